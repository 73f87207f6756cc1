"""What the commands print."""

import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bdbattery.result import Result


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


def print_run(run: Callable[[], "Result"], out: Path | None) -> "Result":
    """Make a run and print its summary, also if it fails."""
    try:
        result = run()
    except BaseException as error:
        from bdbattery.result import Result

        if isinstance(so_far := getattr(error, "result", None), Result):
            _print_summary(so_far, out)
        raise
    _print_summary(result, out)
    return result


def _print_summary(run: "Result", out: Path | None) -> None:
    from bdbattery.views.figures import trips

    summary = run.summary
    if "profile_taken" in summary:
        print(f"note: {summary['profile_taken']}", file=sys.stderr)
    if "engine_reason" in summary:
        print(f"note: the bdsim engine ran this, since {summary['engine_reason']}", file=sys.stderr)
    print("{diagram} on {source}, with the cell {cell}".format_map(summary))
    has_failed = "failed" in summary and summary["ended_by"] != "an interruption"
    end = "until it failed" if has_failed else f"to {summary['ended_by']}"
    print("{samples:,} samples of {dt_s:g} s on the {engine} engine,".format_map(summary), end)
    _print_figures(run)
    lines = [f"{'passed' if each.passed else 'FAILED'}  {each.requirement}" for each in run.verdicts]
    lines = [*trips(summary), *lines]
    if "output_confirmed_off" in summary:  # A live view may have drawn over the bench's own word.
        lines.append(
            "Output: " + ("confirmed off" if summary["output_confirmed_off"] else "NOT CONFIRMED OFF")
        )
    lines += [f"Recording: {summary['recording']}"] if "recording" in summary else []
    lines += [f"Report: {out / 'report.html'}"] if out else []
    if lines:
        print("", *lines, sep="\n", flush=True)


def _print_figures(run: "Result") -> None:
    from bdbattery.views.figures import FIGURES, TRUTHS, estimates, figure

    if table := estimates(run):
        print()
        print_table(table[1:], table[0], numbers=True)
    print()
    keys = [key for key in FIGURES if key in run.summary and key not in TRUTHS]
    keys += [key for key in run.summary if key.endswith(("_km", "_kwh"))]
    print_table(([figure(key).label, figure(key).text(run.summary[key])] for key in keys), numbers=True)
