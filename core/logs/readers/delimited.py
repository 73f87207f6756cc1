"""Reading text whose fields are separated by commas, tabs, semicolons, bars or spaces."""

import codecs
import csv
import itertools
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from bdbattery.core.files.text import encoding_of
from bdbattery.core.logs.readers.dialects import Layout, find_layout
from bdbattery.core.logs.readers.headers import is_number
from bdbattery.core.logs.readers.numbers import PLAIN
from bdbattery.core.logs.readers.table import Request, Table, tally

LONGEST_LINE = 2**24
_BLOCK = 2**20
_Block = tuple[pa.Table, NDArray[np.integer]]
_THREADS = 4


class _Parsed(NamedTuple):
    data: bytes
    cells: pa.Table
    misfits: dict[int, str]
    """The rows with too few or too many fields, by their place in the block."""
    cut: bool


def read_delimited(file: IO[bytes], request: Request) -> Table:
    encoding = encoding_of(file.read(2**16), request.name, request.needed)
    head = _text(next(_blocks(file, encoding, request), b""))
    layout = find_layout(head, request)

    def read(numeric: set[int], mark: str) -> Table:
        below_header = "".join(head.split("\n", layout.start)[layout.start :]).encode()
        others = itertools.islice(_blocks(file, encoding, request), 1, None)
        return _Parser(request, layout, numeric, mark).read(itertools.chain([below_header], others))

    try:
        return read(*_plain_numbers(layout))
    except pa.ArrowInvalid:
        return read(set(), ".")


def _plain_numbers(layout: Layout) -> tuple[set[int], str]:
    """The columns that seem to need no care, which are quickest read straight into floats, and their mark."""
    columns = {
        index: [row[index].strip() for row in layout.sample if row[index]]
        for index in layout.header.used
        if index < layout.width
    }
    text = "".join(itertools.chain(*columns.values()))
    if "," in text and ("." in text or layout.dialect.delimiter != ";"):
        return set(), "."
    numeric = {
        index
        for index, cells in columns.items()
        if cells and all(re.match(PLAIN, cell.replace(",", ".")) for cell in cells)
    }
    return numeric, "," if "," in text else "."


def _blocks(file: IO[bytes], encoding: str, request: Request) -> Iterator[bytes]:
    """The file as UTF-8, in runs of whole rows, which keeps memory low however wide the table is."""
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    held = b""
    while chunk := file.read(_BLOCK):
        if not (encoding.startswith("utf-8") and chunk.isascii()):
            chunk = decoder.decode(chunk).encode()
        held += chunk
        if len(held) >= _BLOCK and (end := _end_of_rows(held)):
            yield _unpadded(held[:end])
            held = held[end:]
        elif len(held) > LONGEST_LINE:
            raise request.unusable("has a line of millions of characters")
    yield _unpadded(held)


