"""One C file in the making: its types, constant tables and functions, each defined once."""

import math
import re
from collections.abc import Callable, Collection, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from bdbattery.core.translation.text import braced, comment, identifier, names_in, snake
from bdbattery.core.translation.values import (
    ATOM,
    BOOL,
    INT,
    LONG,
    REAL,
    UNARY,
    UNSIGNED,
    Array,
    Bundle,
    Record,
    Scalar,
    Type,
    Untranslatable,
    Value,
    flag,
    whole,
)

TYPES, CONSTANTS, FUNCTIONS = SECTIONS = ("Types", "Constants", "Functions")
_SIZES = {1: ("len",), 2: ("rows", "columns"), 3: ("layers", "rows", "columns")}
_SETTING = re.compile(r"^ +(?:\.(\w+) = .*,|\w.*?(\w+);)\n", re.M)


class Definition(NamedTuple):
    section: str
    code: str


def size_names(name: str, ndim: int) -> list[str]:
    return [f"{name}_{size}" for size in _SIZES[ndim]]


def scalar_of(array: Any) -> Scalar:
    return REAL if array.dtype.kind == "f" else BOOL if array.dtype.kind == "b" else INT


def field_names(names: Collection[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    sizes = {f"{name}_{size}" for name in names for each in _SIZES.values() for size in each}
    for name in names:
        found[name] = identifier(name, {*found.values(), *sizes})
    return found


class Unit:
    """`counters` are the integer fields that need 64 bits. Translating can find more of them."""

    def __init__(self, prefix: str, is_single: bool, counters: Iterable[tuple[type, str]] = ()) -> None:
        self.prefix, self.is_single, self.counters = prefix, is_single, set(counters)
        self.real = "float" if is_single else "double"
        self.functions: dict[Hashable, Any] = {}
        self.definitions: dict[str, Definition] = {}
        self.local_names = {"s", "u", "in", "out", "cell", "i", "saved", "checksum"}
        self.names = {
            f"{prefix}_{each}"
            for each in ("state", "inputs", "outputs", "saved", "init", "step", "save", "restore")
        }
        self.settings: set[str] = set()
        """The names of the constant structs, and of their types."""
        self._type_names: set[str] = set()
        self._named: dict[Hashable, str] = {}

    def define(self, section: str, key: Hashable, hint: str, code: Callable[[str], str]) -> str:
        """The name of what `key` stands for. If it is new, `code` defines it under a name like `hint`."""
        if key not in self._named:
            if section == TYPES:
                self._type_names.add(name := identifier(hint, self._type_names))
                name = f"{name.rstrip('_')}_t"
            else:
                name = identifier(hint, self.names | self.local_names)
            self.names.add(name)
            self.definitions[name], self._named[key] = Definition(section, code(name)), name
        return self._named[key]

    def needed_by(self, code: str) -> dict[str, Definition]:
        """The definitions that `code` refers to, directly or not, each after those that it needs.

        Settings that nothing reads are left out, and so are their tables.
        """
        functions = self._reached(code, self.definitions).values()
        read = set(
            re.findall(
                r"(?:->|\.)(\w+)", " ".join([code, *(f.code for f in functions if f.section == FUNCTIONS)])
            )
        )

        def pruned(code: str) -> str:
            return _SETTING.sub(lambda line: line[0] * ((line[1] or line[2]) in read), code)

        kept = {
            n: d._replace(code=pruned(d.code)) if n in self.settings else d
            for n, d in self.definitions.items()
        }
        return self._reached(code, kept)

    def _reached(self, code: str, definitions: dict[str, Definition]) -> dict[str, Definition]:
        wanted, found = names_in(code), {}
        for name, definition in reversed(definitions.items()):
            if name in wanted:
                found[name] = definition
                wanted |= names_in(definition.code)
        return dict(reversed(found.items()))

    def number(self, number: Any) -> Value:
        if isinstance(number, bool | np.bool_):
            return flag(number)
        if isinstance(number, np.uint64):
            return Value(f"UINT64_C({number:#x})" if number > 99 else f"UINT64_C({number})", UNSIGNED)
        if isinstance(number, int | np.integer):
            return whole(int(number))
        if not isinstance(number, float | np.floating):
            raise Untranslatable(f"{number!r:.40} is no number")
        sign = "-" * (math.copysign(1, number) < 0 and not math.isnan(number))
        return Value(sign + self._size(abs(float(number))), REAL, UNARY if sign else ATOM, constant=number)

    def _size(self, size: float) -> str:
        if not math.isfinite(size):
            return "NAN" if math.isnan(size) else "INFINITY"
        if not self.is_single:
            return repr(size)
        # A number that stands for "tiny" or "huge" must not become zero or infinite.
        limits = np.finfo(np.float32)
        if size and not float(limits.tiny) < size < float(limits.max):
            return "FLT_MIN" if size < 1 else "FLT_MAX"
        return f"{np.float32(size)!s}f"

    def table(self, numbers: Any, hint: str) -> str:
        """The name of a constant array."""
        array = np.asarray(numbers)
        kind = scalar_of(array)

        def code(name: str) -> str:
            rows = [
                ", ".join(self.number(each).text for each in row) + ","
                for row in array.reshape(-1, array.shape[-1])
            ]
            head = f"static const {self.type(kind)} {name}[{' * '.join(map(str, array.shape))}] ="
            return "\n".join(braced(head, rows)) + ";"

        return self.define(CONSTANTS, (kind, array.tobytes()), hint, code) if array.size else "NULL"

    def type(self, kind: Type, hint: str = "") -> str:
        if isinstance(kind, Scalar):
            return {BOOL: "bool", INT: "int32_t", LONG: "int64_t", UNSIGNED: "uint64_t", REAL: self.real}[
                kind
            ]
        if isinstance(kind, Array):
            return self.type(kind.item)
        if kind in self._named:
            return self._named[kind]
        if isinstance(kind, Record):
            fields, source = self._members(kind), kind.kind
        else:
            fields, source = self._items(kind), kind.kind
            words = [
                self.type(each).removeprefix(f"{self.prefix}_").removesuffix("_t") for each in kind.items
            ]
            hint = "" if source else f"{words[0]}_x{len(words)}" if kind.is_array else "_".join(words)
        said = (source and vars(source).get("__doc__")) or ""
        above = [comment(said.partition("\n")[0])] if said.endswith((".", " ")) else []

        def code(name: str) -> str:
            return "\n".join([*above, *braced("typedef struct", fields or ["char unused;"])]) + f" {name};"

        name = self.define(TYPES, kind, f"{self.prefix}_{hint or snake(source.__name__)}", code)
        if isinstance(kind, Record) and kind.is_constant:
            self.settings.add(name)
        return name

    def _members(self, record: Record) -> list[str]:
        lines, names = [], field_names(record.kind.fields)
        for field, kind, shape in record.members:
            name, item = names[field], self.type(kind)
            if isinstance(kind, Scalar) or not (record.is_constant or shape):
                lines.append(f"{item} {name};")
            elif record.is_constant:
                sizes = size_names(name, kind.ndim) if isinstance(kind, Array) else []
                lines += [f"const {item} *{name};", *(f"int32_t {size};" for size in sizes)]
            else:
                lines.append(f"{item} {name}[{' * '.join(map(str, shape)) if all(shape) else 1}];")
        return lines

    def _items(self, bundle: Bundle) -> list[str]:
        if any(isinstance(each, Array | Record) for each in bundle.items):
            raise Untranslatable("a tuple that holds an array or a struct must be unpacked at once")
        if bundle.is_array:
            return [f"{self.type(bundle.items[0])} at[{len(bundle.items)}];"]
        return [
            f"{self.type(kind)} {name};" for kind, name in zip(bundle.items, item_names(bundle), strict=True)
        ]


def item_names(bundle: Bundle) -> list[str]:
    if bundle.kind:
        return list(field_names(bundle.kind._fields).values())
    return [f"at[{i}]" if bundle.is_array else f"item{i}" for i in range(len(bundle.items))]
