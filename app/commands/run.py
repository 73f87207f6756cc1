from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bdbattery.commands._options import with_run_options
from bdbattery.commands._output import print_run


@with_run_options("any", "run")
def command(
    options: dict[str, Any],
    diagram: Annotated[str, Argument(help="A built-in diagram or a diagram file.")] = "recommended",
    save_state: Annotated[
        Path | None, Option(metavar="STATE.toml", help="Save the estimator's state at the end.")
    ] = None,
) -> None:
    """Run a diagram on a simulated cell, a log or the bench."""
    from bdbattery.api import run

    result = print_run(lambda: run(diagram, **options, progress=True), options.get("out"))
    if save_state:
        result.save_state(save_state)
