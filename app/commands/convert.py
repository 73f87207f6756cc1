"""`bdbattery convert`: a cycler's export as a Battery Data Format file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bdbattery.commands._options import READING, open_log, with_options
from bdbattery.core.errors import InputError
from bdbattery.core.files.writing import must_spare


@with_options(READING)
def command(
    reading: dict[str, Any],
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A cycler's export, or any table of measurements.")
    ],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE.bdf.csv", help="The file to write.")],
) -> None:
    """Write a log in the Battery Data Format (BDF), row for row.

    With --series or --parallel, the file is that of the pack's average cell.
    """
    from bdbattery.core.logs.bdf import write_bdf
    from bdbattery.core.logs.flow import flow

    must_spare([log], out)
    if out.suffix.lower() in (".gz", ".parquet", ".xlsx", ".xls", ".mat"):
        raise InputError(f"convert writes CSV, not {out.suffix}; end the name with .bdf.csv")
    read = open_log(log, reading)
    if {"series", "parallel"} & set(reading):
        read = read.mean_cell()
    signals = {
        "test_time_second": read.time_s,
        "current_ampere": read.current_a,
        "voltage_volt": read.voltage_v,
        "temperature_t1_celsius": read.temperature_c,
        "net_capacity_ah": read.charge_ah,
    }
    if read.charge_ah is None and (read.looks_back or read.paused_s is not None):
        # The columns that showed when the current flowed are not written, so a count has to stand for them.
        signals["net_capacity_ah"] = flow(read).charge_ah()
    tables = {"voltage_volt": read.cell_voltages_v, "surface_temperature_celsius": read.cell_temperatures_c}
    for name, table in tables.items():
        signals |= {f"{name}_{i}": column for i, column in enumerate(() if table is None else table.T, 1)}
    write_bdf(out, {name: values for name, values in signals.items() if values is not None})
    print(f"{out}: {len(read)} rows over {read.time_s[-1] - read.time_s[0]:.0f} s")
