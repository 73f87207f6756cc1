"""Reading a cycler's steps, in PyBaMM's wording."""

import difflib
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bdbattery.core.errors import InputError, warn
from bdbattery.core.limits import MAX_REPEATS

StepsLike = str | Sequence["StepsLike"]
"""Steps separated by semicolons or line breaks, or any nesting of lists of them."""

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_SECONDS = {
    **dict.fromkeys(("second", "seconds", "s", "sec", "secs"), 1.0),
    **dict.fromkeys(("minute", "minutes", "m", "min", "mins"), 60.0),
    **dict.fromkeys(("hour", "hours", "h", "hr", "hrs"), 3600.0),
    **dict.fromkeys(("day", "days", "d"), 86400.0),
}
_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3}
_EXAMPLES = {
    "charge": "Charge at 1C until 4.2 V",
    "discharge": "Discharge at 2 W for 1 hour or until 3 V",
    "hold": "Hold at 4.2 V until C/50",
    "rest": "Rest for 10 minutes",
    "repeat": "Repeat 3 times",
}
_WORDS = [*_EXAMPLES, "until", "for", "times", "soc", "seconds", "minutes", "hours", "days"]
_SIGNS = {"charge": 1, "discharge": -1, "hold": 0, "rest": 0}
_KINDS = {"v": "voltage", "a": "current", "c": "current", "w": "power", "soc": "soc"}


class Amount(NamedTuple):
    """`unit` is v, a, c, w or soc. `direction` is 1 or -1 if it was written with > or <."""

    value: float
    unit: str
    direction: int = 0

    @property
    def kind(self) -> str:
        return _KINDS[self.unit]


@dataclass(frozen=True)
class Step:
    """`sign` is 0 for a rest or a hold. `until` has an amount for each kind that ends the step."""

    text: str
    sign: int
    amount: Amount
    seconds: float = math.inf
    until: dict[str, Amount] = field(default_factory=dict)


class Repeat(NamedTuple):
    """Go back to the item at `start` until it has been run `times` in all."""

    start: int
    times: int


Program = list[Step | Repeat]


def looks_like_steps(profile: Any) -> bool:
    """Whether a profile is meant as steps, rather than as a name or a file."""
    if not isinstance(profile, str):
        return isinstance(profile, Sequence)
    if os.path.exists(profile) or re.search(r"\.[a-z]\w{1,6}$", profile, re.IGNORECASE):  # noqa: PTH110
        return False
    return bool(re.search(r"\S\s+\S|;", profile)) or profile.strip().lower() in _EXAMPLES


def as_text(steps: StepsLike) -> str:
    if isinstance(steps, str):
        return steps
    if not isinstance(steps, list | tuple):
        raise InputError(f"a step is text, such as {_EXAMPLES['charge']!r}, not {steps!r}")
    return "; ".join(map(as_text, steps))


def parse_steps(steps: StepsLike) -> Program:
    """Steps in order, with a `Repeat` after each group such as "(A; B) * 3" and for "Repeat 3 times"."""
    text = as_text(steps)
    period = rf"\(\s*{_NUMBER}\s*[a-z]+\s+period\s*\)"
    if re.search(period, text, re.IGNORECASE):
        warn("a step's own period is not used: every step is sampled at --dt")
        text = re.sub(period, "", text, flags=re.IGNORECASE)
    program: Program = []
    starts, closed = [0], None
    for token in filter(None, (" ".join(part.split()) for part in re.split(r"([;\n()\[\]])", text))):
        count = re.fullmatch(rf"(repeat|[*x×])? ?([-+]?{_NUMBER})( times?)?\.?", token.lower())
        if token in "([":
            starts.append(len(program))
        elif token in ")]":
            if len(starts) == 1:
                raise InputError(f"the steps have a {token} that nothing opens")
            closed = starts.pop()
            continue
        elif count and (closed is not None or count[1] == "repeat"):
            program.append(_repeat(token, count[2], starts[-1] if closed is None else closed, len(program)))
        elif token != ";":
            program.append(_step(token))
        closed = None
    if len(starts) > 1:
        raise InputError("the steps have a bracket that is never closed")
    if not program:
        raise InputError(f"there are no steps; one reads like {_EXAMPLES['charge']!r}")
    if (most := max(runs(program))) > MAX_REPEATS:
        raise InputError(f"a step would run {most:,} times, and the limit is {MAX_REPEATS:,}")
    return program


