"""What the commands print."""

import contextlib
import sys
from collections.abc import Iterable, Sequence
from typing import Any


def print_table(rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*header, box=None, show_header=bool(header), pad_edge=False)
    for row in rows:
        table.add_row(*(Text(f"{value:.4g}" if isinstance(value, float) else str(value)) for value in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def announcing_compilation() -> contextlib.AbstractContextManager[None]:
    from bdbattery.core.native.compiler import on_first_compilation

    return on_first_compilation(lambda: print("compiling kernels; later runs reuse them", file=sys.stderr))
