"""Seconds from times written as h:m:s or as dates."""

import contextlib
import re
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bdbattery.core.logs.readers.headers import Column
from bdbattery.core.logs.readers.table import Floats, Table, scaled
from bdbattery.core.logs.readers.vocabulary import UNITS

_DURATION = (
    r"^[:\[]?(?:(?P<days>\d+)(?:\s*d(?:ays?)?,?\s*|[.:-]))??"
    r"(?:(?P<hours>\d+):)?(?P<minutes>\d+):(?P<seconds>\d+(?:[.,]\d*)?)\]?$"
)
_MILLISECONDS = r"^(\d+:\d\d:\d\d):(\d{3})$"
_YEAR_FIRST = r"^((?:19|20)\d\d)\D?([01]\d)\D?([0-3]\d)\D{0,2}(\d\d)\D?(\d\d)\D?(\d\d)"
_DATE = re.compile(rf"(?i){_YEAR_FIRST}|\d[-/.]\w+[-/.]\d|\d:\d\d.*[ap]m|\b[a-z]{{3,9}} \d.*\d:\d|\d{{8}}T\d")
_NUMBER = re.compile(r"[-+]?(\d+|\d{1,3}(\.\d{3})+)([.,]\d*)?([eE][-+]?\d+)?")
_RESPELLINGS = {
    "[\u00a0\u202f]": " ",
    _YEAR_FIRST: r"\1-\2-\3 \4:\5:\6",
    r"^\[(.*)\]$": r"\1",
    r"^(\d\d?)/([A-Za-z]{3})/(\d{4}):": r"\1 \2 \3 ",
    r"[ \[][A-Z][a-z]+/[A-Z][\w/]+\]?$": "",  # a place, as in Europe/Berlin
    r"(\d:\d\d:\d\d)[,:](\d)": r"\1.\2",
    r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* +": "",
    r" GMT([-+]\d{4})(?: \(.*\))?$": r" \1",
    # Names of zones are not unique, so all that is taken from one is whether it is summer time.
    r"^(.*\d) (?:[A-Z]{1,2}DT|[CEWM]EST|MESZ|BST)\b(.*)$": r"\1\2 +0100",
    r"^(.*\d) (?:[A-Z]{1,2}ST|[CEWM]ET|MEZ|GMT|UTC)( \d{4})?$": r"\1\2 +0000",
}
DAY_S = 86400.0


