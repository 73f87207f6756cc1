"""Reading a workbook, whose table may run on over several sheets."""

import re
import zipfile
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from bdbattery.core import limits
from bdbattery.core.logs.readers.headers import CLOCKS, Header, find_header
from bdbattery.core.logs.readers.table import Request, Table

_HEAD_ROWS = 200
_SHEET_ROWS = 2**21


@dataclass(frozen=True)
class _Sheet:
    name: str
    header: Header
    start: int
    rows: list[list[Any]]

    def continues(self, earlier: "_Sheet") -> bool:
        """Whether its time starts where the earlier sheet's ended, as it does not for another channel."""
        clock = self.header.best(*CLOCKS)
        if clock is None:
            return False
        ends = [
            [row[clock[1].index] for row in sheet.rows if row[clock[1].index] != ""]
            for sheet in (earlier, self)
        ]
        if not all(ends):
            return False
        last, first = ends[0][-1], ends[1][0]
        if isinstance(first, str) or type(first) is not type(last):
            return (len(str(first)), str(first)) >= (len(str(last)), str(last))
        return bool(first >= last)


def read_workbook(path: Path, request: Request) -> Table:
    sheets = _sheets(path, request)
    if not sheets:
        raise request.unusable("is a workbook with no row of column names")
    # Arbin's sheets of statistics have the same main columns, but few rows.
    main = max(sheets, key=lambda sheet: (len(sheet.header.essential), len(sheet.rows)))
    joined: list[_Sheet] = []
    for sheet in sheets:
        if sheet.header.names != main.header.names or not (sheet.rows or sheet is main):
            continue
        if not joined or sheet.continues(joined[-1]):
            joined.append(sheet)
        else:
            request.warn(
                f"left out sheet {sheet.name!r}, whose time starts again; save it on its own to read it"
            )
    request.notes.append(f"read sheet {' and '.join(repr(sheet.name) for sheet in joined)}")
    rows = [row for sheet in joined for row in sheet.rows]
    request.check_size(rows=len(rows))
    cells = {
        index: _cells([row[index] for row in rows]) for index in (*main.header.used, *main.header.margin)
    }
    places = [
        at * _SHEET_ROWS + sheet.start + 1 + np.arange(len(sheet.rows)) for at, sheet in enumerate(joined)
    ]
    names = [sheet.name for sheet in joined]

    def label(place: int) -> str:
        return f"row {place % _SHEET_ROWS} of {names[place // _SHEET_ROWS]!r}"

    return Table(request, main.header, cells, np.concatenate(places), label)


def check_extent(archive: zipfile.ZipFile, request: Request) -> None:
    """A sheet is read as one rectangle, so a lone value in its far corner would take all the memory."""
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            with archive.open(member) as sheet:
                stated = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(2000))
            # The stated extent includes cells that only have a format.
            if stated and _area(stated[1], int(stated[2])) > limits.MAX_SHEET_CELLS:
                filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)><[vfi]', archive.read(member))
                column = max(
                    (column for column, _ in filled), key=lambda column: _area(column, 1), default=b""
                )
                row = max((int(row) for _, row in filled), default=0)
                if _area(column, row) > limits.MAX_SHEET_CELLS:
                    found = f"a sheet reaches to {column.decode()}{row}"
                    raise request.error(f"{found}, past the limit of {limits.MAX_SHEET_CELLS:,} cells")


def _area(column: bytes, rows: int) -> int:
    return rows * sum((letter - 64) * 26**place for place, letter in enumerate(reversed(column)))


def _sheets(path: Path, request: Request) -> list[_Sheet]:
    from python_calamine import CalamineWorkbook

    sheets = []
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
        for name in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            _, start, header = find_header(
                [list(map(_text, row)) for row in rows[:_HEAD_ROWS]], request.chosen
            )
            if header.names:
                sheets.append(_Sheet(name, header, start, rows[start:]))
    return sheets


def _cells(values: list[Any]) -> pa.ChunkedArray:
    if all(type(value) in (float, int) or value == "" for value in values):
        return pa.chunked_array([[None if value == "" else float(value) for value in values]], pa.float64())
    return pa.chunked_array([[_text(value) or None for value in values]], pa.string())


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        return f"0:0:{value.total_seconds():f}"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
