"""What a paper claims, and the verdict on it in each column."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bdbattery.reproduce.measures import Measure, Value
from bdbattery.reproduce.runs import COLUMNS, PLAIN, PLAIN_EKF, PUBLISHED, SAFEGUARDED, Case, Diverged, Method

HOLDS, IN_PART, FAILS, DIVERGED, UNTESTED = "holds", "holds in part", "fails", "diverged", "not tested"
NOT_CLAIMED = "not claimed"
CLEARLY = 1.1
"""One method leads another only if the other's error is more than this many times its own."""


class Verdict(NamedTuple):
    word: str
    evidence: str


class Claim(NamedTuple):
    text: str
    reported: str
    verdicts: Mapping[str, Verdict]
    """By column. A claim that says nothing of a column has none there."""


def at_most(method: Method, measure: Measure, limit: float, *cases: Case) -> Claim:
    """The paper's own figure, as a limit on every case."""
    verdicts = {}
    for column in COLUMNS:
        values = [measure(case.outcome(method, column)) for case in cases]
        met = [not isinstance(value, Diverged) and value <= limit for value in values]
        word = HOLDS if all(met) else IN_PART if any(met) else FAILS
        verdicts[column] = _verdict(word, values, "; ".join(map(measure.text, values)))
    if verdicts[PLAIN].word == UNTESTED:
        del verdicts[PLAIN]
    text = f"{method.name}: {measure.name} is at most {limit:g} {measure.unit} {_on(cases)}"
    return Claim(text, f"{limit:g}", verdicts)


def leads(method: Method, rivals: Sequence[Method], measure: Measure, reported: str, *cases: Case) -> Claim:
    """It holds with a clear lead in most comparisons and a clear loss in none.

    A rival is run as the method is: as published, or with our safeguards. The plain EKF is always itself.
    """
    verdicts = {}
    for column in (PUBLISHED, SAFEGUARDED):
        own = [measure(case.outcome(method, column)) for case in cases]
        others = [
            [measure(case.outcome(rival, PLAIN if rival is PLAIN_EKF else column)) for rival in rivals]
            for case in cases
        ]
        pairs = [
            (_size(a, measure), _size(b, measure))
            for a, theirs in zip(own, others, strict=True)
            for b in theirs
        ]
        wins, losses = sum(b > CLEARLY * a for a, b in pairs), sum(a > CLEARLY * b for a, b in pairs)
        word = HOLDS if 2 * wins > len(pairs) and not losses else IN_PART if wins > losses else FAILS
        evidence = "; ".join(
            measure.text(a)
            + ("" if isinstance(a, Diverged) else f" against {', '.join(map(measure.text, b))}")
            for a, b in zip(own, others, strict=True)
        )
        verdicts[column] = _verdict(word, own, evidence)
    names = ", ".join(rival.name for rival in rivals)
    text = f"{method.name} leads {names} in {measure.name} ({measure.unit}) {_on(cases)}"
    return Claim(text, reported, verdicts)


def beats_plain_ekf(method: Method, measure: Measure, *cases: Case) -> Claim:
    claim = leads(method, [PLAIN_EKF], measure, NOT_CLAIMED, *cases)
    return claim._replace(text=claim.text.replace(PLAIN_EKF.name, "a plain EKF"))


def _verdict(word: str, own: Sequence[Value], evidence: str) -> Verdict:
    numbers = [value for value in own if not isinstance(value, Diverged)]
    if len(numbers) < len(own):
        return Verdict(DIVERGED, evidence)
    if all(map(math.isnan, numbers)):
        return Verdict(UNTESTED, "the diagram has no such signal")
    return Verdict(word, evidence)


def _size(value: Value, measure: Measure) -> float:
    """As it is printed, so that no verdict rests on digits that the reader cannot see."""
    return math.inf if isinstance(value, Diverged) or math.isnan(value) else round(value, measure.decimals)


def _on(cases: Sequence[Case]) -> str:
    return "on " + "; ".join(case.name for case in cases)
