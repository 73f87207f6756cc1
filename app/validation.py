"""How far a cell's model is from measurements, when it runs free on their current."""

import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from bdbattery.api import run
from bdbattery.core.cell import Cell, CellLike, load_cell
from bdbattery.core.errors import BatteryWarning, InputError, RunError, warn
from bdbattery.core.files.writing import along_with, replacing
from bdbattery.core.judging.requirements import parse_requirement
from bdbattery.core.judging.scores import rms
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import read_log
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.twin import RESIDUAL, TEMPERATURE_RESIDUAL, twin_figures, twin_starts
from bdbattery.result import Result

_FAILURE = "{requirement!r} failed in {log}: {reason}"
_MOST_FACTOR = 4.0
_WORTH_EXPLAINING_MV = 1.0


def validate(
    logs: Any,
    cell: CellLike,
    *,
    true_soc0: float | None = None,
    dt: float | None = None,
    set: Mapping[str, Any] | None = None,
    require: str | Iterable[str] = (),
    out: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Run the cell's twin on each log, and return what summary.json holds.

    A failed requirement raises `RunError`, once `out` has been written. Its `result` is the summary.

    :param logs: one or several, each anything that `read_log` takes
    :param cell: a built-in name, a cell file or a `Cell`
    :param true_soc0: the SOC at the first row of each log; by default from its first voltage
    :param dt: the sample period; by default each log's own
    :param set: parameters of the twin, as in `{"twin.heat_capacity_j_per_k": 45}`
    :param require: requirements that each log must meet
    :param out: a folder for summary.json and report.html
    """
    from bdbattery.views.report.validation import Gallery

    cell, gallery = load_cell(cell), Gallery()
    requirements = [parse_requirement(text) for text in ([require] if isinstance(require, str) else require)]
    rows: list[dict[str, Any]] = []
    verdicts: list[dict[str, Any]] = []
    is_one = isinstance(logs, str | os.PathLike | Log) or hasattr(logs, "keys")
    for source in [logs] if is_one else logs:
        log = read_log(source)

        def run_with(changes: Mapping[str, Any], log: Log = log) -> tuple[Result, list[str]]:
            return _free_run(log, cell, true_soc0=true_soc0, dt=dt, set={**(set or {}), **changes})

        result, doubts = run_with({})
        if not np.isfinite(result[RESIDUAL]).any():
            raise InputError(f"{log.name} has no sample with both a current and a voltage to compare")
        for doubt in doubts:
            warn(f"{log.name}: {doubt}")
        verdicts += [{"log": log.name, **asdict(each.check(result))} for each in requirements]
        rows.append(_row(log.name, result) | {"warnings": doubts})
        rows[-1] |= _explained(result, rows[-1], lambda changes: run_with(changes)[0])
        if out is not None:
            gallery.add(rows[-1], result)
    if not rows:
        raise InputError("validate needs at least one log")
    summary = {"cell": cell.name, **_pooled(rows), "logs": rows}
    summary |= {"requirements": verdicts} if verdicts else {}
    if out is not None:
        report = {Path(out, "report.html"): gallery.render(summary)}
        with along_with(report), replacing(Path(out, "summary.json")) as file:
            file.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    if failed := [_FAILURE.format_map(each) for each in verdicts if not each["passed"]]:
        error = RunError("\n".join(failed))
        error.result = summary
        raise error
    return summary


def twin_alone(d: Diagram) -> None:
    """The diagram of a validation has no estimator."""


def _free_run(log: Log, cell: Cell, **options: Any) -> tuple[Result, list[str]]:
    """The run, and its warnings."""
    with warnings.catch_warnings(record=True, action="always", category=BatteryWarning) as caught:
        result = run(twin_alone, cell=cell, log=log, twin=True, **options)
    return result, [str(each.message) for each in caught]


def _row(name: str, result: Result) -> dict[str, Any]:
    dt = result.diagram.dt
    row = {"log": name, **twin_figures(result, result.diagram), "dt_s": dt}
    for key, signal in (("compared_s", RESIDUAL), ("temperature_compared_s", TEMPERATURE_RESIDUAL)):
        if signal in result:
            row[key] = dt * len(result[signal]) * float(np.isfinite(result[signal]).mean())
    return row


def _pooled(rows: list[dict[str, Any]]) -> dict[str, float]:
    """Each second that was compared counts the same, whatever its log and its sample period."""
    found = {}
    for key, weight, power in (
        ("free_running_rmse_mv", "compared_s", 2),
        ("free_running_mean_mv", "compared_s", 1),
        ("free_running_temperature_rmse_c", "temperature_compared_s", 2),
    ):
        if having := [row for row in rows if key in row]:
            mean = np.average([row[key] ** power for row in having], weights=[row[weight] for row in having])
            found[key] = float(mean ** (1 / power))
    return found | {"free_running_max_mv": max(row["free_running_max_mv"] for row in rows)}


def _explained(
    result: Result, row: Mapping[str, Any], run_with: Callable[[Mapping[str, Any]], Result]
) -> dict[str, Any]:
    """The best that each of three single changes to the twin can do, and the one that explains the error."""
    twin = result.diagram.signal(RESIDUAL).block
    first = np.array([soc for _, soc in twin_starts(result)])

    def best(name: str, values: Callable[[float], Any], low: float, high: float) -> dict[str, float]:
        def error_mv(x: float) -> float:
            return 1000 * rms(run_with({f"twin.{name}": np.asarray(values(x)).tolist()})[RESIDUAL])

        found = minimize_scalar(error_mv, bounds=(low, high), options={"xatol": 1e-3})
        x, error = min((found.x, found.fun), (0.0, row["free_running_rmse_mv"]), key=lambda each: each[1])
        return {"value": float(np.mean(values(x))), "free_running_rmse_mv": float(error)}

    def scaled(name: str) -> dict[str, float]:
        given, reach = np.asarray(getattr(twin, name)), np.log(_MOST_FACTOR)
        return best(name, lambda x: np.clip(given * np.exp(x), 0.01, 100), -reach, reach)

    changes = {"capacity_ah": scaled("capacity_factor"), "resistance_factor": scaled("resistance_factor")}
    changes["capacity_ah"]["value"] *= twin.cell.capacity_ah
    if len(first) == twin.cells:
        reach = -first.max(), 1 - first.min()
        changes["true_soc0"] = best("true_soc0", lambda x: np.clip(first + x, 0, 1), *reach)
    name, least = min(((k, v["free_running_rmse_mv"]) for k, v in changes.items()), key=lambda each: each[1])
    explains = row["free_running_rmse_mv"] > max(2 * least, _WORTH_EXPLAINING_MV)
    return {"best_changes": changes, "explained_by": name if explains else None}