def is_duration(cell: str) -> bool:
    return bool(re.match(_DURATION, cell) or re.match(_MILLISECONDS, cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.search(cell)) and not _NUMBER.fullmatch(cell)


def durations(table: Table, column: Column, text: pa.ChunkedArray) -> Floats:
    """Seconds from [days] h:m:s, m:s or h:m, with NaN for other text."""
    text = pc.replace_substring_regex(text, _MILLISECONDS, r"\1.\2")
    parts = pc.extract_regex(text, _DURATION)

    def part(name: str) -> Floats:
        digits = pc.replace_substring(pc.struct_field(parts, name), ",", ".")
        return np.asarray(pc.if_else(pc.equal(digits, ""), None, digits).cast(pa.float64()).to_numpy())

    hours = part("hours")
    seconds = (
        (np.nan_to_num(part("days")) * 24 + np.nan_to_num(hours)) * 3600
        + part("minutes") * 60
        + part("seconds")
    )
    if np.isfinite(hours).any() or pc.any(pc.match_substring_regex(text, r":\d+[.,]\d")).as_py():
        return seconds
    if not column.unit:
        found = table.quote(column, int(np.isfinite(seconds).argmax()))
        fix = table.request.fix("--unit time=h or --unit time=min", "write it as h:m:s")
        raise table.request.error(f"a time like {found} may be hours:minutes or minutes:seconds; {fix}")
    return seconds * 60 if table.size_of("time", column) == 3600 else seconds


def from_digits(numbers: Floats) -> Floats | None:
    """Seconds from numbers whose digits spell [[year] month day] hhmmss, if they plainly do."""
    head = numbers[:5000][np.isfinite(numbers[:5000])]
    if len(head) < 2 or head.min() < 0 or (head % 100 >= 60).any() or (head // 100 % 100 >= 60).any():
        return None
    (date, clock), is_long = np.divmod(numbers, 1e6), 1.97e13 < head[0] < 2.1e13
    seconds = clock // 1e4 * 3600 + clock // 100 % 100 * 60 + clock % 100
    if np.nanmax(date) > 0:
        year, month, day = (
            np.nan_to_num(part, nan=1).astype(int) for part in (date // 1e4, date // 100 % 100, date % 100)
        )
        if not (month.min() >= 1 and month.max() <= 12 and day.min() >= 1 and day.max() <= 31):
            return None
        if not year.max() > 1:
            # With no year, a 29th of February shows a leap year, and January after December the next one.
            year = np.cumsum(np.diff(month, prepend=month[0]) == -11) + (month[0] > 2) * -1
            year += 2000 if (date == 229).any() else 2002
        months = (year % 100 + 30) * 12 + month - 1
        seconds += (months.astype("M8[M]").astype("M8[D]").astype(int) + day) * DAY_S
    # Read as plain numbers, such times leap whenever a minute is full.
    plain, spelt = (np.diff(each[:5000]) for each in (numbers, seconds))
    regular = [np.isclose(steps, np.nanmedian(steps), rtol=0.2).sum() for steps in (plain, spelt)]
    is_spelt = np.nanmax(clock) < 24e4 and (is_long or regular[1] > regular[0] + 1)
    return seconds - np.nanmin(seconds) if is_spelt else None


def since_earliest(stamps: pa.ChunkedArray) -> Floats:
    """Seconds from timestamps, which have too many digits to become floats as they are."""
    ticks = stamps.cast(pa.int64())
    elapsed = pc.subtract(ticks, pc.min(ticks)).cast(pa.float64(), safe=False)
    return scaled(elapsed.to_numpy(), UNITS["time"][stamps.type.unit])


def dates(table: Table, column: Column, text: pa.ChunkedArray) -> Floats:
    """Seconds since the first date, with NaN for other text."""
    first = next(
        (cell for cell in text[:1000].to_pylist() if is_date(cell) or re.match(_YEAR_FIRST, cell)), ""
    )
    ends = [first, *text[-1:].to_pylist(), *text[len(text) // 2 :][:1].to_pylist()]
    for pattern, usual in _RESPELLINGS.items():
        if (respelt := [re.sub(pattern, usual, cell) for cell in ends]) != ends:
            text, ends = pc.replace_substring_regex(text, pattern, usual), respelt
    first = ends[0]
    with contextlib.suppress(pa.ArrowInvalid):
        return since_earliest(text.cast(pa.timestamp("us")))
    either_order = re.match(r"\d\d?[-/.]\d\d?[-/.]", first)
    options = [
        _since_first(text, first, day_first) for day_first in ([False, True] if either_order else [False])
    ]
    # With day and month the wrong way round, midnight is a leap of a month, or no date at all.
    options.sort(key=lambda seconds: (np.isnan(seconds).sum(), np.nansum(np.abs(np.diff(seconds)))))
    best, other = options[0], options[-1]
    differ = np.isnan(best).sum() == np.isnan(other).sum() and not np.array_equal(best, other, equal_nan=True)
    if differ and np.nanmax(np.abs(np.diff(best))) >= DAY_S:
        fix = "write the dates as year-month-day"
        raise table.request.error(f"in {column.name!r}, {first!r} may start with the day or the month; {fix}")
    return best


def _since_first(text: pa.ChunkedArray, first: str, day_first: bool) -> Floats:
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    cells = text.to_pandas()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        form = "ISO8601" if re.match(r"\d{4}-", first) else guess_datetime_format(first, dayfirst=day_first)
        stamps = pd.to_datetime(cells, format=form or "mixed", dayfirst=day_first, errors="coerce", utc=True)
        # Some writers leave out a fraction that is zero, or the time of day at midnight.
        rest = stamps.isna() & cells.str.match(re.sub(r"\d+", r"\\d+", re.escape(first.split(" ")[0])))
        if rest.any():
            others = pd.to_datetime(
                cells[rest], format="mixed", dayfirst=day_first, errors="coerce", utc=True
            )
            stamps = stamps.dt.as_unit("ns").fillna(others.dt.as_unit("ns"))
    known = stamps.dropna()
    if known.empty:
        return np.full(len(cells), np.nan)
    return np.array((stamps - known.iloc[0]) / pd.Timedelta(seconds=1), dtype=np.float64)
