"""What a run gives back."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from bdbattery.core.bdf import write_bdf
from bdbattery.core.errors import unknown
from bdbattery.core.files import replacing
from bdbattery.core.native import Vector
from bdbattery.core.requirements import Verdict, parse_requirement, raise_failures
from bdbattery.core.scores import scores
from bdbattery.diagrams.diagram import Diagram
from bdbattery.diagrams.memory import save_memory
from bdbattery.diagrams.runner import Outcome
from bdbattery.diagrams.sources import Source


class Result(Mapping[str, Vector]):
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

    def _repr_html_(self) -> str:
        from bdbattery.report import inline

        return inline(self)

    def require(self, *requirements: str) -> None:
        """Check requirements, note them for the report, and raise `RunError` if any fails."""
        verdicts = [parse_requirement(text).check(self) for text in requirements]
        self.verdicts += verdicts
        raise_failures(verdicts)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What was run, how it ended, and its figures of merit."""
        outcome = self._outcome
        return {
            "diagram": self.diagram.name,
            "cell": self.diagram.cell.name,
            "source": self._source.name,
            "engine": outcome.engine,
            **({"engine_reason": outcome.engine_reason} if outcome.engine_reason else {}),
            "samples": outcome.samples,
            "dt_s": self.diagram.dt,
            "ended_by": outcome.ended_by,
            **({"failed": True} if outcome.failure else {}),
            "wall_s": self._wall_s,
            **scores(self, self.diagram.dt),
            **self._source.figures(),
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write signals.csv, summary.json and report.html."""
        from bdbattery.report import render

        page, folder = render([self]), Path(folder)
        with replacing(folder / "report.html") as report, replacing(folder / "summary.json") as summary:
            report.write_text(page, encoding="utf-8")
            verdicts = {"requirements": [asdict(each) for each in self.verdicts]} if self.verdicts else {}
            summary.write_text(json.dumps(self.summary | verdicts, indent=2) + "\n", encoding="utf-8")
            write_bdf(folder / "signals.csv", self._columns())

    def save_state(self, path: str | os.PathLike[str]) -> None:
        """Write the state that the diagram's own blocks ended in, for `run(resume=...)`."""
        save_memory(self.diagram, self._outcome.states, path)

    def _columns(self) -> dict[str, Vector]:
        """One column a number. BDF has one voltage, so a string's is the sum, with each cell's after it."""
        columns = {}
        for name, values in self.items():
            if values.ndim == 1 or name == "voltage_volt":
                columns[name] = values if values.ndim == 1 else values.sum(axis=1)
        for name, values in self.items():
            if values.ndim == 2:
                columns |= {f"{name}_{i}": column for i, column in enumerate(values.T, start=1)}
        return columns
