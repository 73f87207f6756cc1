import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bdbattery.commands._options import with_run_options
from bdbattery.commands._output import print_figures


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

    result = run(diagram, **options, progress=True)
    if save_state:
        result.save_state(save_state)
    summary = result.summary
    if "profile_taken" in summary:
        print(f"note: {summary['profile_taken']}", file=sys.stderr)
    if "engine_reason" in summary:
        print(f"note: the bdsim engine ran this, since {summary['engine_reason']}", file=sys.stderr)
    print("{diagram} on {source}, with the cell {cell}".format_map(summary))
    print("{samples:,} samples of {dt_s:g} s on the {engine} engine, to {ended_by}".format_map(summary))
    print_figures(result)
    if "recording" in summary:
        print(f"Recording: {summary['recording']}")
    if out := options.get("out"):
        print(f"Report: {out / 'report.html'}")
