"""Finding how a text file's fields are separated, and where its data starts."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from bdbattery.core.logs.readers.headers import CERTAIN, LIKELY, Header, find_header, is_number
from bdbattery.core.logs.readers.table import Request

_HEAD_LINES = 100, 5000
"""Where the header is looked for first, and the longest preamble."""
_LONGEST_LOOK = 2**18


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    wrapped: bool = False
    """Each whole line is in quotes, as when a spreadsheet took it for one cell."""
    spaces: int = 0
    """If not zero, the fewest spaces that separate two fields."""

    def plain(self, text: str) -> str:
        """The text as ordinary CSV with this delimiter."""
        if self.wrapped:
            return re.sub(r'(?m)^"(.*)"[,;\t]*$', r"\1", text).replace('""', '"')
        if self.spaces:
            text = re.sub(r"(?m)^[ \t#%]+|(?<![ \t])[ \t]++$", "", text)
            # A unit stays with its name, as in "Time (s)" and "Time / s".
            return re.sub(rf"(?<![ \t/])[ \t]{{{self.spaces},}}+(?![(\[/])", "\t", text)
        return text

    def split(self, line: str) -> list[str]:
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        except csv.Error:
            return [line]

    def rows(self, lines: list[str]) -> list[list[str]]:
        """A row a line. One that runs over several, as a spreadsheet's wrapped names do, is on the last."""
        lines = [self.plain(line) for line in lines]
        for index in range(len(lines) - 1):
            line, following = lines[index : index + 2]
            opens = line.count('"') % 2 and re.search(r'(^|[\t;,|])"[^"]*$', line)
            if opens and re.match(r'[^"]*"([\t;,|]|$)', following):
                lines[index : index + 2] = "", f"{line} {following}"
        return [self.split(line) for line in lines]


_DIALECTS = [
    *(Dialect(delimiter, wrapped) for wrapped in (False, True) for delimiter in "\t;,|"),
    *(Dialect("\t", spaces=spaces) for spaces in (1, 2)),
]


@dataclass(frozen=True)
class Layout:
    score: float
    dialect: Dialect
    header: Header
    start: int
    """The number of lines before the data."""
    width: int
    """The usual number of fields in a row."""
    sample: list[list[str]]
    """The first rows that have that many."""


def find_layout(head: str, request: Request) -> Layout:
    """The likeliest way to read a file that starts with `head`."""
    if not head.strip():
        raise request.unusable("is empty")
    found = []
    for count in _HEAD_LINES:
        lines = [line[:_LONGEST_LOOK] for line in head.split("\n", count)[:count]]
        for layout in _layouts(lines, request):
            if layout.score > CERTAIN and layout.start < count - 10:
                return layout
            found.append(layout)
        best = max(reversed(found), key=lambda layout: layout.score)
        if best.score > LIKELY and best.start < count - 10:
            break
    names = "".join(best.header.names)
    if not best.header.essential and sum(map(str.isalpha, names)) <= sum(map(str.isdigit, names)):
        cause = f"has no row of column names, and starts with {head.strip()[:40]!r}"
        hint = "; give the columns by number, as in --column time=#1" if request.is_log else ""
        raise request.unusable(cause + hint)
    return best


def _layouts(lines: list[str], request: Request) -> Iterator[Layout]:
    for order, dialect in enumerate(_DIALECTS):
        if dialect.spaces or any(dialect.delimiter in line for line in lines):
            rows = dialect.rows(lines)
            score, start, header = find_header(rows, request.chosen)
            data = [row for row in rows[start:] if any(map(is_number, row))]
            width = Counter(map(len, data)).most_common(1)[0][0] if data else len(header.names)
            # Spaces split any prose into words, and a delimiter that is not in use leaves one column.
            score -= bool(dialect.spaces) * (1 + (width != len(header.names))) + 10 * (width < 2)
            score -= 1e-6 * order
            yield Layout(score, dialect, header, start, width, [row for row in data if len(row) == width])
