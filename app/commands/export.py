from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bdbattery.commands._options import with_run_options


@with_run_options("any")
def command(
    options: dict[str, Any],
    diagram: Annotated[str, Argument(help="A built-in diagram, a diagram file, or plant.")],
    name: Annotated[str, Option("--name", metavar="NAME", help="Starts every name in the C.")] = ...,  # type: ignore[assignment]
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR|FILE.fmu", help="A folder for the C, or an FMU.")
    ] = ...,  # type: ignore[assignment]
    precision: Annotated[str, Option(metavar="single|double", help="Of its numbers.")] = "double",
    block: Annotated[
        list[str] | None, Option(metavar="NAME", help="Export only this block or subsystem. Can be repeated.")
    ] = None,
) -> None:
    """Translate a diagram's estimator and controllers to C99, or to an FMU."""
    from bdbattery.firmware import export

    for path in export(diagram, output, name=name, precision=precision, blocks=block or (), **options):
        print(f"Wrote {path}")
