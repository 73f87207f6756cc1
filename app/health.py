"""Capacity and state of health over a cell's life, one log at a time."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bdbattery.api import run
from bdbattery.blocks.reference import parameters_of
from bdbattery.core.cell import Cell, CellLike, load_cell
from bdbattery.core.errors import InputError, warn
from bdbattery.core.files.spreadsheet import write_csv
from bdbattery.core.files.writing import replacing
from bdbattery.core.logs.flow import flow
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import read_log
from bdbattery.engine.diagram import Build
from bdbattery.engine.sources.recording import matched
from bdbattery.result import Result

RETIREMENT_SOH = 0.8
_CHANGE_BETWEEN_LOGS = 0.1
"""How much of its capacity a cell may lose from one log to the next, which may be many cycles later."""


def track_health(
    logs: Iterable[Any],
    cell: CellLike,
    diagram: str | os.PathLike[str] | Build = "recommended",
    *,
    out: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """A row a log, by file. Each run starts from the capacity that the one before it found.

    :param logs: in order of age, each anything that `read_log` takes
    :param cell: a built-in name, a cell file or a `Cell`
    :param diagram: any that estimates capacity or state of health
    :param out: a folder for health.csv and health.png
    """
    cell = load_cell(cell)
    rows: list[dict[str, Any]] = []
    learned: dict[str, Any] = {}
    for source in [logs] if isinstance(logs, str | os.PathLike) else logs:
        log = matched(read_log(source), cell).mean_cell()
        if cell.modes and _is_a_charge(log):
            warn(f"{log.name} is a charge, and the modes of {cell.name} are discharges, so its row is empty")
            rows.append({"file": log.name, "capacity_ah": math.nan, "soh": math.nan})
            continue
        result = run(diagram, cell=cell, log=log, **learned)
        rows.append({"file": log.name, **_row(result, cell)})
        learned = _carried(result, rows[-1])
    if all(math.isnan(row["soh"]) for row in rows):
        raise InputError("health needs at least one log of a discharge")
    table = pd.DataFrame(rows).set_index("file")
    table["retired"] = (table["soh"] <= RETIREMENT_SOH).astype(int)
    if out is not None:
        from bdbattery.views.health_plot import draw_health

        with replacing(Path(out) / "health.png") as picture:
            draw_health(table, cell, RETIREMENT_SOH).savefig(picture, dpi=110)
            write_csv(Path(out) / "health.csv", table)
    return table


def _is_a_charge(log: Log) -> bool:
    moved = np.diff(flow(log).charge_ah())
    return bool(moved.sum() > 0.8 * np.abs(moved).sum())


def _row(result: Result, cell: Cell) -> dict[str, float]:
    if "capacity_ah" not in result:
        if "soh" in result:
            return {"capacity_ah": math.nan, "soh": float(result["soh"][-1])}
        raise InputError(
            f"{result.diagram.name} estimates neither capacity nor state of health. "
            "Use one that does, such as recommended, kf-imm or dacdhf."
        )
    capacity_ah = float(result["capacity_ah"][-1])
    row = {"capacity_ah": capacity_ah, "soh": capacity_ah / cell.rated_ah}
    if "capacity_std_ah" in result:
        row["capacity_std_ah"] = float(result["capacity_std_ah"][-1])
    if cell.modes:
        row["mode"] = 1 + int(np.argmin([abs(mode.capacity_ah - capacity_ah) for mode in cell.modes]))
    return row


def _carried(result: Result, row: dict[str, Any]) -> dict[str, Any]:
    """The keywords that start the next run where this one ended."""
    if not row["capacity_ah"] > 0:
        return {}
    block, settings = result.diagram.signal("capacity_ah").block, {}
    if "capacity_std_ah" in row and "capacity0_std_ah" in parameters_of(type(block)):
        std_ah = math.hypot(row["capacity_std_ah"], _CHANGE_BETWEEN_LOGS * row["capacity_ah"])
        settings[f"{block.name}.capacity0_std_ah"] = min(std_ah, row["capacity_ah"])
    return {"capacity0": row["capacity_ah"], "set": settings}
