"""Reading a load profile: time, and current, power or C-rate."""

import os
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bdbattery.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Load:
    """A demand over time. Positive values charge the cell, and each holds until the next row."""

    time_s: NDArray[np.float64]
    values: NDArray[np.float64]
    unit: Literal["A", "W", "C"]


def read_load(path: str | os.PathLike[str]) -> Load:
    """Read a table of time and current, power or C-rate."""
    import pandas as pd

    frame = pd.read_csv(path, float_precision="round_trip")
    found = {
        word: frame[name]
        for name in frame
        for word in ("time", "cur", "pow", "rate")
        if word in str(name).lower()
    }
    units: dict[str, Literal["A", "W", "C"]] = {"cur": "A", "pow": "W", "rate": "C"}
    for word, unit in units.items():
        if word in found and "time" in found:
            return Load(found["time"].to_numpy(float), found[word].to_numpy(float), unit)
    raise InputError(f"{path} needs a column of time, and one of current, power or C-rate")
