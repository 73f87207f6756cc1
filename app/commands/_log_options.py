"""The options that say how to read a log, for every command that takes one."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bdbattery.core.errors import BatteryWarning, InputError

if TYPE_CHECKING:
    from bdbattery.core.logs.log import Log

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=NAME",
        help="The log's column for time, current, voltage, temperature or state.",
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="ROLE=UNIT", help="The unit of a log's column, as in current=mA."),
]
Sign = Annotated[
    str | None,
    typer.Option(
        "--sign", metavar="SIGN", help="The log's sign of current: charge-positive or discharge-positive."
    ),
]


def open_log(
    path: str | Path,
    columns: list[str] | None = None,
    units: list[str] | None = None,
    sign: str | None = None,
    explain: bool = True,
) -> "Log":
    """Read a log as the options say. Print its warnings and, if `explain`, what the reader decided."""
    from bdbattery.core.logs.readers import read_log

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BatteryWarning)
        log = read_log(
            path, columns=_by_role("--column", columns), units=_by_role("--unit", units), sign=sign
        )
    warned = [str(warning.message) for warning in caught]
    decided = [note for note in log.notes if f"{log.name}: {note}" not in warned]
    if explain:
        print(f"note: {log.name}: {'; '.join(decided)}", file=sys.stderr)
    for line in warned:
        print(f"warning: {line}", file=sys.stderr)
    return log


def _by_role(option: str, pairs: list[str] | None) -> dict[str, str]:
    chosen = {}
    for pair in pairs or ():
        role, _, value = (part.strip() for part in pair.partition("="))
        if not value:
            example = "current=mA" if option == "--unit" else "current=Amps"
            raise InputError(f"{option} takes a role and a value, as in {option} {example}, not {pair!r}")
        chosen[role.lower()] = value
    return chosen