def _end_of_rows(data: bytes) -> int:
    """Where the last whole row ends, keeping back a few lines by which to judge a file's last one."""
    newline = b"\n" if b"\n" in data else b"\r"
    end = data.rfind(newline, 0, len(data) - _BLOCK // 16) + 1
    if b'"' in data and data.count(b'"', 0, end) % 2:
        # The line break is within quotes, so go back to the row in which they open.
        end = data.rfind(newline, 0, data.rfind(b'"', 0, end)) + 1 or end
    return end


def _unpadded(data: bytes) -> bytes:
    """Without the NULs and end-of-file marks that loggers leave."""
    return data.translate(None, b"\0\x1a") if b"\0" in data or b"\x1a" in data else data


def _text(data: bytes) -> str:
    text = data.decode()
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _on_threads(parse: Callable[[bytes], _Parsed], blocks: Iterable[bytes]) -> Iterator[_Parsed]:
    """In order, and only a few blocks ahead, where `Executor.map` would hold the whole file."""
    with ThreadPoolExecutor(_THREADS) as pool:
        pending: deque[Future[_Parsed]] = deque()
        for block in blocks:
            pending.append(pool.submit(parse, block))
            if len(pending) > _THREADS:
                yield pending.popleft().result()
        yield from (each.result() for each in pending)


class _Parser:
    """Turns the lines below the header into a table, and keeps count of those that do not fit."""

    def __init__(self, request: Request, layout: Layout, numeric: set[int], mark: str) -> None:
        header = layout.header
        self.request, self.dialect, self.header, self.line = request, layout.dialect, header, layout.start + 1
        self.needed = max(header.essential, default=0) + 1
        self.width = max(layout.width, self.needed)
        # Columns without a name matter too: they mark summary rows, or fields that have shifted.
        unnamed = range(len(header.names), self.width)
        self.indices = sorted({*header.used, *header.margin, *unnamed} or {0})
        self.types = {str(index): pa.float64() if index in numeric else pa.string() for index in self.indices}
        self.mark = mark
        self.faults: dict[str, list[int]] = {}

    def read(self, blocks: Iterable[bytes]) -> Table:
        parts, places = zip(*map(self._place, _on_threads(self._parse, blocks)), strict=True)
        cells = dict(zip(self.indices, pa.concat_tables(parts).columns, strict=True))
        table = Table(
            self.request, self.header, cells, np.concatenate(places), "line {}".format, self.dialect.delimiter
        )
        for fault, lines in self.faults.items():
            self.request.warn(fault.format(tally(len(lines), f"line {lines[0]}")))
        self._check_surplus(table)
        return table

    def _parse(self, data: bytes) -> _Parsed:
        """It changes nothing, so that blocks can be parsed side by side."""
        cut = False
        if self.dialect.wrapped or self.dialect.spaces:
            data = self.dialect.plain(_text(data)).encode()
        if data and not data.endswith((b"\n", b"\r")):
            data, cut = self._ended(_text(data))
        misfits: dict[int, str] = {}

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            misfits[row.number - 1] = row.text
            return "skip"

        cells = pyarrow.csv.read_csv(
            pa.BufferReader(data or b"\n"),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(data) + 2, column_names=list(map(str, range(self.width)))
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.dialect.delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=self.types,
                decimal_point=self.mark,
                null_values=[""],
                strings_can_be_null=True,
                include_columns=list(self.types),
                include_missing_columns=True,
            ),
        )
        return _Parsed(data, cells, misfits, cut)

    def _place(self, parsed: _Parsed) -> _Block:
        """Give each row of the next block its line."""
        (data, cells, misfits, cut), first = parsed, self.line
        lines: NDArray[np.integer] = np.arange(first, first + len(cells) + len(misfits), dtype=np.int32)
        count = len(lines) if data else 0
        if b'"' in data and (count := _text(data).count("\n")) > len(lines):
            lines = self._record_starts(_text(data), first)[: len(lines)]
        misfits = {int(lines[index]): row for index, row in misfits.items()}
        self.line += count
        if cut:
            self._fault("dropped {}, which was cut off", self.line)
        self.request.check_size(rows=self.line)
        return self._merged(cells, lines, misfits) if misfits else (cells, lines)

    def _ended(self, text: str) -> tuple[bytes, bool]:
        """The last block without its last line if that was cut off, and whether it was."""
        *above, last = (self.dialect.split(line) for line in text.rsplit("\n", 101)[-101:])
        above = [row for row in above if len(row) == self.width]
        # Profiles are typed, and people leave off a remark at the end of a row.
        full = self.width if self.request.is_log else self.needed
        cut = bool(above) and any(map(is_number, last)) and len(last) < full
        if len(above) >= 10 and len(last) == self.width and self.width - 1 in self.header.used:
            cut = _is_cut_short(last[-1].strip(), [row[-1].strip() for row in above])
        return (text[: text.rfind("\n") + 1] if cut else text + "\n").encode(), cut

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

    def _merged(self, cells: pa.Table, lines: NDArray[np.integer], misfits: dict[int, str]) -> _Block:
        """Put back the rows that have too few or too many fields, where they can still be trusted."""
        kept = {}
        for line, text in misfits.items():
            row = self.dialect.split(text)
            filled = [index for index, cell in enumerate(row) if cell.strip()]
            if not filled or text.lstrip().startswith(("#", "```")):
                continue
            if filled[0] not in self.header.margin:
                # A field too many may have shifted the rest; a remark beyond an empty one has not.
                if len(row) < self.needed or max(self.width, len(self.header.names)) in filled:
                    self._fault("dropped {} whose fields do not match the header", line)
                    continue
                if len(row) < min(self.width, len(self.header.names)):
                    self._fault("read {} with fewer fields than the rest as if the last were empty", line)
            kept[line] = [row[index] or None if index < len(row) else None for index in self.indices]
        lines = np.concatenate([lines[~np.isin(lines, list(misfits))], np.array(list(kept), dtype=np.int64)])
        if kept:
            columns = [pa.array(column, pa.string()) for column in zip(*kept.values(), strict=True)]
            cells = pa.concat_tables([cells, pa.table(columns, cells.column_names).cast(cells.schema)])
        order = np.argsort(lines, kind="stable")
        return cells.take(order), lines[order]

    def _check_surplus(self, table: Table) -> None:
        for index in range(len(self.header.names), self.width):
            sample = table.cells[index][:1000].to_pylist()
            row = next((row for row, cell in enumerate(sample) if cell and is_number(cell)), None)
            if row is not None and len(self.header.essential) > 1:
                has_commas = self.dialect.delimiter == ","
                hint = "; if its commas are decimal, save it with semicolons" if has_commas else ""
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
