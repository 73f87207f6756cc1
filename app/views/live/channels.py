"""Which of a diagram's signals are worth watching."""

from collections.abc import Collection

from bdbattery.core.errors import warn
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.base import Source
from bdbattery.engine.sources.faults import MEASURED_NAME
from bdbattery.views.live.scene import Channel, Line
from bdbattery.views.quantities import companion, host, own_signals, quantity
from bdbattery.views.report.panels import states_of

_FIRST = ("current_ampere", "voltage_volt", "soc")
_RESIDUALS = ("voltage_residual_volt", "temperature_residual_celsius")
_IF_THERE_IS_ROOM = ("r0_ohm", "capacity_ah", "surface_temperature_celsius", "r1_ohm", "tau1_s")
_LIKE_THEIR_HOST = ("demand_ampere", "commanded_demand_ampere")
_USUAL, _MOST = 6, 24


def channels(d: Diagram, source: Source) -> list[Channel]:
    """The measurements and SOC, then the model's own signals, then the main parameters."""
    known, limits, states = d.probes | d.watched, _limits(d, source), states_of(d)
    own = [to if (to := host(name)) in known else name for name in own_signals(d)]
    attached = {companion(name, kind) for name in own for kind in ("std", "true")}
    names = [name for name in dict.fromkeys([*_FIRST, *own]) if name in known and name not in attached]
    names += [name for name in _IF_THERE_IS_ROOM if name in known and name not in names][
        : max(_USUAL - len(names), 0)
    ]
    if len(names) > _MOST:
        warn(f"the scope has room for {_MOST} signals, and leaves out {', '.join(names[_MOST:])}")
    names = names[:_MOST] + [name for name in _RESIDUALS if name in known]
    return [
        _channel(known, name)._replace(limits=limits.get(name, ()), levels=tuple(states.get(name, ())))
        for name in names
    ]


def _channel(known: Collection[str], name: str) -> Channel:
    title, unit, scale = quantity(name)
    lines = [Line(title, name)]
    if (std := companion(name, "std")) in known:
        lines.append(Line("±3σ", name, std))
    if name not in MEASURED_NAME.values() and (true := companion(name, "true")) in known:
        lines.append(Line("reference", true, dashed=True))
    guests = [
        other for other in known if other != name and host(other) == name and other not in _LIKE_THEIR_HOST
    ]
    lines += [Line(quantity(guest).title.lower(), guest, dashed=True) for guest in guests]
    return Channel(title, unit, scale, lines)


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
