"""A kernel's structs in C: their types, the constants that hold settings, and the code that fills a state."""

from collections.abc import Collection
from typing import Any

import numpy as np

from bdbattery.core.native import Struct
from bdbattery.core.native.named import Ports
from bdbattery.core.translation.text import braced, counting
from bdbattery.core.translation.unit import CONSTANTS, Unit, field_names, size_names
from bdbattery.core.translation.values import (
    INT,
    LONG,
    READS,
    REAL,
    STABLE,
    Array,
    Member,
    Record,
    Scalar,
    Untranslatable,
    Value,
    whole,
)

_MOST_ASSIGNMENTS = 8


def as_compiled(struct: Struct) -> Struct:
    """Named ports, as the one array that a kernel sees."""
    return Ports.over(struct.buffer) if struct._numba_type_ is Ports._numba_type_ else struct


def record_of(unit: Unit, struct: Struct, is_constant: bool = False) -> Record:
    struct, members = as_compiled(struct), []
    for name, field in struct.fields.items():
        value, shape = getattr(struct, name), tuple[int, ...]()
        if isinstance(value, Struct):
            kind: Any = record_of(unit, value, is_constant)
        elif isinstance(value, list):
            kind, shape = Array(one_record(unit, value or [field.item()], is_constant)), (len(value),)
        elif isinstance(value, np.ndarray):
            kind, shape = Array(REAL, value.ndim), value.shape
        else:
            kind = LONG if (type(struct), name) in unit.counters else unit.number(value).type
        members.append(Member(name, kind, () if is_constant else shape))
    return Record(type(struct), tuple(members), is_constant)


def one_record(unit: Unit, structs: list[Struct], is_constant: bool = False) -> Record:
    record, *others = {record_of(unit, each, is_constant) for each in structs}
    if others:
        raise Untranslatable(f"each {record.kind.__name__} of a list must have arrays of the same sizes")
    return record


def member(owner: Value, field: str) -> Value:
    record = owner.type
    assert isinstance(record, Record)
    if field not in record.kind.fields:
        raise Untranslatable(f"`.{field}` has no translation")
    _, kind, shape = next(each for each in record.members if each.name == field)
    text = f"{owner.text}{'->' if owner.is_pointer else '.'}{field_names(record.kind.fields)[field]}"
    sizes = tuple(map(whole, shape))
    if record.is_constant and isinstance(kind, Array):
        sizes = tuple(Value(name, INT, low=1) for name in size_names(text, kind.ndim))
    effect = max(owner.effect, READS if isinstance(kind, Scalar) and not record.is_constant else STABLE)
    roots = () if record.is_constant else owner.roots
    return Value(text, kind, effect=effect, sizes=sizes, roots=roots, is_pointer=record.is_constant)


def constant(unit: Unit, struct: Struct, hint: str) -> Value:
    """Settings, in read-only memory. What two blocks have in common, such as the cell, is there once."""
    record = record_of(unit, struct, is_constant=True)
    return Value(_constants(unit, record, [struct], hint, is_list=False), record)


def _constants(unit: Unit, record: Record, structs: list[Struct], hint: str, is_list: bool) -> str:
    def code(name: str) -> str:
        each = [_initialiser(unit, record, struct, hint.removesuffix("_settings")) for struct in structs]
        lines = [line for one in each for line in (*braced("", one)[:-1], "},")] if is_list else each[0]
        head = f"static const {unit.type(record)} {name}{f'[{len(structs)}]' * is_list} ="
        return "\n".join(braced(head, lines or ["0"])) + ";"

    key = (record, is_list, *(struct.buffer.tobytes() for struct in structs))
    unit.settings.add(name := unit.define(CONSTANTS, key, hint, code) if structs else "NULL")
    return name


def _initialiser(unit: Unit, record: Record, struct: Struct, hint: str) -> list[str]:
    values: dict[str, Any] = {}
    for (field, kind, _), name in zip(record.members, field_names(record.kind.fields).values(), strict=True):
        value, own = getattr(as_compiled(struct), field), f"{hint}_{name}"
        if isinstance(kind, Record):
            values[name] = "&" + _constants(unit, kind, [value], own, is_list=False)
        elif not isinstance(kind, Array):
            values[name] = unit.number(value).text
        elif isinstance(kind.item, Record):
            values |= {name: _constants(unit, kind.item, value, own, is_list=True), f"{name}_len": len(value)}
        else:
            values |= {
                name: unit.table(value, own),
                **dict(zip(size_names(name, kind.ndim), value.shape, strict=True)),
            }
    return [f".{name} = {value}," for name, value in values.items()]


def filling(
    unit: Unit, place: str, struct: Struct, before: Struct | None = None, without: Collection[str] = ()
) -> list[str]:
    """The statements that give `place` the values of `struct`, where it has those of `before` or zeros."""
    struct, lines = as_compiled(struct), []
    for field, name in field_names(struct.fields).items():
        value, old = getattr(struct, field), getattr(before and as_compiled(before), field, None)
        if name in without:
            continue
        if isinstance(value, Struct):
            lines += filling(unit, f"{place}.{name}", value, old)
        elif isinstance(value, list):
            lines += filling_each(unit, f"{place}.{name}", value, old)
        elif isinstance(value, np.ndarray):
            lines += _filling_array(
                unit, f"{place}.{name}", value.ravel(), np.ravel(0 if old is None else old)
            )
        elif not np.array_equal(value, old or 0, equal_nan=True):
            lines.append(f"{place}.{name} = {unit.number(value).text};")
    return lines


def filling_each(
    unit: Unit, place: str, structs: list[Struct], before: list[Struct] | None = None
) -> list[str]:
    """The same for an array of structs: all get the first one's values, and then each its own."""
    lines: list[str] = []
    if len(structs) > 1 and not before:
        index, before = "jklmnopq"[place.count("[")], [structs[0]] * len(structs)
        shared = filling(unit, f"{place}[{index}]", structs[0])
        lines = counting(index, len(structs), shared) if shared else []
    for i, struct in enumerate(structs):
        lines += filling(unit, f"{place}[{i}]", struct, before[i] if before else None)
    return lines


def _filling_array(unit: Unit, place: str, values: Any, old: Any) -> list[str]:
    changed = np.flatnonzero((values != old) & ~(np.isnan(values) & np.isnan(old)))
    if len(changed) > 1 and len(np.unique(values)) == 1:
        return counting("i", len(values), [f"{place}[i] = {unit.number(values[0]).text};"])
    if len(changed) > _MOST_ASSIGNMENTS:
        return [
            f"memcpy({place}, {unit.table(values, 'first_' + place.rpartition('.')[2])}, sizeof {place});"
        ]
    return [f"{place}[{i}] = {unit.number(values[i]).text};" for i in changed]
