"""The options that say how to read a log, for every command that takes one."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from bdbattery.commands._flags import flag, pairs
from bdbattery.core.errors import BatteryWarning

if TYPE_CHECKING:
    from bdbattery.core.logs.log import Log

    Columns = Units = list[str] | None
    Sign = str | None
else:
    Columns, Units, Sign = flag("columns"), flag("units"), flag("sign")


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
        log = read_log(path, columns=_by_role("columns", columns), units=_by_role("units", units), sign=sign)
    warned = [str(warning.message) for warning in caught]
    decided = [note for note in log.notes if f"{log.name}: {note}" not in warned]
    if explain:
        print(f"note: {log.name}: {'; '.join(decided)}", file=sys.stderr)
    for line in warned:
        print(f"warning: {line}", file=sys.stderr)
    return log


def _by_role(option: str, texts: list[str] | None) -> dict[str, str]:
    return {role.lower(): value for role, value in pairs(option, texts).items()}
