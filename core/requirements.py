"""Requirements on the signals of a run."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bdbattery.core.errors import InputError, RunError
from bdbattery.core.native import Vector


@dataclass(frozen=True)
class Verdict:
    """A failure has the time and, if there was one, the value at which `signal` broke the requirement."""

    requirement: str
    signal: str
    passed: bool
    time_s: float | None = None
    value: float | None = None


@dataclass(frozen=True)
class Requirement:
    text: str
    signals: tuple[str, ...]
    low: float
    high: float

    def check(self, signals: Mapping[str, Vector]) -> Verdict:
        values = signals[self.signals[0]]
        outside = np.argwhere(~((values >= self.low) & (values <= self.high)))
        if not len(outside):
            return Verdict(self.text, self.signals[0], True)
        time_s = float(signals["test_time_second"][outside[0, 0]])
        return Verdict(self.text, self.signals[0], False, time_s, float(values[tuple(outside[0])]))


def parse_requirement(text: str) -> Requirement:
    if not (found := re.fullmatch(r"(\w+) always within (-?[\d.]+) to (-?[\d.]+)", text)):
        raise InputError(f"a requirement reads like 'soc always within 0.1 to 0.9', not {text!r}")
    return Requirement(text, (found[1],), float(found[2]), float(found[3]))


def raise_failures(verdicts: Iterable[Verdict]) -> None:
    if failed := [f"{v.requirement}: {v.value} at {v.time_s} s" for v in verdicts if not v.passed]:
        raise RunError("; ".join(failed))
