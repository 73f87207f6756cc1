"""Finding a table's header, and what each of its columns holds."""

import fnmatch
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from bdbattery.core.logs.readers.vocabulary import (
    FORMATS,
    KEYWORDS,
    NAMES,
    NOT_MEASURED,
    PACK_NAMES,
    RESTS,
    SURROUNDINGS,
    TWO_CURRENTS,
    UNITS,
    direction,
)

CLOCKS = ("time", "date", "step_time")
GUESS = 100
"""The rank of a column that is known only by a keyword or by its unit."""
LIKELY, CERTAIN = 4.0, 5.0
"""The scores of a header above numbers, when it names two and all three of time, load and voltage."""

_RANKS = {role: {name: rank for rank, name in enumerate(names.split())} for role, names in NAMES.items()}
_MARKED_UNIT = re.compile(r"(.+?)\s*(?:[(\[{]([^()\[\]]*)[)\]}]|(?:/|,| in )\s*([^/,]+))")
_LAST_WORD = re.compile(r"(.+?)[\s_.-]+([^\s_.-]+)|(.*[a-z])((?:[mM]?[AV]|Sec|Ms|MS|U[sS]))")
_RUN_TOGETHER = re.compile(r"(?i)(.*(?:time|timestamp|elapsed))([mun]s|mi[a-z]+|nanos|sec[a-z]*|hours?|hrs?)")
_LONGEST_NAME = 100
_WIDEST = 16_384  # columns, as in a spreadsheet
_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d")


@dataclass(frozen=True)
class Column:
    """A column that may fill a role. The lower its rank, the surer the match."""

    rank: float
    index: int
    name: str
    unit: str


@dataclass(frozen=True)
class Header:
    """The names of a table, and the columns that could fill each role, best first."""

    names: Sequence[str]
    roles: Mapping[str, Sequence[Column]]

    @classmethod
    def of(cls, names: Sequence[str], chosen: Mapping[str, str], units: Sequence[str] = ()) -> "Header":
        """Match `names`, and the row of `units` below them, to roles. `chosen` names come first."""
        names = [" ".join(name.strip().lstrip("#~%\ufeff").split())[:_LONGEST_NAME] for name in names]
        # The BDF fixes its names, so any other column is not a measurement: a run's estimates, say.
        worst = GUESS if cls(names, {}).format == "BDF" else math.inf
        roles: dict[str, list[Column]] = {}
        for index, name in enumerate(names):
            unit = plain_unit(units[index]) if index < len(units) else ""
            picked = [role for role, wanted in chosen.items() if _is_named(name, wanted, names)]
            for role in picked:
                roles.setdefault(role, []).append(Column(-1, index, name, _stated_unit(name, role) or unit))
            for role, rank, stated in () if picked else (*_meanings(name, unit), *_in_pack(name, unit)):
                if rank < worst and ("time" if role in CLOCKS else role) not in chosen:
                    roles.setdefault(role, []).append(Column(rank, index, name, stated))
        return cls(names, {role: sorted(found, key=lambda c: c.rank) for role, found in roles.items()})

    def with_states(self, rows: Sequence[Sequence[object]]) -> "Header":
        """With the unknown columns that say only charge, discharge or rest in these first `rows`."""
        known, found = self.used, list(self.roles.get("state", ()))
        for index, name in enumerate(self.names):
            cells = [str(row[index]).strip() for row in rows if index < len(row)]
            if (
                index not in known
                and any(cells)
                and all(direction(c) or re.fullmatch(RESTS, c) for c in cells)
            ):
                found.append(Column(GUESS, index, name, ""))
        is_chosen = found and found[0].rank < 0
        return Header(self.names, {**self.roles, "state": found}) if found and not is_chosen else self

    def without(self, role: str, column: Column) -> "Header":
        roles = {**self.roles, role: [other for other in self.roles[role] if other != column]}
        return Header(self.names, {role: found for role, found in roles.items() if found})

    def best(self, *roles: str) -> tuple[str, Column] | None:
        """The first of `roles` that a column fills, with that column. A known name beats any guess."""
        found = [(role, self.roles[role][0]) for role in roles if role in self.roles]
        return min(found, key=lambda pair: pair[1].rank >= GUESS, default=None)

    @property
    def essential(self) -> list[int]:
        """The columns of time, load and voltage, as far as there are any."""
        voltage = self.best("voltage") or self.best("cells", "lowest")
        found = self.best(*CLOCKS), self.best("current", "power", "rate", *TWO_CURRENTS), voltage
        if not any(found[1:]) and {"signal", "value"} <= self.roles.keys():
            found = found[0], self.best("signal"), self.best("value")
        return [pair[1].index for pair in found if pair]

    @property
    def used(self) -> list[int]:
        return sorted({column.index for found in self.roles.values() for column in found})

    @property
    def margin(self) -> tuple[int, ...]:
        """The unnamed first columns, in which Neware puts its rows of cycles and steps."""
        return (0, 1) if len(self.names) > 2 and not any(self.names[:2]) else ()

    @property
    def format(self) -> str | None:
        names = [name.lower() for name in self.names]
        for vendor, patterns in FORMATS.items():
            if all(any(re.fullmatch(pattern, name) for name in names) for pattern in patterns):
                return vendor
        return None


