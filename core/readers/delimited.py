"""Reading text whose fields are separated by commas, tabs, semicolons, bars or spaces."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from bdbattery.core.readers.headers import CERTAIN, LIKELY, Header, find_header, is_number
from bdbattery.core.readers.table import Request, Table, tally
from bdbattery.core.text import encoding_of

_HEAD_LINES = 100, 5000
"""Where the header is looked for first, and the longest preamble."""
_BLOCK = 2**22
_Block = tuple[pa.Table, NDArray[np.int64]]


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    wrapped: bool = False
    """Each whole line is in quotes, as when a spreadsheet took it for one cell."""
    spaced: bool = False
    """Runs of spaces separate the fields."""

    def plain(self, text: str) -> str:
        if self.wrapped:
            return re.sub(r'(?m)^"(.*)"[,;\t]*$', r"\1", text).replace('""', '"')
        if self.spaced:
            return re.sub(r"[ \t]+(?![ \t(\[/])(?<!/ )", "\t", re.sub(r"(?m)^[ \t#%]+|[ \t]+$", "", text))
        return text

    def split(self, line: str) -> list[str]:
        try:
            return next(csv.reader([line.rstrip("\n")], delimiter=self.delimiter, skipinitialspace=True), [])
        except csv.Error:
            return [line]

    def rows(self, lines: list[str]) -> list[list[str]]:
        """A row a line. One that runs over several, as a spreadsheet's wrapped names do, is on the last."""
        lines = [self.plain(line) for line in lines]
        for index in range(len(lines) - 1):
            if lines[index].count('"') % 2 and re.search(r'(^|[\t;,|])"[^"]*$', lines[index]):
                closing = re.match(r'[^"]*"([\t;,|]|$)', lines[index + 1])
                if closing:
                    lines[index : index + 2] = "", f"{lines[index]} {lines[index + 1]}"
        return [self.split(line) for line in lines]


_DIALECTS = [
    *(_Dialect(delimiter, wrapped) for wrapped in (False, True) for delimiter in "\t;,|"),
    _Dialect("\t", spaced=True),
]


@dataclass(frozen=True)
class _Layout:
    score: float
    dialect: _Dialect
    header: Header
    start: int
    """The number of lines before the data."""
    width: int
    """The usual number of fields in a row."""


def read_delimited(file: IO[bytes], request: Request) -> Table:
    encoding = encoding_of(file.read(2**16), request.name, request.needed)
    file.seek(0)
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        blocks = _blocks(text, request)
        head = next(blocks, "")
        layout = _layout(head, request)
        body = itertools.chain(["".join(head.split("\n", layout.start)[layout.start :])], blocks)
        return _Parser(request, layout).read(body)


def _blocks(text: IO[str], request: Request) -> Iterator[str]:
    """The text in runs of whole lines, which keeps memory low however wide the table is."""
    while block := text.read(_BLOCK):
        rest = text.readline(_BLOCK)
        if len(rest) == _BLOCK:
            raise request.unusable("has a line of millions of characters")
        yield (block + rest).replace("\0", "").replace("\x1a", "")


def _layout(head: str, request: Request) -> _Layout:
    if not head.strip():
        raise request.unusable("is empty")
    found = []
    for count in _HEAD_LINES:
        for layout in _layouts(head.split("\n", count)[:count], request):
            if layout.score > CERTAIN:
                return layout
            found.append(layout)
        best = max(found, key=lambda layout: layout.score)
        if best.score > LIKELY and best.start < count - 10:
            break
    if not best.header.names:
        raise request.unusable(f"has no row of column names, and starts with {head.strip()[:40]!r}")
    return best


def _layouts(lines: list[str], request: Request) -> Iterator[_Layout]:
    for dialect in _DIALECTS:
        if dialect.spaced or any(dialect.delimiter in line for line in lines):
            rows = dialect.rows(lines)
            score, start, header = find_header(rows, request.chosen)
            widths = Counter(len(row) for row in rows[start:] if any(map(is_number, row)))
            width = widths.most_common(1)[0][0] if widths else len(header.names)
            # Spaces split any prose into words, and any delimiter leaves one column.
            yield _Layout(score - dialect.spaced - 10 * (width < 2), dialect, header, start, width)


