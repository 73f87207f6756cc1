"""A table as CSV that is safe to open in a spreadsheet."""

import os
import re
from typing import TYPE_CHECKING, Any

from bdbattery.core.files.writing import replacing

if TYPE_CHECKING:
    import pandas as pd

# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one, even in quotes.
_FORMULA = re.compile(r"""(?:^|(?<=;))(?=[ "]*[-=+@])""")
_NUMBER_OR_DATE = re.compile(r"^(?=\d[\d .,:/eE%-]*$)")


def write_csv(path: str | os.PathLike[str], table: "pd.DataFrame") -> None:
    """Numbers keep every digit. Text that would be taken for a formula, number or date gets an apostrophe."""
    safe = table.astype(object).map(as_text).rename(index=as_text, columns=as_text)
    text = safe.to_csv(lineterminator="\n")
    with replacing(path) as draft:
        # Excel needs a byte-order mark to see UTF-8, but other readers take it into the first name.
        draft.write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig", newline="")


def as_text(value: Any) -> Any:
    if isinstance(value, list | tuple | dict):
        value = str(value)
    if not isinstance(value, str):
        return value
    return _NUMBER_OR_DATE.sub("'", _FORMULA.sub("'", " ".join(value.split())))