def find_header(rows: Sequence[Sequence[str]], chosen: Mapping[str, str]) -> tuple[float, int, Header]:
    """The likeliest header among `rows`, after its score and the index of the first row below it.

    A row scores a point each for naming time, load and voltage, and more if numbers follow it.
    """
    best = (-1.0, 0, Header([], {}))
    filled = [(index, row) for index, row in enumerate(rows) if len(row) <= _WIDEST and "".join(row).strip()]
    if chosen and all(re.fullmatch(r"#\d+", name) for name in chosen.values()):
        for index, row in filled:  # The columns go by their numbers, and the data starts where numbers do.
            if sum(map(is_number, row)) > 2:
                header = Header.of([f"#{at}" for at in range(1, len(row) + 1)], chosen)
                return len(header.essential) + 2.5, index, header.with_states(rows[index : index + 10])
    for position, (index, row) in enumerate(filled):
        cells = [cell for cell in row if cell.strip()]
        numbers = sum(map(is_number, cells))
        if 2 * numbers >= len(cells) and not set(cells) & set(chosen.values()):
            continue
        below, end, units = filled[position + 1 : position + 4], index, [""] * len(row)
        while below and _is_units(below[0][1]):
            end, more = below.pop(0)
            units = [
                unit if plain_unit(unit) else other
                for unit, other in itertools.zip_longest(units, more, fillvalue="")
            ]
        for _, above in reversed(filled[max(0, position - 2) : position]):
            row = _under(above, row, chosen)
        header = Header.of(row, chosen, units)
        has_data = bool(below) and sum(map(is_number, below[0][1])) > 1
        # A preamble may name the same things, but puts their values beside them.
        score = len(header.essential) + 1.5 * has_data + 0.5 * (not numbers) + 0.4 * (1 - 1 / len(cells))
        if score > best[0]:
            best = (score, end + 1, header)
        if score > CERTAIN:
            break
    score, start, header = best
    return score, start, header.with_states(rows[start : start + 10])


def _under(above: Sequence[str], row: Sequence[str], chosen: Mapping[str, str]) -> Sequence[str]:
    """`row`, with the help of a row of names above it where its own say nothing, or say the same twice."""
    if len(above) != len(row) or any(map(is_number, above)) or any(map(is_number, row)):
        return row
    upper, lower = Header.of(above, chosen), Header.of(row, chosen)
    if len(upper.essential) == 3 or not lower.essential:
        return row
    lacking = {
        column.index for role in upper.roles.keys() - lower.roles.keys() for column in upper.roles[role]
    }
    lacking -= set(lower.used)
    groups, counts = list(above), Counter(row)
    for index in range(1, len(groups)):  # A merged cell has its name in its first column.
        groups[index] = groups[index].strip() or groups[index - 1]
    return [
        group if index in lacking else f"{group} {name}" if name.strip() and counts[name] > 1 else name
        for index, (group, name) in enumerate(zip(groups, row, strict=True))
    ]


def is_number(cell: str) -> bool:
    """Whether a cell starts as a number, a time or a date does."""
    return bool(_NUMBER.match(cell))


def plain_unit(unit: str) -> str:
    """A unit as the vocabulary spells it."""
    unit = unicodedata.normalize("NFKC", unit[:_LONGEST_NAME]).lower().replace("μ", "u")
    unit = re.sub(r"(?<=[av])( ?dc| vs\b.*|[;,].*)$", "", unit)
    # A degree sign survives few code pages. Before any other unit, a lost character is a lost prefix.
    unit = re.sub(r"[^\x00-\x3e\x40-\x7f]+(?=\s*[cf]\W*$)|^\W*[?\ufffd]+[)\]]?$", "", unit)
    return re.sub(r"[\s()\[\]{}.:/*_-]", "", unit)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())


