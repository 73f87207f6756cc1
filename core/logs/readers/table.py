"""A table's cells as they were found, and the record of what was made of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from bdbattery.core import limits
from bdbattery.core.errors import InputError, unknown, warn
from bdbattery.core.logs.readers.headers import GUESS, Column, Header
from bdbattery.core.logs.readers.vocabulary import UNITS

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass
class Request:
    """What is being read, the user's choice of columns, and the notes taken so far."""

    name: str
    needed: str
    """What the file should hold, as the end of an error message."""
    chosen: Mapping[str, str] = field(default_factory=dict)
    is_log: bool = True
    """Otherwise it is a profile or a time series, which may have been typed, and can spare no row."""
    units: Mapping[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _warnings: list[str] = field(default_factory=list)

    def warn(self, note: str) -> None:
        self.notes.append(note)
        self._warnings.append(note)

    def issue_warnings(self) -> None:
        """Called last, so that a file which is refused gets its error alone."""
        for note in self._warnings:
            warn(f"{self.name}: {note}")

    def fix(self, option: str, otherwise: str) -> str:
        return f"give {option}" if self.is_log else otherwise

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")

    def unusable(self, found: str) -> InputError:
        return InputError(f"{self.name} {found}; {self.needed}")

    def check_size(self, *, rows: int = 0, size: int = 0) -> None:
        if rows > limits.MAX_ROWS:
            raise self.error(f"it has more rows than the limit of {limits.MAX_ROWS:,}; split it")
        if size > limits.MAX_FILE_BYTES:
            raise self.error(
                f"it is larger than the limit of {limits.MAX_FILE_BYTES / 2**30:g} GiB; split it"
            )


@dataclass
class Table:
    """The columns that may have a role, by their index in the header."""

    request: Request
    header: Header
    cells: dict[int, pa.ChunkedArray]
    places: NDArray[np.integer]
    """Each row's number in the file, which `label` puts into words."""
    label: Callable[[int], str] = "row {}".format
    delimiter: str = ""

    def __len__(self) -> int:
        return len(self.places)

    def where(self, row: int) -> str:
        return self.label(int(self.places[row]))

    def count(self, rows: Mask) -> str:
        """How many rows are marked, and where the first is."""
        return tally(int(rows.sum()), self.where(int(rows.argmax())))

    def quote(self, column: Column, row: int) -> str:
        cell = self.cells[column.index][row].as_py()
        return repr("" if cell is None else str(cell)[:40])

    def take(self, rows: NDArray[np.intp]) -> None:
        """Keep only these rows, in this order."""
        self.cells = {index: cells.take(rows) for index, cells in self.cells.items()}
        self.places = self.places[rows]

    def excerpt(self, rows: NDArray[np.intp]) -> "Table":
        """Some rows, in order, as a table of their own, whose notes go nowhere."""
        cells = {index: _taken(cells, rows) for index, cells in self.cells.items()}
        return replace(self, request=Request(self.request.name, ""), cells=cells, places=self.places[rows])

    def require(self, what: str, *roles: str) -> tuple[str, Column]:
        """The role and column that hold `what`, or an error that lists the columns there are."""
        names = [name[:40] for name in self.header.names if name]
        found = self.header.best(*roles)
        if found is None and roles[0] in self.request.chosen:
            raise self.request.error(str(unknown("column", self.request.chosen[roles[0]], names)))
        if found is None:
            listed = ", ".join(map(repr, names[:30])) + (", ..." if len(names) > 30 else "")
            raise self.request.unusable(f"has no column of {what} among {listed}")
        role, column = found
        for rival in self.header.roles[role][1:]:
            alike = rival.rank == column.rank and (rival.unit == column.unit or rival.rank >= GUESS)
            if alike and not self.cells[rival.index].equals(self.cells[column.index]):
                fix = "rename one"
                if rival.name != column.name:
                    fix = self.request.fix(f"--column {roles[0]}=NAME", fix)
                    if role == "current" and self.request.is_log:
                        fix += ", or for a pair, --column charge_current=NAME --column discharge_current=NAME"
                raise self.request.error(
                    f"both {column.name!r} and {rival.name!r} could be the {what}; {fix}"
                )
        return found

    def size_of(self, role: str, column: Column) -> float:
        """The column's unit as a multiple of the package's."""
        if column.unit and column.unit not in UNITS[role]:
            option = f"--unit {'time' if UNITS[role] is UNITS['time'] else role}=UNIT"
            fix = self.request.fix(option, "write it as in 'Time (s)', 'Current (mA)' or 'Power (W)'")
            raise self.request.error(f"the unit of {column.name!r} is not known; {fix}")
        return UNITS[role].get(column.unit, 1.0)


def tally(total: int, first: str) -> str:
    return f"1 row ({first})" if total == 1 else f"{total} rows (the first is {first})"


def scaled(values: Floats, size: float) -> Floats:
    """`values` times `size`. Dividing by 1000 rounds correctly, where multiplying by 0.001 does not."""
    if size == 1:
        return values
    return values / round(1 / size) if size < 1 else values * size


def is_text(cells: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def _taken(cells: pa.ChunkedArray, rows: NDArray[np.intp]) -> pa.ChunkedArray:
    """Chunk by chunk, since Arrow's own `take` first copies the whole column."""
    starts = np.cumsum([0, *map(len, cells.chunks)])
    parts = zip(cells.chunks, np.split(rows, np.searchsorted(rows, starts[1:-1])), starts, strict=False)
    return pa.chunked_array([chunk.take(at - start) for chunk, at, start in parts if len(at)], cells.type)
