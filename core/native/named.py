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


def named_ports(names: Sequence[str], width: int = 1) -> Struct:
    """A struct with a vector of zeros for each name. A kernel takes it as `Ports`."""
    start = _HEADER_SLOTS + _VECTOR_SLOTS * len(names)
    places = [(start + row * width, width) for row in range(len(names))]
    buffer = np.concatenate([[start, len(names), width], np.ravel(places), np.zeros(len(names) * width)])
    return _over(tuple(names), buffer)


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
