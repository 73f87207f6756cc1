"""What the commands print."""

import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bdbattery.engine.run import Run


def print_table(rows: Iterable[Sequence[Any]], header: Sequence[str] = (), numbers: bool = False) -> None:
    """With `numbers`, every column after the first is set to the right."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*header, box=None, show_header=bool(header), pad_edge=False)
    for row in rows:
        table.add_row(*(Text(str(value)) for value in row))
    for column in table.columns[1:] if numbers else ():
        column.justify = "right"
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_figures(run: "Run") -> None:
    from bdbattery.views.figures import FIGURES, TRUTHS, estimates, figure

    if table := estimates(run):
        print()
        print_table(table[1:], table[0], numbers=True)
    print()
    keys = [key for key in FIGURES if key in run.summary and key not in TRUTHS]
    keys += [key for key in run.summary if key.endswith(("_km", "_kwh"))]
    print_table(([figure(key).label, figure(key).text(run.summary[key])] for key in keys), numbers=True)
