"""Reading a log."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bdbattery.core.errors import InputError
from bdbattery.core.log import Log

_NAMES = {
    "time": ("test_time_second", "test_time(s)", "test_time", "time", "time_s", "duration (sec)"),
    "current": ("current_ampere", "current(a)", "current_a", "current", "current_measured", "ma"),
    "voltage": ("voltage_volt", "voltage(v)", "voltage_v", "voltage", "voltage_measured", "mv"),
    "temperature": ("battery_temp_degc", "temperature_measured", "temperature_c", "temperature"),
    "charge": ("ah",),
}


def read_log(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    sign: str | None = None,
) -> Log:
    """Read a path, a DataFrame or a mapping of arrays."""
    if isinstance(source, Log):
        return source
    name = "log"
    if isinstance(source, str | os.PathLike):
        name, source = Path(source).name, _table(Path(source))
    names = {str(key).lower(): key for key in source}
    found = {}
    for role, known in _NAMES.items():
        key = (columns or {}).get(role) or next((names[key] for key in known if key in names), None)
        if key is not None:
            milli = (units or {}).get(role, key) in ("mA", "mV")
            found[role] = np.asarray(source[key], dtype=float) / (1000 if milli else 1)
        elif role in ("time", "current", "voltage"):
            raise InputError(f"{name} has no column of {role}")
    current = -found["current"] if sign == "discharge-positive" else found["current"]
    charge = found["charge"] - found["charge"][0] if "charge" in found else None
    return Log(found["time"], current, found["voltage"], found.get("temperature"), charge, name)


def _table(path: Path) -> Any:
    import pandas as pd
    from scipy.io import loadmat

    with path.open("rb") as file:
        start = file.read(6)
    if start == b"MATLAB":
        return loadmat(path, simplify_cells=True)["meas"]
    if start.startswith(b"PK"):
        return max(pd.read_excel(path, sheet_name=None, engine="openpyxl").values(), key=len)
    return pd.read_csv(path, float_precision="round_trip")
