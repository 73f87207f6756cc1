"""Reading one of a cycler's steps, in PyBaMM's wording."""

import difflib
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from bdbattery.core.errors import InputError
from bdbattery.core.native import Matrix

NAME = r"""["][^"\n]+"|'[^'\n]+'|[^\s;()\[\]]+"""
"""A drive cycle's name or file, which needs quotes if it has spaces or brackets."""
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_SECONDS = {
    **dict.fromkeys(("second", "seconds", "s", "sec", "secs"), 1.0),
    **dict.fromkeys(("minute", "minutes", "m", "min", "mins"), 60.0),
    **dict.fromkeys(("hour", "hours", "h", "hr", "hrs"), 3600.0),
    **dict.fromkeys(("day", "days", "d"), 86400.0),
}
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3}
EXAMPLES = {
    "charge": "Charge at 1C until 4.2 V",
    "discharge": "Discharge at 2 W for 1 hour or until 3 V",
    "hold": "Hold at 4.2 V until C/50",
    "rest": "Rest for 10 minutes",
    "run": "Run us06 until 3 V",
    "repeat": "Repeat 3 times",
}
_WORDS = [*EXAMPLES, "until", "for", "times", "soc", "seconds", "minutes", "hours", "days"]
_SIGNS = {"charge": 1, "discharge": -1, "hold": -1, "rest": 0}
_KINDS = {"v": "voltage", "a": "current", "c": "current", "w": "power", "ohm": "resistance", "soc": "soc"}


class Amount(NamedTuple):
    """`unit` is v, a, c, w, ohm or soc. `direction` is 1 or -1 if it was written with > or <."""

    value: float
    unit: str
    direction: int = 0

    @property
    def kind(self) -> str:
        return _KINDS[self.unit]


@dataclass(frozen=True)
class Step:
    """`sign` is 0 for a rest, a hold or a drive cycle. `until` has the amounts that end the step.

    A current among those has PyBaMM's sign, which is positive in a discharge.
    """

    text: str
    sign: int
    amount: Amount
    seconds: float = math.inf
    until: tuple[Amount, ...] = ()
    drive_cycle: str | Matrix | None = field(default=None, compare=False)
    """A profile's name or file, or PyBaMM's rows of time and of a discharge in the unit of `amount`."""
    opens_cycle: bool = False


def read_step(text: str) -> Step:
    try:
        return _read(text)
    except InputError as error:
        text = " ".join(text.split())
        raise InputError(f"cannot use the step {text!r}: {error}. {_suggestion(text)}") from None


def constant_step(text: str, charge: Amount, seconds: float, until: Iterable[Amount]) -> Step:
    """The step that keeps to an amount which, unless it is a voltage, is positive in a charge."""
    until = checked_ends(until)
    if charge.value <= 0 and charge.kind == "voltage":
        raise InputError("a voltage must be above zero")
    if charge.value == 0 and charge.kind == "resistance":
        raise InputError("0 Ohm is a short circuit")
    amount = charge._replace(value=abs(charge.value)) if charge.value else Amount(0.0, "a")
    if seconds == math.inf and all(end.kind == amount.kind for end in until):
        raise InputError(
            f"it keeps the {amount.kind} constant, so that can never end it"
            if until
            else "it can never end without a 'for' or an 'until'"
        )
    sign = 0 if amount.kind == "voltage" else (charge.value > 0) - (charge.value < 0)
    return Step(text, sign, amount, seconds, until)


def checked_ends(until: Iterable[Amount]) -> tuple[Amount, ...]:
    until = tuple(until)
    kinds = [end.kind for end in until]
    if sorted(end.direction for end in until if end.kind == "voltage") == [-1, 1]:
        kinds.remove("voltage")
    if len(set(kinds)) < len(kinds) or {"power", "resistance"} & set(kinds):
        raise InputError("it may end on one each of time, voltage, current and SOC, or on < and > a voltage")
    for end in until:
        if end.kind == "voltage" and end.value <= 0:
            raise InputError("a voltage must be above zero")
        if end.value < 0 and not end.direction:
            raise InputError("a negative current needs < or > before it")
    return until


def unquoted(name: str) -> str:
    return name[1:-1] if name[0] == name[-1] and name[0] in "\"'" else name


