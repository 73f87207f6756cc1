"""How long logs take to read and write, as ratios within one run.

    python benchmarks/reading.py [--month]

`--month` also reads a month at 10 Hz, which needs 1 GB of disk and 4 GB of memory.
"""

import resource
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import best_s

from bdbattery.core.logs.bdf import write_bdf
from bdbattery.core.logs.readers import read_log
from bdbattery.core.native import Vector

ROWS = 1_000_000
MONTH_ROWS = 31 * 86_400 * 10


def drive(rows: int) -> tuple[Vector, Vector, Vector]:
    """Time, current and voltage at 10 Hz, with a cycler's digits."""
    random = np.random.default_rng(0)
    current = np.repeat(random.normal(0, 2, rows // 20), 20) + random.normal(0, 0.002, rows)
    voltage = 3.7 + 0.03 * current + random.normal(0, 0.001, rows)
    return np.arange(rows) / 10, current.round(5), voltage.round(5)


def plain(rows: int) -> dict[str, Vector]:
    return dict(zip(("Time (s)", "Current (A)", "Voltage (V)"), drive(rows), strict=True))


def arbin(rows: int) -> dict[str, Vector]:
    time_s, current, voltage = drive(rows)
    columns = {"Data_Point": np.arange(rows, dtype=float), "Test_Time(s)": time_s, "Step_Time(s)": time_s}
    columns |= {"Step_Index": np.ones(rows), "Cycle_Index": np.ones(rows)}
    columns |= {"Current(A)": current, "Voltage(V)": voltage}
    for name, flow in (("Charge", current.clip(min=0)), ("Discharge", -current.clip(max=0))):
        columns[f"{name}_Capacity(Ah)"] = np.cumsum(flow / 36_000).round(6)
        columns[f"{name}_Energy(Wh)"] = np.cumsum(flow * voltage / 36_000).round(6)
    return columns | {"Temperature(C)": (25 + np.sin(time_s / 1000)).round(2)}


def signals(rows: int) -> dict[str, Vector]:
    """As a run saves them: twelve columns with every digit."""
    time_s, current, voltage = drive(rows)
    columns = {"test_time_second": time_s, "current_ampere": current / 0.999, "voltage_volt": voltage / 0.999}
    return columns | {f"signal_{index}": voltage / (3.1 + index) for index in range(9)}


def compare_reading(path: Path, name: str, make: Callable[[int], dict[str, Vector]]) -> None:
    small = path.with_stem("small")
    write_bdf(path, make(ROWS))
    write_bdf(small, make(ROWS // 10))
    ours, pandas, tenth = best_s(
        lambda: read_log(path), lambda: pd.read_csv(path), lambda: read_log(small), rounds=10
    )
    print(f"{name:<24}{ours:>9.2f} s{ours / pandas:>16.2f}{ours / tenth:>18.1f}")


def compare_forms(path: Path) -> None:
    """pandas is told the form, and parses the dates too."""
    frame = pd.DataFrame(plain(ROWS // 5))
    dated = frame.assign(**{"Time (s)": pd.to_datetime(frame["Time (s)"], unit="s", origin="2024-01-01")})
    forms: dict[str, tuple[pd.DataFrame, dict[str, Any], dict[str, Any]]] = {
        "decimal commas": (frame, {"sep": ";", "decimal": ","}, {}),
        "ISO date stamps": (dated, {}, {"parse_dates": ["Time (s)"]}),
    }
    for name, (table, form, options) in forms.items():
        table.to_csv(path, index=False, **form)
        ours, pandas = best_s(partial(read_log, path), partial(pd.read_csv, path, **form, **options))
        print(f"200,000 rows with {name} take {ours / pandas:.2f} of the time of read_csv")


def compare_writing(path: Path) -> None:
    columns = signals(ROWS // 10)
    frame = pd.DataFrame(columns)
    ours, pandas = best_s(lambda: write_bdf(path, columns), lambda: frame.to_csv(path, index=False), rounds=2)
    print(f"writing a run's signals takes {ours / pandas:.2f} of the time of DataFrame.to_csv")


def read_month(path: Path) -> None:
    write_bdf(path, plain(MONTH_ROWS))
    (seconds,) = best_s(lambda: read_log(path), rounds=1)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"a month at 10 Hz, {MONTH_ROWS:,} rows: {seconds:.1f} s, and {peak_gb:.1f} GB at the peak")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        print(f"{'a million rows':<24}{'read_log':>11}{'/ read_csv':>16}{'/ 100,000 rows':>18}")
        compare_reading(path, "plain, 3 columns", plain)
        compare_reading(path, "Arbin, 12 columns", arbin)
        compare_reading(path, "signals.csv, 12 columns", signals)
        compare_forms(path)
        compare_writing(path)
        if "--month" in sys.argv:
            read_month(path)


if __name__ == "__main__":
    main()
