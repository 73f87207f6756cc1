"""`bdbattery convert`: a cycler's export as a Battery Data Format file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bdbattery.commands._options import READING, open_log, with_options
from bdbattery.core.errors import InputError, warn
from bdbattery.core.files.writing import must_spare


@with_options(READING)
def command(
    reading: dict[str, Any],
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A cycler's export, or any table of measurements.")
    ],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE.bdf.csv", help="The file to write.")],
) -> None:
    """Write a log in the Battery Data Format (BDF), row for row."""
    import numpy as np

    from bdbattery.core.logs.bdf import write_bdf

    must_spare([log], out)
    if out.suffix.lower() in (".gz", ".parquet", ".xlsx", ".xls", ".mat"):
        raise InputError(f"convert writes CSV, not {out.suffix}; end the name with .bdf.csv")
    read = open_log(log, reading)
    signals = {
        "test_time_second": read.time_s,
        "current_ampere": read.current_a,
        "voltage_volt": read.voltage_v,
    }
    if read.temperature_c is not None:
        signals["temperature_t1_celsius"] = read.temperature_c
    write_bdf(out, signals)
    if read.charge_ah is not None:
        unlogged = np.abs(np.diff(read.charge_ah)[read.gaps()]).sum()
        if unlogged > 1e-3 * np.ptp(read.charge_ah):
            warn(f"{out} has no Ah counter, so it lacks the {unlogged:.4g} Ah that passed in the log's gaps")
    print(f"{out}: {len(read)} rows over {read.time_s[-1] - read.time_s[0]:.0f} s")
