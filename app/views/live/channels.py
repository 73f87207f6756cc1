"""Which of a diagram's signals are worth watching."""

from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.base import Source
from bdbattery.views.live.scene import Channel, Line
from bdbattery.views.quantities import companion, host, quantity

_WATCHED = (
    "current_ampere",
    "voltage_volt",
    "soc",
    "r0_ohm",
    "capacity_ah",
    "surface_temperature_celsius",
    "r1_ohm",
    "tau1_s",
)
_MOST = 6
_RESIDUALS = ("voltage_residual_volt", "temperature_residual_celsius")


def channels(d: Diagram, source: Source) -> list[Channel]:
    limits = _limits(d, source)
    names = [name for name in _WATCHED if name in d.probes][:_MOST]
    names += [name for name in _RESIDUALS if name in d.probes]
    return [_channel(d, name, limits.get(name, ())) for name in names]


def _channel(d: Diagram, name: str, limits: tuple[float, ...]) -> Channel:
    title, unit, scale = quantity(name)
    lines = [Line(title, name)]
    if (std := companion(name, "std")) in d.probes:
        lines.append(Line("±3σ", name, std))
    if name in ("soc", "capacity_ah", "r0_ohm") and (true := companion(name, "true")) in d.probes:
        lines.append(Line("reference", true, dashed=True))
    guests = [other for other in d.probes if other != name and host(other) == name]
    lines += [Line(quantity(guest).title.lower(), guest, dashed=True) for guest in guests]
    return Channel(title, unit, scale, lines, limits)


def _limits(d: Diagram, source: Source) -> dict[str, tuple[float, ...]]:
    """The bench's own, or else the cell's."""
    rig = getattr(source, "limits", None)
    volts = rig or d.cell
    found: dict[str, tuple[float, ...]] = {"voltage_volt": (volts.min_voltage_v, volts.max_voltage_v)}
    if amperes := getattr(rig, "max_current_a", None):
        found["current_ampere"] = (-amperes, amperes)
    if celsius := getattr(rig, "max_temperature_c", None):
        found["surface_temperature_celsius"] = (celsius,)
    return found
