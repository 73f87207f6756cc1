"""The whole lines of a text file that another program writes, rewrites or replaces."""

import codecs
import io
import os
from array import array
from pathlib import Path
from typing import IO

from bdbattery.core.errors import InputError, warn
from bdbattery.core.files.text import encoding_of
from bdbattery.core.logs.readers.delimited import LONGEST_LINE
from bdbattery.core.logs.readers.dialects import find_layout
from bdbattery.core.logs.readers.table import Request

_CHUNK = 2**23
_FINGERPRINT = 2**12
_LONGEST_HEAD = 5100
ENOUGH_ROWS = 20
"""A file that cannot be read with this many is refused, and not waited for."""
_CHANCE_ROWS = 10
"""Two logs may begin with this many equal rows and yet be two."""


class Tail:
    """Each row is given once. A file in the old one's place goes on from it, less any rows repeated."""

    def __init__(self, path: Path, request: Request) -> None:
        self.path, self._request = path, request
        self.head: list[str] = []
        """The lines above the first file's rows."""
        self.has_more = False
        """Whether the last call of `rows` left some of the file unread."""
        self._names: list[str] = []
        self._given, self._first = array("q"), 0
        """The hash of each row so far, and where among them the present file starts."""
        self._file: IO[bytes] | None = None
        self._start_over()

    def rows(self) -> list[str]:
        """The lines that have been finished since the last call."""
        # The open file may have been renamed, and may have last lines that the path no longer leads to.
        rows = self._read(self._file) if self._file else []
        if not self.has_more:
            self.close()
            try:
                if self.path.exists() and not self.path.is_file():
                    raise self._request.unusable("is not a regular file")
                self._file = self.path.open("rb", buffering=0)
            except (FileNotFoundError, PermissionError) as error:
                if not self._given and not (
                    isinstance(error, FileNotFoundError) and self.path.parent.is_dir()
                ):
                    raise InputError(f"cannot read {self.path}: {error.strerror}") from None
                return rows
            rows += self._read(self._file)
        if os.name == "nt":
            self.close()  # There, an open file cannot be renamed or replaced.
        return rows

    def close(self) -> None:
        if self._file:
            self._file.close()
        self._file = None

    def _start_over(self) -> None:
        self._offset, self._last = 0, b""
        self._decoder: io.IncrementalNewlineDecoder | None = None
        self.unfinished = ""
        self._above: list[str] | None = []
        """The file's lines, until it is known where its rows start."""
        self._place: int | None = None
        """The number of the next row among those given, once that is known."""
        self._repeated: list[str] = []

    def _read(self, file: IO[bytes]) -> list[str]:
        # One read, so that the file cannot be rewritten between the check and the new bytes.
        file.seek(self._offset - len(self._last))
        data = file.read(len(self._last) + _CHUNK)
        if not data.startswith(self._last):
            self._start_over()
            return self._read(file)
        new = data[len(self._last) :]
        self.has_more = len(new) == _CHUNK
        if new.endswith(b"\0" * 8):  # Some writers make room first, and fill it later.
            new, self.has_more = new.rstrip(b"\0"), False
        if not self._decoder:
            if len(new) < 16:
                return []
            encoding = encoding_of(new[: 2**16], self._request.name, "only a text log can be followed")
            self._decoder = io.IncrementalNewlineDecoder(
                codecs.getincrementaldecoder(encoding)("replace"), True
            )
        self._offset, self._last = self._offset + len(new), (self._last + new)[-_FINGERPRINT:]
        *lines, self.unfinished = (self.unfinished + self._decoder.decode(new)).split("\n")
        if len(self.unfinished) > LONGEST_LINE:
            raise self._request.unusable("has a line of millions of characters")
        return self._not_yet_given(self._below_head(lines))

    def _below_head(self, lines: list[str]) -> list[str]:
        if self._above is None or not lines:
            return lines
        self._above += lines
        try:
            layout = find_layout("\n".join(self._above[:_LONGEST_HEAD]), self._request)
        except InputError:
            if self.has_rows:
                raise
            return []
        if not layout.sample or not (len(layout.header.essential) > 2 or self.has_rows):
            if len(self._above) > _LONGEST_HEAD:
                raise self._request.unusable("has no rows of numbers")
            return []
        if self._names and self._names != list(layout.header.names):
            raise self._request.error("it was replaced by a file with other columns")
        self.head, self._names = self.head or self._above[: layout.start], list(layout.header.names)
        lines, self._above = self._above[layout.start :], None
        return lines

    @property
    def has_rows(self) -> bool:
        """Whether the lines so far are surely more than a preamble."""
        return sum(line.lstrip(' \t"')[:1].isdigit() for line in self._above or ()) >= ENOUGH_ROWS

    def _not_yet_given(self, rows: list[str]) -> list[str]:
        """Pass over the rows with which a file repeats the one before."""
        given = self._given
        if not rows:
            return rows
        if self._place is None:
            try:
                self._place = self._first = given.index(hash(rows[0]), self._first)
            except ValueError:
                return self._of_a_new_log(rows)
        count = min(len(rows), len(given) - self._place)
        for index, row in enumerate(rows[:count]):
            if hash(row) != given[self._place + index]:
                if self._place + index - self._first > _CHANCE_ROWS:
                    raise self._request.error(f"it was rewritten with other rows, such as {row[:60]!r}")
                return self._of_a_new_log(self._repeated + rows)
        self._repeated = (self._repeated + rows[:count])[:_CHANCE_ROWS]
        self._place += len(rows)
        given.extend(map(hash, rows[count:]))
        return rows[count:]

    def _of_a_new_log(self, rows: list[str]) -> list[str]:
        if self._given:
            warn(f"{self._request.name} was replaced by a new file, whose rows follow the old ones")
        self._first = len(self._given)
        self._given.extend(map(hash, rows))
        self._place = len(self._given)
        return rows
