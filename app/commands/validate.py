from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bdbattery.commands._options import READING, open_log, with_options
from bdbattery.commands._output import print_table


@with_options([*READING, "dt", "set", "require"])
def command(
    options: dict[str, Any],
    logs: Annotated[list[Path], Argument(metavar="LOG...", help="Logs that the cell was not fitted to.")],
    cell: Annotated[str, Option("--cell", metavar="CELL", help="A built-in cell or a cell file.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write summary.json and report.html here.")
    ] = None,
    true_soc0: Annotated[
        float | None,
        Option(metavar="SOC", help="The SOC at each log's first row; by default from its voltage."),
    ] = None,
) -> None:
    """Run a cell's model free on measured current, and compare it with the measured voltage."""
    from bdbattery.core.errors import RunError
    from bdbattery.progress import counter
    from bdbattery.validation import validate
    from bdbattery.views.report.validation import explanation, table

    reading = {name: options.pop(name) for name in READING if name in options}

    def opened() -> Iterator[Any]:
        with counter("validate", len(logs), "logs") as advance:
            for index, path in enumerate(logs):
                yield open_log(path, reading, explain=index == 0)
                advance(1)

    def show(summary: dict[str, Any]) -> None:
        header, *rows = table(summary)
        print(f"The cell {summary['cell']}, running free")
        print_table(rows, header, numbers=True)
        for row in summary["logs"]:
            if row["explained_by"]:
                print(f"{row['log']}: {explanation(row)}")
        if out:
            print(f"Report: {out / 'report.html'}")

    try:
        show(validate(opened(), cell, true_soc0=true_soc0, out=out, **options))
    except RunError as error:
        show(error.result)
        raise