def _suggestion(text: str) -> str:
    """The step with its spelling mended, if that makes it readable, and otherwise an example."""

    def mend(word: re.Match[str]) -> str:
        nearest = difflib.get_close_matches(word[0].lower(), _WORDS, n=1)
        return nearest[0] if nearest and word[0].lower() not in _SECONDS else word[0]

    mended = re.sub(r"[A-Za-z]{3,}", mend, text)
    for guess in (
        mended,
        *(re.sub(r"^(\w+) (?=\d|[Cc]/)", rf"\1 {word} ", mended) for word in ("at", "for")),
    ):
        try:
            _read(guess)
        except InputError:
            continue
        return f"Did you mean {guess[0].upper() + guess[1:]!r}?"
    example = EXAMPLES.get(mended.split()[0].lower())
    return f"Write it like {example!r}." if example else f"Steps read like {'; '.join(EXAMPLES.values())!r}."


def _read(text: str) -> Step:
    if run := re.fullmatch(rf"run\s+({NAME})(.*)", text, re.IGNORECASE):
        rest, seconds, until = _clauses(f"run {run[2]}")
        if rest != "run":
            raise InputError("a file's name needs quotes if it has spaces")
        return Step(text, 0, Amount(1.0, "a"), seconds, checked_ends(until), unquoted(run[1]))
    if re.search(r"M(Ohm|ohm|Ω)", text):
        raise InputError("a resistance is in mOhm, Ohm or kOhm")
    head, seconds, until = _clauses(text)
    verb, _, setpoint = head.partition(" at ")
    if verb not in _SIGNS or bool(setpoint) == (verb == "rest"):
        raise InputError("it should start with Charge at, Discharge at, Hold at, Rest or Run")
    amount = _amount(setpoint) if setpoint else Amount(0.0, "a")
    if amount.direction or amount.kind == "soc":
        raise InputError(f"{verb} takes a current, C-rate, power, resistance or voltage")
    if amount.kind != "voltage":
        amount = amount._replace(value=_SIGNS[verb] * amount.value)
    return constant_step(" ".join(text.split()), amount, seconds, until)


def _clauses(text: str) -> tuple[str, float, list[Amount]]:
    """What the step does, how long it may last, and what else ends it."""
    words = " ".join(text.lower().split()).rstrip(".")
    head, *tail = re.split(r" ((?:or )?(?:for|until)|or)\b ?", words)
    clauses = list(zip(tail[::2], tail[1::2], strict=True))
    seconds = min((_seconds(phrase) for word, phrase in clauses if word.endswith("for")), default=math.inf)
    return head, seconds, [_amount(phrase) for word, phrase in clauses if not word.endswith("for")]


def _amount(phrase: str) -> Amount:
    direction = 1 if ">" in phrase else -1 if "<" in phrase else 0
    bare = re.sub(r"[<>]=?|\s(?!\d)|(?<![\d.])\s", "", phrase)
    bare = re.sub(r"(ohms|ω)$", "ohm", bare.replace("−", "-"))
    if found := re.fullmatch(rf"(?:soc)?({NUMBER})(?:(%)(?:soc)?|soc)|soc({NUMBER})", bare):
        soc = float(found[1] or found[3]) / (100 if found[2] else 1)
        if soc > 1:
            raise InputError("SOC runs from 0 to 1, or from 0 to 100 %")
        return Amount(soc, "soc", direction)
    sign, bare = -1 if bare.startswith("-") else 1, re.sub(r"^[-+]", "", bare)
    if found := re.fullmatch(rf"({NUMBER})?c/({NUMBER})|({NUMBER})/({NUMBER})c", bare):
        ratio = _positive(found[1] or found[3] or "1") / _positive(found[2] or found[4])
        return Amount(sign * ratio, "c", direction)
    if found := re.fullmatch(rf"({NUMBER})([mk]?)([vawc]|ohm)", bare):
        size = float(found[1]) and _positive(found[1])
        return Amount(sign * size * _PREFIXES[found[2]], found[3], direction)
    raise InputError(f"{phrase!r} is not an amount in A, C, W, Ohm, V or % SOC")


def _seconds(phrase: str) -> float:
    """A time, which may be a sum such as "1 hour 30 minutes"."""
    term = rf"({NUMBER}) ?([a-z]+)(?: |$)"
    terms = re.findall(term, phrase)
    if not terms or re.sub(term, "", phrase) or any(unit not in _SECONDS for _, unit in terms):
        raise InputError(f"{phrase!r} is not a time in seconds, minutes, hours or days")
    return sum(_positive(number) * _SECONDS[unit] for number, unit in terms)


def _positive(number: str) -> float:
    if not 1e-12 < float(number) < 1e12:
        raise InputError(f"{number} is not a usable amount")
    return float(number)
