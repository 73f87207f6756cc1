from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    paper: Annotated[str, Argument(metavar="fang|xia|bustos|sang|wang", help="The paper's first author.")],
    out: Annotated[Path, Option(metavar="DIR", help="Write report.html and summary.json here.")],
    data: Annotated[
        Path | None, Option(metavar="DIR", help="The public measurements; without them, a cell is simulated.")
    ] = None,
) -> None:
    """Run a paper's experiments again, and give a verdict on each of its claims."""
    from bdbattery.reproduce import reproduce
    from bdbattery.reproduce.runs import COLUMNS

    found = reproduce(paper, data, out)
    print(found.setup[0])
    for claim in found.claims:
        print(f"\n{claim.text} (paper: {claim.reported})")
        for column, (word, evidence) in claim.verdicts.items():
            print(f"  {COLUMNS[column]:<20} {word:<14} {evidence}")
    print(f"\nReport: {out / 'report.html'}")
