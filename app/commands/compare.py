import json
import math
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bdbattery.commands._options import with_run_options
from bdbattery.commands._output import print_table
from bdbattery.core.errors import InputError
from bdbattery.core.files.writing import along_with

_FIGURES = ("soc_rmse_points", "soc_max_error_points", "within_3_sigma", "voltage_rmse_mv", "final_soc")


@with_run_options("any")
def command(
    options: dict[str, Any],
    diagrams: Annotated[list[str], Argument(metavar="DIAGRAM...", help="Built-in diagrams or files.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write one report here, and a folder for each diagram.")
    ] = None,
) -> None:
    """Run several diagrams on the same measurements, and rank them."""
    from bdbattery.api import run
    from bdbattery.models import find
    from bdbattery.views.figures import FIGURES
    from bdbattery.views.report import render

    if "rig" in options:
        raise InputError("a bench cannot repeat its measurements: record one run, and compare with --log")
    diagrams = list(dict.fromkeys(diagrams))
    names = [find(diagram)[0] for diagram in diagrams]
    if len(set(names)) < len(names):
        raise InputError(f"each diagram needs a name of its own, and these are {', '.join(names)}")
    results = [run(diagram, **options, progress=True) for diagram in diagrams]
    results.sort(
        key=lambda r: [r.summary.get(key, math.inf) for key in ("soc_rmse_points", "voltage_rmse_mv")]
    )
    summaries = [result.summary for result in results]
    if taken := summaries[0].get("profile_taken"):
        print(f"note: {taken}", file=sys.stderr)
    figures = {key: FIGURES[key] for key in _FIGURES if any(key in summary for summary in summaries)}
    print_table(
        ([each["diagram"], *(f.text(each.get(key)) for key, f in figures.items())] for each in summaries),
        header=["Diagram", *(figure.label for figure in figures.values())],
        numbers=True,
    )
    if out:
        table = json.dumps(summaries, indent=2) + "\n"
        with along_with({out / "report.html": render(results), out / "summary.json": table}):
            for result in results:
                result.save(out / result.diagram.name)
        print(f"Report: {out / 'report.html'}")
