"""What a run gives back."""

import json
import os
from dataclasses import asdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bdbattery.core.errors import InputError, warn
from bdbattery.core.files.writing import along_with, replacing
from bdbattery.core.logs.bdf import write_bdf
from bdbattery.core.native import Vector
from bdbattery.engine.memory import save_memory
from bdbattery.engine.rates import samples_in
from bdbattery.engine.run import Run


class Result(Run):
    """The signals of a run by name, which can be shown in a notebook and saved."""

    def _repr_html_(self) -> str:
        from bdbattery.views.report import inline

        return inline(self)

    def states(self, name: str) -> NDArray[np.str_]:
        """A state machine's recorded `state`, as the name of the state in each sample."""
        from bdbattery.blocks.system import state_names

        values, probe = self[name], self.diagram.probes.get(name)
        if not probe or not (names := state_names(probe.block, probe.port)):
            raise InputError(f"{name} is not the state of a StateMachine")
        return np.array(names)[values.astype(int)]

    def save(
        self, folder: str | os.PathLike[str], *, every: float | None = None, parquet: bool = False
    ) -> None:
        """Write signals.csv or signals.parquet, summary.json and report.html.

        With `every`, the signals' file has a row each that many seconds, and the last one.
        """
        from bdbattery.views.report import render

        columns = self._columns()
        if every is not None:
            last, step = self.summary["samples"] - 1, samples_in(every, self.diagram.dt)
            rows = np.unique(np.r_[0:last:step, last])
            columns = {name: values[rows] for name, values in columns.items()}
        folder = Path(folder)
        verdicts = {"requirements": [asdict(each) for each in self.verdicts]} if self.verdicts else {}
        summary = json.dumps(self.summary | verdicts, indent=2) + "\n"
        with along_with({folder / "report.html": render([self]), folder / "summary.json": summary}):
            (_write_parquet if parquet else write_bdf)(folder / signals_file(parquet), columns)
        if (other := folder / signals_file(not parquet)).is_file() and not self._is_recording(other):
            warn(f"{other} was there before, and is left as it is. This run wrote {signals_file(parquet)}")

    def save_state(self, path: str | os.PathLike[str]) -> None:
        """Write the state that the diagram's own blocks ended in, for `run(resume=...)`."""
        save_memory(self.diagram, self._source, self.summary["samples"], self._outcome.states, path)

    def _is_recording(self, path: Path) -> bool:
        """On the bench, signals.csv starts as a second name of the run's own recording."""
        recording = self.summary.get("recording", "")
        return bool(recording) and Path(recording).exists() and path.samefile(recording)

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


def signals_file(parquet: bool) -> str:
    return "signals.parquet" if parquet else "signals.csv"


def _write_parquet(path: Path, columns: dict[str, Vector]) -> None:
    import pyarrow.parquet

    with replacing(path) as draft:
        pyarrow.parquet.write_table(pyarrow.table(columns), draft, compression="zstd")
