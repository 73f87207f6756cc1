"""Reading logs and load profiles as cyclers, spreadsheets and people save them.

A source becomes a `Table` of raw cells (`sources`), whose columns get their roles from one list of names
(`vocabulary`, `headers`). `logs` and `loads` turn those into numbers. They are imported on first use.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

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


def read_log(
    source: "str | os.PathLike[str] | DataFrame | Mapping[str, ArrayLike] | Log",
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sign: str | None = None,
) -> Log:
    """Read a cycler's export, or any table of time, current and voltage, row for row.

    What was decided is in the log's `notes`. Repairs and doubtful data also raise a `BatteryWarning`.

    :param source: a file, a DataFrame or a mapping of arrays. A `Log` is returned as it is.
    :param columns: the column for "time", "current", "voltage", "temperature" or "state" (C or D).
    :param units: the unit for any of the first four, such as ``{"current": "mA"}``.
    :param sign: "charge-positive" or "discharge-positive": how the source counts its current.
    """
    if isinstance(source, Log):
        return source
    from bdbattery.core.logs.readers import logs

    return logs.read(source, columns or {}, units or {}, sign)


def read_load(path: str | os.PathLike[str]) -> Load:
    """Read a table of time and current, power or C-rate, in any form that `read_log` takes."""
    from bdbattery.core.logs.readers import loads

    return Load(*loads.read(path))
