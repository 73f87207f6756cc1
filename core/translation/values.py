"""What the translation knows of an expression: its C, its type, and what evaluating it can touch."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple, Self

from bdbattery.core.errors import InputError
from bdbattery.core.native import Struct


class Untranslatable(InputError):
    """Unless `where` is given, the function that is being translated adds its file and line."""

    def __init__(self, reason: str, where: str = "") -> None:
        super().__init__(reason)
        self.where = where


class Scalar(IntEnum):
    """A mixture of two has the later type."""

    BOOL = 0
    INT = 1
    LONG = 2
    UNSIGNED = 3
    REAL = 4


BOOL, INT, LONG, UNSIGNED, REAL = Scalar


@dataclass(frozen=True)
class Array:
    """Numbers or structs, row after row, behind a pointer."""

    item: "Scalar | Record"
    ndim: int = 1


class Member(NamedTuple):
    name: str
    type: "Type"
    shape: tuple[int, ...] = ()


@dataclass(frozen=True)
class Record:
    """A `Struct`. A constant one points to its arrays and has their sizes; any other holds them."""

    kind: type[Struct]
    members: tuple[Member, ...]
    is_constant: bool


@dataclass(frozen=True)
class Bundle:
    """A tuple, or the named tuple `kind`, as a struct that is passed by value."""

    items: tuple["Type", ...]
    kind: Any = None

    @property
    def is_array(self) -> bool:
        return not self.kind and len(set(self.items)) == 1


Type = Scalar | Array | Record | Bundle

CHOICE, OR, AND, BITS, COMPARISON, SHIFT, SUM, PRODUCT, UNARY, ATOM = range(10)
"""How tightly an expression binds."""
STABLE, READS, CALLS, WRITES = range(4)
"""Whether it touches only local numbers, reads memory by name, hands a pointer on, or changes memory."""


@dataclass(eq=False)
class Variable:
    """What is known of a parameter or a local. Each pass over its function can add to that."""

    name: str
    type: Type | None = None
    may_be_negative: bool = False
    sizes: tuple["Value | None", ...] = ()
    """An array's, where they are constants. The others are in its `size_variables`."""
    size_variables: list["Variable"] = field(default_factory=list)
    is_used: bool = True
    is_assigned_again: bool = False
    written_at: str = ""
    """Where what it points to is changed."""


@dataclass(frozen=True)
class Value:
    text: str
    type: Type
    rank: int = ATOM
    effect: int = STABLE
    constant: Any = None
    low: int = 0
    """An integer's least value, as far as subtractions show. Python counts a negative index from the end."""
    sizes: tuple["Value", ...] = ()
    parts: tuple["Value", ...] = ()
    """A tuple's, where they are written out."""
    roots: tuple[Variable, ...] = ()
    """The pointers that it was reached through. None of them means that it is a constant."""
    is_pointer: bool = False

    @property
    def is_reference(self) -> bool:
        return isinstance(self.type, Array | Record)

    @property
    def passed(self) -> str:
        """As a function takes it."""
        return f"&{self.text}" if isinstance(self.type, Record) and not self.is_pointer else self.text

    def at(self, rank: int) -> str:
        """As an operand that must bind this tightly."""
        return self.text if self.rank >= rank else f"({self.text})"

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)


def joined(text: str, kind: Type, rank: int, *operands: Value, **more: Any) -> Value:
    return Value(text, kind, rank, max((each.effect for each in operands), default=STABLE), **more)


def whole(number: int) -> Value:
    if abs(number) >= 2**31:
        text, kind = (f"INT64_C({number})", LONG) if number < 2**63 else (f"UINT64_C({number:#x})", UNSIGNED)
        return Value(text, kind, constant=number, low=number)
    return Value(str(number), INT, UNARY if number < 0 else ATOM, constant=number, low=number)


def flag(is_set: object) -> Value:
    return Value("true" if is_set else "false", BOOL, constant=bool(is_set))


def widest(first: Type, second: Type) -> Type:
    """The type that can hold either."""
    if isinstance(first, Scalar) and isinstance(second, Scalar):
        return max(first, second)
    if isinstance(first, Bundle) and isinstance(second, Bundle) and len(first.items) == len(second.items):
        return Bundle(tuple(map(widest, first.items, second.items)), first.kind or second.kind)
    if first != second:
        raise Untranslatable(
            "a value must keep to one kind: a number, or a tuple, array or struct of one shape"
        )
    return first