class _Parser:
    """Turns the lines below the header into a table, and keeps count of those that do not fit."""

    def __init__(self, request: Request, layout: _Layout) -> None:
        header = layout.header
        self.request, self.dialect, self.header, self.line = request, layout.dialect, header, layout.start + 1
        self.needed = max(header.essential, default=0) + 1
        self.width = max(layout.width, self.needed)
        # Columns without a name matter too: they mark summary rows, or fields that have shifted.
        unnamed = range(len(header.names), self.width)
        self.indices = sorted({*header.used, *header.margin, *unnamed} or {0})
        self.faults: dict[str, list[int]] = {}

    def read(self, blocks: Iterable[str]) -> Table:
        parts, places = zip(*(self._parse(self.dialect.plain(block)) for block in blocks), strict=True)
        cells = dict(zip(self.indices, pa.concat_tables(parts).columns, strict=True))
        table = Table(
            self.request, self.header, cells, np.concatenate(places), "line {}".format, self.dialect.delimiter
        )
        for fault, lines in self.faults.items():
            self.request.warn(fault.format(tally(len(lines), f"line {lines[0]}")))
        self._check_surplus(table)
        return table

    def _parse(self, text: str) -> _Block:
        if text and not text.endswith("\n"):
            text = self._ended(text)
        first, count = self.line, text.count("\n")
        self.line += count
        self.request.check_size(rows=self.line)
        misfits: dict[int, str] = {}

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            misfits[first + row.number - 1] = row.text
            return "skip"

        data = text.encode() or b"\n"
        names = [str(index) for index in self.indices]
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(data) + 1, column_names=list(map(str, range(self.width)))
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.dialect.delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                include_columns=names,
                include_missing_columns=True,
            ),
        )
        lines = np.arange(first, first + len(cells) + len(misfits))
        if len(lines) < count:
            lines = self._record_starts(text, first)[: len(lines)]
            misfits = {int(lines[number - first]): row for number, row in misfits.items()}
        return self._merged(cells, lines, misfits) if misfits else (cells, lines)

    def _ended(self, text: str) -> str:
        """The last block, without its last line if that was cut off."""
        *above, last = (self.dialect.split(line) for line in text.rsplit("\n", 101)[-101:])
        above = [row for row in above if len(row) == self.width]
        cut = bool(above) and any(map(is_number, last)) and len(last) < self.width
        if len(above) > 2 and len(last) == self.width and self.width - 1 in self.header.used:
            cut = _is_cut_short(last[-1].strip(), [row[-1].strip() for row in above])
        if not cut:
            return text + "\n"
        self._fault("dropped {}, which was cut off", self.line + text.count("\n"))
        return text[: text.rfind("\n") + 1]

    def _record_starts(self, text: str, first: int) -> NDArray[np.int64]:
        """The line on which each row starts, when quoted fields run over several."""
        lines = text.split("\n")
        reader = csv.reader(lines, delimiter=self.dialect.delimiter)
        starts = [0]
        try:
            for _ in reader:
                if any(
                    len(self.dialect.split(line)) >= self.width
                    for line in lines[starts[-1] + 1 : reader.line_num - 1]
                ):
                    raise csv.Error
                starts.append(reader.line_num)
        except csv.Error:
            raise self.request.error(
                f"a quote opens on line {first + starts[-1]} and is not closed"
            ) from None
        return first + np.array(starts)

    def _merged(self, cells: pa.Table, lines: NDArray[np.int64], misfits: dict[int, str]) -> _Block:
        """Put back the rows that have too few or too many fields, where they can still be trusted."""
        kept = {}
        for line, text in misfits.items():
            row = self.dialect.split(text)
            filled = [index for index, cell in enumerate(row) if cell.strip()]
            if not filled or text.lstrip().startswith(("#", "```")):
                continue
            if filled[0] not in self.header.margin:
                if len(row) < self.needed or filled[-1] >= max(self.width, len(self.header.names)):
                    self._fault("dropped {} whose fields do not match the header", line)
                    continue
                if len(row) < min(self.width, len(self.header.names)):
                    self._fault("read {} with fewer fields than the rest as if the last were empty", line)
            kept[line] = [row[index] or None if index < len(row) else None for index in self.indices]
        lines = np.concatenate([lines[~np.isin(lines, list(misfits))], np.array(list(kept), dtype=np.int64)])
        if kept:
            added = pa.table(list(map(list, zip(*kept.values(), strict=True))), schema=cells.schema)
            cells = pa.concat_tables([cells, added])
        order = np.argsort(lines, kind="stable")
        return cells.take(order), lines[order]

    def _check_surplus(self, table: Table) -> None:
        for index in range(len(self.header.names), self.width):
            sample = table.cells[index][:1000].to_pylist()
            row = next((row for row, cell in enumerate(sample) if cell and is_number(cell)), None)
            if row is not None and len(self.header.essential) > 1:
                hint = "; if its commas are decimal, save it with semicolons" * (
                    self.dialect.delimiter == ","
                )
                found = f"{self.width} fields, but the header has {len(self.header.names)}"
                raise self.request.error(f"{table.where(row)} has {found}{hint}")

    def _fault(self, fault: str, line: int) -> None:
        self.faults.setdefault(fault, []).append(line)


def _is_cut_short(last: str, above: list[str]) -> bool:
    """Whether the last number of a file has lost digits, going by those above it."""
    *decimals, left = (len(re.sub(r"^[^.,]*", "", number)) for number in (*above, last))
    if not all(map(is_number, above)) or last == "0":
        return False
    if len(above) >= 50 and len(set(decimals)) == 1:
        return left < decimals[0] or not last
    # Writers that drop trailing zeros often end a digit short.
    return left < min(decimals) - 1 and above[-1].startswith(last[:-1] or last)