def _is_named(name: str, wanted: str, names: Sequence[str]) -> bool:
    if "*" in wanted and wanted not in names:
        return fnmatch.fnmatch(name.lower(), wanted.lower())
    return name == wanted if wanted in names else bool(name) and _plain(name) == _plain(wanted)


def _is_units(row: Sequence[str]) -> bool:
    """Whether a row holds units, or only the dashes that stand for none."""
    if any(map(is_number, row)):
        return False
    stated = [unit for unit in map(plain_unit, row) if unit]
    known = sum(any(unit in units for units in UNITS.values()) for unit in stated)
    # "Seconds, Amps, Volts" could also be names.
    return 2 * known >= len(stated) or (known > 0 and len(Header.of(row, {}).essential) < 3)


def _readings(name: str) -> Iterator[tuple[str, str, bool]]:
    """Each way to split a name: its stem, its unit, and whether punctuation marks the unit as one."""
    name = unicodedata.normalize("NFKC", name).strip("<>")
    # In a path such as "battery/current", what follows the slash is no unit.
    if (marked := _MARKED_UNIT.fullmatch(name)) and (marked[3] or "").lower() not in KEYWORDS:
        yield marked[1], plain_unit(marked[2] or marked[3] or ""), True
    if worded := _LAST_WORD.fullmatch(name):
        yield worded[1] or worded[3], plain_unit(worded[2] or worded[4]), False
    elif (joined := _RUN_TOGETHER.fullmatch(name)) and joined[2].lower() in UNITS["time"]:
        yield joined[1], joined[2].lower(), False
    yield name, "", False


def _stated_unit(name: str, role: str) -> str:
    units = [unit or _plain(stem) for stem, unit, _ in _readings(name)]
    return next((unit for unit in units if unit in UNITS[role]), "")


@lru_cache(maxsize=4096)
def _meanings(name: str, unit_below: str) -> tuple[tuple[str, float, str], ...]:
    """The roles that a name could fill, each with its rank and unit."""
    found: dict[str, tuple[str, float, str]] = {}
    odd = []
    for stem, unit, marked in _readings(name):
        for role, ranks in _RANKS.items():
            if (rank := ranks.get(_plain(stem))) is None or role in found:
                continue
            stated = unit or unit_below or (_plain(stem) if _plain(stem) in UNITS[role] else "")
            if stated in UNITS[role] or (not stated and (role, _plain(stem)) != ("rate", "current")):
                # Where both t and T are there, the capital is the temperature.
                found[role] = (role, rank + 0.5 * (stem == ("T" if role == "time" else "t")), stated)
            elif (marked or not unit) and role in (*CLOCKS, "current", "voltage"):
                odd.append((role, GUESS - 1.0, stated))
    return tuple(found.values()) or tuple(odd[:1]) or tuple(_guesses(name, unit_below))


@lru_cache(maxsize=4096)
def _in_pack(name: str, unit_below: str) -> tuple[tuple[str, float, str], ...]:
    """The role, if any, of a column that tells of one cell among many."""
    for stem, unit, _ in _readings(name):
        for role, pattern in PACK_NAMES.items():
            stated = unit or unit_below
            if (not stated or stated in UNITS[role]) and re.fullmatch(
                pattern, re.sub(r"\d+", "#", _plain(stem))
            ):
                return ((role, GUESS - 1.0, stated),)
    return ()


def _guesses(name: str, unit_below: str) -> Iterator[tuple[str, float, str]]:
    stem, unit, marked = next(_readings(name))
    for role, keywords in KEYWORDS.items():
        known = unit in UNITS[role]
        text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", stem if known else name)
        words = set(re.findall(r"[a-z]+", text.lower()))
        stated = unit if known or marked else unit_below
        if stated and stated not in UNITS[role]:
            continue
        by_unit = bool(stated) and (
            role in ("current", "voltage") or (role == "time" and (marked or not known))
        )
        if role == "temperature":
            words.discard("aux")  # where a cycler logs its thermocouples
            words -= {"max"} if "cell" in name.lower() else set()  # a pack's warmest cell
        if (words & keywords or by_unit) and not words & NOT_MEASURED:
            is_ambient = role == "temperature" and words & SURROUNDINGS
            yield "ambient" if is_ambient else role, GUESS + (not words & keywords), stated
