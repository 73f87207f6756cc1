"""Reading logs and load profiles as cyclers, spreadsheets and people save them.

A source becomes a `Table` of raw cells (`sources`), whose columns get their roles from one list of names
(`vocabulary`, `headers`). `logs` and `loads` turn those into numbers. They are imported on first use.
"""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bdbattery.core.errors import whole
from bdbattery.core.logs.log import Log

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["Load", "read_load", "read_log"]


@dataclass(frozen=True, eq=False)
class Load:
    """A demand over time. Positive values charge the cell, and each holds until the next row."""

    time_s: NDArray[np.float64]
    values: NDArray[np.float64]
    unit: Literal["A", "W", "C"]
    taken: str = ""
    """How its file was read, in words."""


def read_log(
    source: "str | os.PathLike[str] | io.BytesIO | DataFrame | Mapping[str, ArrayLike] | Log",
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sign: str | None = None,
    battery: str | int | None = None,
    series: int | None = None,
    parallel: int | None = None,
) -> Log:
    """Read a cycler's export, or any table of time, current and voltage, row for row.

    What was decided is in the log's `notes`. Repairs and doubtful data also raise a `BatteryWarning`.

    :param source: a file, its text in memory, a DataFrame or a mapping of arrays.
        A `Log` takes only `series` and `parallel`.
    :param columns: the column for "time", "current", "voltage", "temperature", "state" (C or D), "battery",
        "counter" (of Ah), or a pack's "lowest" and "highest" cell. For "cells" it is a pattern, such as
        "Cell*". "charge_current" and "discharge_current" name a pair.
        In a file with no row of names, "#2" is the second column.
    :param units: the unit for any of the first four, such as ``{"current": "mA"}``.
    :param sign: "charge-positive" or "discharge-positive": how the source counts its current.
    :param battery: the one to read, if the source holds several.
    :param series: the number of cells in series, if the source is a pack's log.
    :param parallel: the number in parallel.
    """
    given = {"series": series, "parallel": parallel}
    pack: dict[str, Any] = {name: whole(name, count, 1) for name, count in given.items() if count is not None}
    if isinstance(source, Log):
        return replace(source, **pack) if pack else source
    from bdbattery.core.logs.readers import logs

    return logs.read(
        source, columns or {}, units or {}, sign, None if battery is None else str(battery), **pack
    )


def read_load(
    path: str | os.PathLike[str],
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sign: str | None = None,
) -> Load:
    """Read a table of time and current, power or C-rate, in any form that `read_log` takes."""
    from bdbattery.core.logs.readers import loads

    return loads.read(path, columns, units, sign)
