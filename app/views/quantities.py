"""What a signal's name says about it: its title, its unit, and which signal it belongs with."""

import re
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from bdbattery.engine.diagram import Diagram

# The suffix of a name, the unit that it is shown in, and the factor into that unit.
_UNITS = {
    "volt": ("V", 1.0),
    "v": ("V", 1.0),
    "ampere": ("A", 1.0),
    "a": ("A", 1.0),
    "ohm": ("mΩ", 1000.0),
    "second": ("s", 1.0),
    "s": ("s", 1.0),
    "ah": ("Ah", 1.0),
    "celsius": ("°C", 1.0),
    "c": ("°C", 1.0),
    "watt": ("W", 1.0),
    "w": ("W", 1.0),
    "wh": ("Wh", 1.0),
    "kw": ("kW", 1.0),
    "kwh": ("kWh", 1.0),
    "joule": ("J", 1.0),
    "j": ("J", 1.0),
    "m": ("m", 1.0),
    "km": ("km", 1.0),
    "m_per_s": ("m/s", 1.0),
    "km_per_h": ("km/h", 1.0),
    "w_per_k": ("W/K", 1.0),
    "farad": ("F", 1.0),
    "samples": ("samples", 1.0),
}
_FRACTIONS = {"soc", "soh", "probability", "probabilities"}
_FLAGS = {"clamped", "reopened"}
_SMALL = {"noise", "bias", "error", "residual", "hysteresis", "bleed", "leak", "spread"}
_SPELLINGS = {
    "bms": "BMS",
    "soc": "SOC",
    "soh": "SOH",
    "ocv": "OCV",
    "rc": "RC",
    "tau1": "τ1",
    "tau2": "τ2",
    "tau3": "τ3",
}


class Quantity(NamedTuple):
    title: str
    unit: str
    """Empty for a pure number."""
    scale: float


def quantity(name: str) -> Quantity:
    subsystem, _, name = name.rpartition(".")
    words, suffix = _parts(name)
    if suffix:
        unit, scale = _UNITS[suffix]
        if unit in ("V", "A") and _SMALL & set(words):
            unit, scale = f"m{unit}", 1000.0
    else:
        unit, scale = ("%", 100.0) if _FRACTIONS & set(words) and not _FLAGS & set(words) else ("", 1.0)
    first, *rest = [word.upper() if re.fullmatch(r"r\d", word) else word for word in words]
    title = [_SPELLINGS.get(first, first[:1].upper() + first[1:]), *(_SPELLINGS.get(w, w) for w in rest)]
    return Quantity(" ".join(title) + (f" · {subsystem}" if subsystem else ""), unit, scale)


def companion(name: str, kind: str) -> str:
    """The name of a signal's "std", "true" or "model": capacity_ah has capacity_std_ah."""
    words, suffix = _parts(name)
    return "_".join([*words, kind, *([suffix] if suffix else [])])


def host(name: str) -> str | None:
    """The measurement that a limit, a demand or another temperature is plotted with."""
    if name in ("soc_bms", "soc_twin"):
        return "soc"
    words, suffix = _parts(name)
    unit = quantity(name).unit
    if (unit == "°C" and "residual" not in words) or (suffix and {"limit", "demand", "twin"} & set(words)):
        return {"A": "current_ampere", "V": "voltage_volt", "°C": "surface_temperature_celsius"}.get(unit)
    return None


def own_signals(d: "Diagram") -> list[str]:
    """What the model itself records or commands, apart from the usual outputs of an estimator."""

    def is_usual(name: str) -> bool:
        block = d.probes[name].block
        outputs = getattr(block, "output_names", ())
        is_ours = type(block).__module__.startswith("bdbattery.")
        return name == "soc" or (
            is_ours
            and bool(
                {"soc_std", "circuit", "capacity_std", "r0_std", "pack_soc", "sample_rejected"} & {*outputs}
            )
        )

    commands = [name for name in d.watched if name.startswith("commanded_") and name not in d.probes]
    return [name for name in d.own_signals if not is_usual(name)] + commands


def _parts(name: str) -> tuple[list[str], str]:
    suffix = max((each for each in _UNITS if name.endswith(f"_{each}")), key=len, default="")
    return (name.removesuffix(f"_{suffix}") if suffix else name).split("_"), suffix
