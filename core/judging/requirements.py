"""Requirements on the signals of a run, in plain words. The words are parsed, never evaluated."""

import math
import re
from dataclasses import replace

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.judging.forms import Happens, Responds, Stays
from bdbattery.core.judging.verdicts import Band, Quantity, Requirement

_LONGEST = 400
_SECONDS = {"ms": 1e-3, "s": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600, "day": 86400}
_UNITS = {
    "V": (1.0, "_v(olt)?$"),
    "mV": (1e-3, "_v(olt)?$"),
    "A": (1.0, "_a(mpere)?$"),
    "mA": (1e-3, "_a(mpere)?$"),
    "Ah": (1.0, "_ah$"),
    "W": (1.0, "_w(att)?$"),
    "kW": (1e3, "_w(att)?$"),
    "Wh": (1.0, "_wh$"),
    "kWh": (1e3, "_wh$"),
    "km": (1.0, "_km$"),
    "ohm": (1.0, "_ohm$"),
    "°C": (1.0, "_c(elsius)?$"),
    "C": (1.0, "_c(elsius)?$"),
    "%": (0.01, "(^|[_.])soc(_|$)"),
}
"""Each unit's factor, and the names of the signals that it suits."""

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) ?(°C|%|[A-Za-z]*)"
_FORMS = """A requirement reads like one of these:
  voltage_volt always within 2.5 to 4.2
  soc_error settles within ±0.02 by 10 minutes
  soc below 0.1 happens before voltage_volt below 3.0
  current_true_ampere always below 1 while temperature_true_celsius above 45
  whenever voltage_fault, current_true_ampere below 0.1 happens within 2 s"""
_ENDINGS = {"where known": "skip_missing", "if ever": "if_ever"}


def parse_requirement(text: str) -> Requirement:
    """The requirement that `text` states. docs/requirements.md has the forms."""
    if not isinstance(text, str) or len(text) > _LONGEST:
        raise InputError(f"a requirement is text of at most {_LONGEST} characters, not {text!r:.60}")
    try:
        return _requirement(" ".join(text.split()))
    except InputError as error:
        raise InputError(f"in the requirement {text!r}: {error}") from None


def _requirement(text: str) -> Requirement:
    words = text.replace("−", "-").removesuffix(".")
    found = re.fullmatch(r"(.*?)((?:,? where known|,? if ever)*)", words)
    assert found
    words, endings = found[1], {_ENDINGS[each] for each in _ENDINGS if each in found[2]}
    requirement = _form(text, words)
    if "skip_missing" in endings and not isinstance(requirement, Stays):
        raise InputError("'where known' goes with 'always', 'never happens' or 'settles'")
    if "if_ever" in endings and (isinstance(requirement, Happens) or not requirement.other):
        raise InputError("'if ever' goes with 'while' or 'whenever'")
    return replace(requirement, **dict.fromkeys(endings, True))  # type: ignore[arg-type]


def _form(text: str, words: str) -> Requirement:
    if re.match("[Ww]henever ", words):
        if not (found := re.fullmatch(r"\w+ (.+?) ?, ?(.+?) happens within (.+)", words)):
            raise InputError("write it as 'whenever EVENT, EVENT happens within TIME', with the comma")
        return Responds(text, _event(found[2]), other=_event(found[1]), limit_s=_seconds(found[3]))
    if found := re.fullmatch(r"(.+?) (always .+?|never happens)((?: (?:while|after|until) .+)?)", words):
        subject, claim, rest = found.groups()
        band = _event(subject) if claim == "never happens" else _band(subject, claim.removeprefix("always "))
        _, *parts = re.split(r" (while|after|until) ", rest)
        when = dict(zip(parts[::2], parts[1::2], strict=True))
        if 2 * len(when) < len(parts):
            raise InputError("it may have each of 'while', 'after' and 'until' once")
        start_s = _seconds(when.get("after", "0 s"))
        end_s = _seconds(when["until"]) if "until" in when else math.inf
        if start_s > end_s:
            raise InputError("its period ends before it begins")
        return Stays(
            text, band, _event(when["while"]) if "while" in when else None, start_s=start_s, end_s=end_s
        )
    if found := re.fullmatch(r"(.+?) settles (.+?) (?:by|in) (.+)", words):
        return Stays(text, _band(found[1], found[2]), start_s=_seconds(found[3]), settles=True)
    if found := re.fullmatch(r"(.+?) happens within (.+?) of (.+)", words):
        return Happens(text, _event(found[1]), _event(found[3]), limit_s=_seconds(found[2]))
    if found := re.fullmatch(r"(.+?) happens before (.+)", words):
        if re.fullmatch(_NUMBER, found[2]):
            return Happens(text, _event(found[1]), limit_s=_seconds(found[2]))
        return Happens(text, _event(found[1]), _event(found[2]))
    raise InputError(f"it has no 'always', 'settles ... by', 'happens before' or 'never happens'. {_FORMS}")


