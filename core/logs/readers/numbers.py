"""Numbers from cells, however they were typed."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bdbattery.core.logs.readers.headers import Column, plain_unit
from bdbattery.core.logs.readers.table import Floats, Mask, Table, is_text, scaled
from bdbattery.core.logs.readers.vocabulary import UNITS

PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_BOTH_MARKS = r"\d\.\d{3},\d"
_EMPTY = r"(?i)^(|[-+]?nan|#?n/?a|null|none|-+)$"
_TYPED = re.compile(r"(\(?)([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(\)?)(-?)([^\d]*)")
_OVERLOAD = 1e30  # instruments write 9.9e37 for a reading out of range


def numbers(table: Table, role: str, column: Column) -> tuple[Floats, Mask]:
    """A column in the package's unit, with NaN for what is missing, and the rows that hold something else."""
    cells, size = table.cells[column.index], table.size_of(role, column)
    values = None
    if not is_text(cells) or _file_mark(table) != ",":
        values = _cast(cells)
    if values is None:
        values, unreadable = _parse(table, role, column)
    else:
        unreadable = np.zeros(len(values), dtype=bool)
    if (overload := (values > _OVERLOAD) | (values < -_OVERLOAD)).any():
        values, unreadable = np.where(overload, np.nan, values), unreadable | overload
    return scaled(values, size), unreadable


def readings(table: Table, role: str, column: Column) -> Floats:
    """A column of measurements. A few that are missing or unreadable are reported; many are an error."""
    values, unreadable = numbers(table, role, column)
    if unreadable.any():
        found = f"{column.name!r} is not a number in {table.count(unreadable)}"
        found += f", such as {table.quote(column, int(unreadable.argmax()))}"
        if unreadable.sum() > max(2, 0.2 * len(values)):
            raise table.request.error(found)
        table.request.warn(f"{found}: taken as missing")
    if np.isnan(values).all():
        raise table.request.unusable(f"has no values in its column {column.name!r}")
    if (missing := np.isnan(values) & ~unreadable).any():
        table.request.notes.append(f"{role} is missing in {table.count(missing)}")
    return values


def usual(values: Floats) -> float:
    """The median of a sample of the known values, or NaN if there are none."""
    sample = values[:: len(values) // 10_000 + 1]
    known = sample[np.isfinite(sample)] if np.isfinite(sample).any() else values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def strings(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Cells as text, without the spaces and quotes around it."""
    return pc.utf8_trim(cells.cast(pa.string()), " \t\u00a0\u202f\u3000\"'=").fill_null("")


def without_blanks(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """With null for the marks that stand for no reading, such as a dash, if the first cells have any."""
    if is_text(cells) and pc.any(pc.match_substring_regex(strings(cells[:200]), _EMPTY)).as_py():
        return pc.if_else(pc.match_substring_regex(strings(cells), _EMPTY), None, cells)
    return cells


def _cast(cells: pa.ChunkedArray) -> Floats | None:
    try:
        chunks = cells.cast(pa.float64(), safe=False).chunks
    except pa.ArrowException:
        return None
    return np.concatenate([np.empty(0), *(chunk.to_numpy(zero_copy_only=False) for chunk in chunks)])


def _parse(table: Table, role: str, column: Column) -> tuple[Floats, Mask]:
    text = _with_points(table, column, strings(table.cells[column.index]))
    if (values := _cast(text)) is not None:
        return values, np.zeros(len(values), dtype=bool)
    plain = pc.match_substring_regex(text, PLAIN)
    values = np.array(pc.if_else(plain, text, None).cast(pa.float64()).to_numpy())
    odd = ~plain.to_numpy() & ~pc.match_substring_regex(text, _EMPTY).to_numpy()
    size = table.size_of(role, column)
    values[odd] = [_typed(cell, role, size) for cell in text.filter(pa.array(odd)).to_pylist()]
    return values, odd & np.isnan(values)


def _typed(cell: str, role: str, size: float) -> float:
    """A number with a typographic, trailing or accountant's minus, spaced thousands, or a unit."""
    cell = re.sub(r"[−–]", "-", unicodedata.normalize("NFKC", cell))
    match = _TYPED.fullmatch(re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", cell))
    if match is None or bool(match[1]) != bool(match[3]):
        return np.nan
    value = -float(match[2]) if match[1] or match[4] else float(match[2])
    if not match[5]:
        return value
    unit = plain_unit(match[5])
    is_celsius_or_other = role not in ("temperature", "ambient") or unit in ("c", "degc")
    return value * (UNITS[role].get(unit, np.nan) / size) if is_celsius_or_other else np.nan


def _with_points(table: Table, column: Column, text: pa.ChunkedArray) -> pa.ChunkedArray:
    """The text with decimal points, and without marks between thousands."""
    mark = _mark(text) or _file_mark(table)
    if not mark and (commas := pc.match_substring_regex(text, r"\d,\d").to_numpy()).any():
        if table.delimiter != ";":
            found = f"{table.quote(column, int(commas.argmax()))} on {table.where(int(commas.argmax()))}"
            fix = "write a decimal point, and no mark between thousands"
            raise table.request.error(f"the comma in {found} may be decimal or mark thousands; {fix}")
        mark = ","
    other = "." if mark == "," else ","
    marked = pc.match_substring(text, other)
    if pc.any(marked).as_py():
        pattern = rf"^\D?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark or '.'}]\d*)?\D*$"
        grouped = pc.match_substring_regex(text, pattern)
        # In a workbook, real numbers with their points may stand among typed ones.
        if grouped.equals(marked) or pc.any(pc.match_substring_regex(text, _BOTH_MARKS)).as_py():
            text = pc.if_else(grouped, pc.replace_substring(text, other, ""), text)
    return pc.replace_substring(text, ",", ".")


def _file_mark(table: Table) -> str:
    columns = [table.cells[index] for index in table.header.essential]
    marks = {_mark(cells) for cells in columns if is_text(cells)} - {""}
    return marks.pop() if len(marks) == 1 else ""


def _mark(text: pa.ChunkedArray) -> str:
    """The decimal mark, where a sample has numbers in which it cannot stand between thousands."""
    starts = range(0, len(text), max(100, len(text) // 20))
    sample = pa.chunked_array([part for at in starts for part in text[at : at + 100].chunks], text.type)
    if pc.any(pc.match_substring_regex(sample, _BOTH_MARKS)).as_py():
        return ","
    votes = {}
    for mark, other in (".,", ",."):
        before = rf"(0|\d{{4,}}|[\d{other}]+[{other}]\d{{3}})[{mark}]\d+"
        after = rf"\d*[{mark}](\d{{1,2}}|\d{{4,}}|\d+[eE][-+]?\d+)"
        pattern = rf"^[^\d.,]*({before}|{after})([eE][-+]?\d+)?[^\d.,]*$"
        votes[mark] = pc.sum(pc.match_substring_regex(sample, pattern)).as_py() or 0
    return "" if votes["."] == votes[","] else max(votes, key=votes.__getitem__)
