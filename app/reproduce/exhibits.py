"""A paper's tables and figures, made again. They hold numbers, and know nothing of how they are shown."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bdbattery.core.native import Vector
from bdbattery.reproduce.claims import Claim
from bdbattery.reproduce.measures import Measure, Signal, Value
from bdbattery.reproduce.runs import COLUMNS, PLAIN, PLAIN_EKF, PUBLISHED, SAFEGUARDED, Case, Diverged, Method

Reported = Sequence[float | None]
"""The paper's value of each measure, where it gives one."""


class Row(NamedTuple):
    label: str
    reported: Reported
    values: Mapping[str, Sequence[Value]]


class Table(NamedTuple):
    title: str
    measures: Sequence[Measure]
    rows: Sequence[Row]
    note: str

    @property
    def legend(self) -> str:
        text = " / ".join(f"{measure.name} ({measure.unit})" for measure in self.measures)
        return text[0].upper() + text[1:]

    def text(self, values: Sequence[Value | None]) -> str:
        texts = [
            measure.text(value)
            for measure, value, before in zip(self.measures, values, [None, *values], strict=False)
            if not (isinstance(value, Diverged) and value == before)
        ]
        return " / ".join(texts) if set(texts) - {"–"} else "–"


class Line(NamedTuple):
    label: str
    values: Vector
    diverged: Diverged | None = None
    is_reference: bool = False


class Plot(NamedTuple):
    title: str
    unit: str
    lines: Sequence[Line]
    settles: bool = False


class Figure(NamedTuple):
    """Plots on one axis of time, or of whatever it `counts`."""

    title: str
    dt: float
    plots: Sequence[Plot]
    counts: str = ""


class Reproduction(NamedTuple):
    method: Method
    case: Case
    """The one that its diagram is drawn on."""
    setup: Sequence[str]
    """What was run, and how it differs from what the authors ran."""
    claims: Sequence[Claim]
    exhibits: Sequence[Table | Figure]


def table(
    title: str, measures: Sequence[Measure], rows: Sequence[tuple[Case, Method, Reported]], note: str = ""
) -> Table:
    """A row is labelled by its case, its method or both: whichever tell it from the others."""
    cases, methods = ({row[i] for row in rows} for i in (0, 1))
    made = []
    for case, method, reported in rows:
        label = [case.name] * (len(cases) > 1) + [method.name] * (len(methods) > 1 or len(cases) == 1)
        values = {column: [each(case.outcome(method, column)) for each in measures] for column in COLUMNS}
        made.append(Row(": ".join(label), reported, values))
    return Table(title, measures, made, note)


def figure(
    title: str,
    runs: Mapping[str, tuple[Case, Method]],
    *signals: Signal | tuple[Signal, Signal],
    counts: str = "",
) -> Figure:
    """Each signal, with any reference, as published on the left and with our safeguards on the right."""
    plain = next(iter(runs.values()))[0].outcome(PLAIN_EKF, PLAIN)
    plots = []
    for each in signals:
        signal, *references = [each] if isinstance(each, Signal) else each
        for column in (PUBLISHED, SAFEGUARDED):
            outcomes = {label: case.outcome(method, column) for label, (case, method) in runs.items()}
            lines = [Line(label, signal.of(o), o.lost.get(signal.source)) for label, o in outcomes.items()]
            lines.append(Line(PLAIN_EKF.name, signal.of(plain)))
            lines += [Line(truth.name, truth.of(plain), is_reference=True) for truth in references]
            lines = [line for line in lines if line.diverged or np.isfinite(line.values).any()]
            name = signal.name[0].upper() + signal.name[1:]
            plots.append(Plot(f"{name}, {COLUMNS[column].lower()}", signal.unit, lines, signal.settles))
    return Figure(title, plain.dt, plots, counts)


def load(title: str, case: Case, *signals: Signal) -> Figure:
    """What was measured, which is the same in every column."""
    plain = case.outcome(PLAIN_EKF, PLAIN)
    return Figure(title, plain.dt, [Plot(s.name, s.unit, [Line(case.name, s.of(plain))]) for s in signals])


def on(case: Case, *methods: Method) -> dict[str, tuple[Case, Method]]:
    return {method.name: (case, method) for method in methods}
