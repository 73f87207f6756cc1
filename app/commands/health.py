from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bdbattery.commands._options import READING, open_log, with_options


@with_options(READING)
def command(
    reading: dict[str, Any],
    logs: Annotated[list[Path], Argument(metavar="LOG...", help="One cell's logs, in order of age.")],
    cell: Annotated[str, Option("--cell", metavar="CELL", help="A built-in cell or a cell file.")],
    out: Annotated[Path, Option(metavar="DIR", help="Write health.csv and health.png here.")],
    diagram: Annotated[
        str, Option("--diagram", metavar="DIAGRAM", help="Any that estimates capacity.")
    ] = "recommended",
) -> None:
    """Follow a cell's capacity over its life, from whole or partial discharges."""
    from bdbattery.health import RETIREMENT_SOH, track_health
    from bdbattery.progress import counter

    def opened() -> Iterator[Any]:
        with counter("health", len(logs), "logs") as advance:
            for index, path in enumerate(logs):
                yield open_log(path, reading, explain=index == 0)
                advance(1)

    table = track_health(opened(), cell, diagram, out=out)
    last = table.dropna(subset="soh").iloc[-1]
    capacity = f"{last['capacity_ah']:.3f} Ah, " if last["capacity_ah"] > 0 else ""
    print(f"After {len(table)} {'log' if len(table) == 1 else 'logs'}: {capacity}SOH {last['soh']:.1%}")
    if table["retired"].any():
        print(f"Retire: SOH first fell to {RETIREMENT_SOH:.0%} in {table['retired'].idxmax()}")
    print(f"Table: {out / 'health.csv'}\nPicture: {out / 'health.png'}")
