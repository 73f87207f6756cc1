"""A finished run: its signals, figures and verdicts."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

from bdbattery.core.errors import RunError, unknown
from bdbattery.core.judging.requirements import parse_requirement
from bdbattery.core.judging.scores import scores
from bdbattery.core.judging.verdicts import Requirement, Verdict
from bdbattery.core.native import Vector
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.runner import Outcome
from bdbattery.engine.sources.base import Source
from bdbattery.engine.sources.faults import warn_if_misled
from bdbattery.engine.sources.loads import how_taken
from bdbattery.engine.twin import twin_figures


class Run(Mapping[str, Vector]):
    """The signals of a run by name, with sample k in row k. A string's signals have a column a cell."""

    def __init__(self, diagram: Diagram, source: Source, outcome: Outcome, wall_s: float) -> None:
        self.diagram = diagram
        self._source, self._outcome, self._wall_s = source, outcome, wall_s
        self.verdicts: list[Verdict] = []

    def __getitem__(self, name: str) -> Vector:
        if name not in self._outcome.signals:
            raise KeyError(str(unknown("signal", str(name), self)))
        return self._outcome.signals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._outcome.signals)

    def __len__(self) -> int:
        return len(self._outcome.signals)

    def __repr__(self) -> str:
        return f"<Result of {self.diagram.name} on {self._source.name}: {', '.join(self)}>"

    def require(self, *requirements: str) -> None:
        """Check requirements, note them for the report, and raise `RunError` if any fails."""
        self._raise_failures(self._judge(map(parse_requirement, requirements)))

    def _judge(self, requirements: Iterable[Requirement]) -> list[Verdict]:
        verdicts = []
        for each in requirements:
            verdicts.append(each.check(self))
            warn_if_misled(self.diagram, each)
        self.verdicts += verdicts
        return verdicts

    def _raise_failures(self, verdicts: Iterable[Verdict]) -> None:
        if failed := [f"{each.requirement!r} failed: {each.reason}" for each in verdicts if not each.passed]:
            error = RunError("\n".join(failed))
            error.result = self
            raise error

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What was run, how it ended, and its figures of merit."""
        outcome = self._outcome
        return {
            "diagram": self.diagram.name,
            "cell": self.diagram.cell.name,
            "source": self._source.name,
            **how_taken(self.diagram),
            **({"published": True} if self.diagram.is_published else {}),
            "engine": outcome.engine,
            **({"engine_reason": outcome.engine_reason} if outcome.engine_reason else {}),
            "samples": outcome.samples,
            "dt_s": self.diagram.dt,
            "ended_by": outcome.ended_by,
            **({"failed": True} if outcome.failure else {}),
            **({"trips": [trip._asdict() for trip in outcome.trips]} if outcome.trips else {}),
            "wall_s": self._wall_s,
            **scores(self, self.diagram.dt, self.diagram.is_published),
            **twin_figures(self, self.diagram),
            **self._totals(),
            **self._source.figures(),
        }

    def _totals(self) -> dict[str, float]:
        """The last value of each signal in km or kWh, such as a car's range."""
        totals = {
            re.sub(r"[^.]*$", r"final_\g<0>", name, count=1): float(values[-1])
            for name, values in self.items()
            if name.endswith(("_km", "_kwh")) and values.ndim == 1 and len(values)
        }
        return {name: value for name, value in totals.items() if math.isfinite(value)}