def _quantity(words: str) -> Quantity:
    found = re.fullmatch(r"(spread of )?([\w.]+)(?: ?- ?([\w.]+))?(?: of cell (\d{1,6}))?", words)
    if not found or (found[1] and found[4]):
        raise InputError(
            f"{words!r} is not a signal, 'SIGNAL - SIGNAL', 'SIGNAL of cell N' or 'spread of SIGNAL'"
        )
    names = tuple(name for name in (found[2], found[3]) if name)
    names = ("soc", "soc_true") if names == ("soc_error",) else names
    return Quantity(words, names, int(found[4]) if found[4] else None, bool(found[1]))


def _band(subject: str, words: str) -> Band:
    quantity = _quantity(subject)
    if found := re.fullmatch(r"(above|below) (.+)", words):
        level = _level(found[2], quantity)
        low, high = (level, math.inf) if found[1] == "above" else (-math.inf, level)
    elif found := re.fullmatch(r"within (.+?) to (.+)", words):
        low, high = _levels(found[1], found[2], quantity)
    elif found := re.fullmatch(r"within (.*?) ?(?:±|\+/?-) ?(.+)", words):
        middle, half = _levels(found[1] or "0", found[2], quantity)
        low, high = middle - half, middle + half
    else:
        raise InputError(f"{words!r} is not 'within A to B', 'within A ± B', 'above A' or 'below A'")
    if low > high:
        raise InputError(f"nothing lies from {low:g} up to {high:g}")
    return Band(quantity, low, high)


def _event(words: str) -> Band:
    """A bare signal happens when it turns positive, as a flag does."""
    if found := re.fullmatch(r"(.+?) (above|below) (.+)", words):
        return _band(found[1], f"{'below' if found[2] == 'above' else 'above'} {found[3]}")
    return Band(_quantity(words), -math.inf, 0.0)


def _levels(first: str, second: str, quantity: Quantity) -> tuple[float, float]:
    """In "10 to 90 %" the unit is that of both."""
    return _level(first, quantity, _number(second)[1]), _level(second, quantity)


def _level(words: str, quantity: Quantity, implied: str = "") -> float:
    number, unit = _number(words)
    if not (unit := unit or implied):
        return number
    if unit not in _UNITS:
        raise unknown("unit", unit, _UNITS)
    factor, suits = _UNITS[unit]
    if not re.search(suits, quantity.names[0]):
        raise InputError(
            f"the name {quantity.names[0]} does not say that it is in {unit}; give a bare number"
        )
    return number * factor


def _seconds(words: str) -> float:
    number, unit = _number(words)
    factor = _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))
    if factor is None or number < 0:
        raise InputError(f"{words!r} is not a time, such as '30 s', '10 minutes' or '2 h'")
    return number * factor


def _number(words: str) -> tuple[float, str]:
    found = re.fullmatch(_NUMBER, words)
    if not found or not math.isfinite(float(found[1])):
        raise InputError(f"{words!r} is not a number, such as 4.2 or 5e-3")
    return float(found[1]), found[2]