def runs(program: Program) -> list[int]:
    """How often each item is reached."""
    counts = [1] * len(program)
    for end, item in enumerate(program):
        if isinstance(item, Repeat):
            counts[item.start : end] = [count * item.times for count in counts[item.start : end]]
    return counts


def _repeat(text: str, count: str, start: int, end: int) -> Repeat:
    if start == end:
        raise InputError(f"{text!r} has no steps before it to repeat")
    if not (float(count).is_integer() and 1 <= float(count) <= MAX_REPEATS):
        raise InputError(f"{text!r}: repeats are a whole number from 1 to {MAX_REPEATS:,}")
    return Repeat(start, int(float(count)))


def _step(text: str) -> Step:
    try:
        return _read(text)
    except InputError as error:
        raise InputError(f"cannot use the step {text!r}: {error}. {_suggestion(text)}") from None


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
    example = _EXAMPLES.get(mended.split()[0].lower())
    return f"Write it like {example!r}." if example else f"Steps read like {'; '.join(_EXAMPLES.values())!r}."


def _read(text: str) -> Step:
    head, *tail = re.split(r" ((?:or )?(?:for|until)|or)\b ?", text.lower().rstrip("."))
    verb, _, setpoint = head.partition(" at ")
    if verb not in _SIGNS or bool(setpoint) == (verb == "rest"):
        raise InputError("it should start with Charge at, Discharge at, Hold at or Rest")
    amount = _amount(setpoint) if setpoint else Amount(0.0, "a")
    if amount.direction or amount.kind not in (("voltage",) if verb == "hold" else ("current", "power")):
        raise InputError(f"{verb} takes {'a voltage' if verb == 'hold' else 'a current, C-rate or power'}")
    seconds, until = math.inf, {}
    for word, phrase in zip(tail[::2], tail[1::2], strict=True):
        if word.endswith("for"):
            seconds = min(seconds, _seconds(phrase))
            continue
        end = _amount(phrase)
        if end.kind == "power" or end.kind in until:
            raise InputError("it may end on one each of time, voltage, current and SOC")
        if end.kind == amount.kind:
            raise InputError(f"it keeps the {end.kind} constant, so that can never end it")
        until[end.kind] = end
    if not tail:
        raise InputError("it can never end without a 'for' or an 'until'")
    return Step(text, _SIGNS[verb], amount, seconds, until)


def _amount(phrase: str) -> Amount:
    direction = 1 if ">" in phrase else -1 if "<" in phrase else 0
    bare = re.sub(r"[<>]=?|\s(?!\d)|(?<![\d.])\s", "", phrase)
    if found := re.fullmatch(rf"(?:soc)?({_NUMBER})(?:(%)(?:soc)?|soc)|soc({_NUMBER})", bare):
        soc = float(found[1] or found[3]) / (100 if found[2] else 1)
        if soc > 1:
            raise InputError("SOC runs from 0 to 1, or from 0 to 100 %")
        return Amount(soc, "soc", direction)
    if found := re.fullmatch(rf"({_NUMBER})?c/({_NUMBER})|({_NUMBER})/({_NUMBER})c", bare):
        ratio = _positive(found[1] or found[3] or "1") / _positive(found[2] or found[4])
        return Amount(ratio, "c", direction)
    if found := re.fullmatch(rf"({_NUMBER})(?:([mk]?)([vaw])|c)", bare):
        return Amount(_positive(found[1]) * _PREFIXES[found[2] or ""], found[3] or "c", direction)
    raise InputError(f"{phrase!r} is not a positive amount in A, C, W, V or % SOC")


def _seconds(phrase: str) -> float:
    """A time, which may be a sum such as "1 hour 30 minutes"."""
    term = rf"({_NUMBER}) ?([a-z]+)(?: |$)"
    terms = re.findall(term, phrase)
    if not terms or re.sub(term, "", phrase) or any(unit not in _SECONDS for _, unit in terms):
        raise InputError(f"{phrase!r} is not a time in seconds, minutes, hours or days")
    return sum(_positive(number) * _SECONDS[unit] for number, unit in terms)


def _positive(number: str) -> float:
    if not 1e-12 < float(number) < 1e12:
        raise InputError(f"{number} is not a usable amount")
    return float(number)
