"""A cycler's program: steps from text or from PyBaMM, in their cycles and repeats."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from bdbattery.core.errors import InputError, warn
from bdbattery.core.files.values import named_file
from bdbattery.core.limits import MAX_REPEATS
from bdbattery.core.loads import experiments
from bdbattery.core.loads.wording import EXAMPLES, NAME, NUMBER, Step, read_step, unquoted


class FromPybamm(Protocol):
    """A `pybamm.Experiment`, or one of its steps."""

    period: Any
    termination: Any


StepsLike = str | FromPybamm | Sequence["StepsLike"]
"""Steps separated by semicolons or line breaks, PyBaMM's own, or any nesting of lists of them."""

_RUN = re.compile(rf"(?:^|(?<=[;\n(\[]))([ \t]*run[ \t]+)({NAME})", re.IGNORECASE)
_TOKEN = re.compile(rf"[ \t]*run[ \t]+(?:{NAME})[^;\n()\[\]]*|[^;\n()\[\]]+|.|\n", re.IGNORECASE)
_PERIOD = re.compile(rf"\(\s*{NUMBER}\s*[a-z]+\s+period\s*\)", re.IGNORECASE)
_NEW_CYCLE = None


class Repeat(NamedTuple):
    """Go back to the item at `start` until it has been run `times` in all."""

    start: int
    times: int


Program = list[Step | Repeat]


def looks_like_steps(profile: Any) -> bool:
    """Whether a profile is meant as steps, rather than as a name or a file."""
    if not isinstance(profile, str):
        return not isinstance(profile, os.PathLike)
    if os.path.exists(profile):  # noqa: PTH110
        return False
    if re.search(r"\.[a-z]\w{1,6}$", profile, re.IGNORECASE):
        return bool(_RUN.search(profile))
    return bool(re.search(r"\S\s+\S|;", profile)) or profile.strip().lower() in EXAMPLES


def as_text(steps: StepsLike) -> str:
    """The steps in words. Those of PyBaMM's objects are only for reading."""
    if isinstance(steps, str):
        return steps
    if experiments.is_experiment(steps) or isinstance(steps, list | tuple):
        return "; ".join(map(as_text, getattr(steps, "cycles", steps)))  # type: ignore[arg-type]
    if experiments.is_step(steps):
        return experiments.describe(steps)
    raise InputError(
        f"a step is text, such as {EXAMPLES['charge']!r}, or one of PyBaMM's, such as "
        f"pybamm.step.current(array) for a drive cycle, not {steps!r:.60}"
    )


def drive_cycles(steps: StepsLike) -> list[str]:
    """The names and files that the steps run."""
    return [unquoted(found[2]) for found in _RUN.finditer(as_text(steps))]


def with_drive_cycles(text: str, renamed: Callable[[str], object]) -> str:
    return _RUN.sub(lambda found: f'{found[1]}"{renamed(unquoted(found[2]))}"', text)


def parse_steps(steps: StepsLike) -> Program:
    """Steps in order, with a `Repeat` after each group such as "(A; B) * 3" and for "Repeat 3 times"."""
    if _PERIOD.search(as_text(steps)):
        warn(experiments.OWN_PERIOD)
    program: Program = []
    starts, closed, opens_cycle = [0], None, False
    for token in _tokens(steps):
        if token is _NEW_CYCLE:
            opens_cycle = True
        elif token in ("(", "["):
            starts.append(len(program))
        elif token in (")", "]"):
            if len(starts) == 1:
                raise InputError(f"the steps have a {token} that nothing opens")
            closed = starts.pop()
            continue
        elif (count := _count(token)) and (closed is not None or count[1] == "repeat"):
            program.append(_repeat(count, starts[-1] if closed is None else closed, len(program)))
        elif token != ";":
            step = read_step(token) if isinstance(token, str) else token
            program.append(replace(step, opens_cycle=opens_cycle))
            opens_cycle = False
        closed = None
    if len(starts) > 1:
        raise InputError("the steps have a bracket that is never closed")
    if not program:
        raise InputError(f"there are no steps; one reads like {EXAMPLES['charge']!r}")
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


def _tokens(steps: Any, outermost: bool = True) -> Iterator[str | Step | None]:
    if isinstance(steps, str):
        yield from filter(None, map(str.strip, _TOKEN.findall(_PERIOD.sub("", steps))))
        yield ";"
    elif experiments.is_step(steps):
        yield experiments.read_step(steps)
    else:
        items = experiments.cycles(steps) if experiments.is_experiment(steps) else steps
        # As in PyBaMM, a tuple is one cycle, and so is each step that stands beside it.
        in_cycles = outermost and any(isinstance(item, tuple) for item in items)
        for item in items:
            if in_cycles:
                yield _NEW_CYCLE
            yield from _tokens(item, outermost=False)


def _count(token: str | Step) -> re.Match[str] | None:
    words = " ".join(token.lower().split()) if isinstance(token, str) else ""
    return re.fullmatch(rf"(repeat|[*x×])? ?([-+]?{NUMBER})( times?)?\.?", words)


def _repeat(count: re.Match[str], start: int, end: int) -> Repeat:
    text, times = count[0], float(count[2])
    if start == end:
        raise InputError(f"{text!r} has no steps before it to repeat")
    if not (times.is_integer() and 1 <= times <= MAX_REPEATS):
        raise InputError(f"{text!r}: repeats are a whole number from 1 to {MAX_REPEATS:,}")
    return Repeat(start, int(times))


def files_named(key: str, value: Any, folder: Path) -> list[Path]:
    """The files that an option or a parameter names, the drive cycles among steps too."""
    named = [("profile", name) for name in _cycles_in(key, value)] or [(key, value)]
    return [path for role, name in named if (path := named_file(role, name, folder))]


def located(key: str, value: Any, folder: Path) -> Any:
    """The value with each file that it names found from `folder`."""
    if _cycles_in(key, value):
        return with_drive_cycles(value, lambda name: named_file("profile", name, folder) or name)
    return str(path) if (path := named_file(key, value, folder)) else value


def _cycles_in(key: str, value: Any) -> list[str]:
    is_steps = key.rpartition(".")[2] in ("profile", "steps") and isinstance(value, str)
    return drive_cycles(value) if is_steps else []
