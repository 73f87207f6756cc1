"""Structs whose fields are named at run time, and which compiled code sees as one array.

The names are Python's alone, so one machine code serves every set of them.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bdbattery.core.native.struct import Field, Matrix, Struct, Vector

_HEADER_SLOTS, _VECTOR_SLOTS = 3, 2


class Ports(Struct):
    """Signals of one width, a row each."""

    rows: Matrix


def named_ports(names: Sequence[str], width: int | Sequence[int] = 1) -> Struct:
    """A struct with a vector of zeros for each name. A kernel takes it as `Ports`.

    Given a width for each name, it has them all in one row.
    """
    widths = np.broadcast_to(width, len(names))
    shape = (len(names), width) if isinstance(width, int) else (1, widths.sum())
    start = _HEADER_SLOTS + _VECTOR_SLOTS * len(names)
    places = np.column_stack([start + np.cumsum(widths) - widths, widths])
    return _over(tuple(names), np.concatenate([[start, *shape], places.ravel(), np.zeros(widths.sum())]))


def _over(names: tuple[str, ...], buffer: Vector) -> Struct:
    return _kind(names).over(buffer)


@functools.lru_cache(maxsize=512)
def _kind(names: tuple[str, ...]) -> type[Struct]:
    class NamedPorts(Struct):
        def span(self, name: str) -> slice:
            start, width = map(int, self.buffer[self.fields[name].slot :][:_VECTOR_SLOTS])
            return slice(start, start + width)

        def __reduce__(self) -> tuple[Any, ...]:
            return _over, (names, self.buffer)

    NamedPorts._numba_type_ = Ports._numba_type_
    for row, name in enumerate(names):
        NamedPorts.fields[name] = Field(Vector, _HEADER_SLOTS + _VECTOR_SLOTS * row)
        if name != "buffer" and not hasattr(Struct, name):  # A port may well be called "load".
            setattr(NamedPorts, name, NamedPorts.fields[name])
    return NamedPorts
