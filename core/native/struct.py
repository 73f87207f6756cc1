"""Named fields in one flat float buffer, read the same way from Python and from compiled code.

A struct reaches a kernel as one pointer. Every kernel therefore has the same machine signature, and one
loop can call them all. The buffer starts with a header. A number takes one slot of it; an array, struct or
list takes the offset of its data and then its shape. Sizes are data, so no size needs a new compilation.
"""

import typing
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numba import types
from numpy.typing import NDArray

from bdbattery.core.native.lowering import StructListType, StructType

Vector = Annotated[NDArray[np.float64], 1]
Matrix = Annotated[NDArray[np.float64], 2]
Cube = Annotated[NDArray[np.float64], 3]

_NUMBERS = {float: types.float64, int: types.int64, bool: types.boolean}


class Struct:
    """Subclass this and annotate its fields, as for a dataclass.

    A field is a float, int, bool, `Vector`, `Matrix`, `Cube`, another struct or a list of structs.
    One that is not given starts at its default, or else at zero or empty.
    """

    fields: ClassVar[dict[str, "Field"]] = {}
    defaults: ClassVar[dict[str, Any]] = {}
    _numba_type_: ClassVar[StructType]
    _header_slots: ClassVar[int] = 0
    buffer: NDArray[np.float64]

    def __init_subclass__(cls) -> None:
        cls.fields, cls.defaults = dict(cls.fields), dict(cls.defaults)
        for name, annotation in typing.get_type_hints(cls, include_extras=True).items():
            if name in Struct.__annotations__:
                continue
            if name in vars(cls):
                cls.defaults[name] = vars(cls)[name]
            if name not in cls.fields:
                cls.fields[name] = Field(annotation, cls._header_slots)
                cls._header_slots += cls.fields[name].slots
            setattr(cls, name, cls.fields[name])
        layout = tuple((name, field.type, field.slot) for name, field in cls.fields.items())
        cls._numba_type_ = StructType(cls.__name__, layout)

    def __init__(self, **values: Any) -> None:
        if unknown := values.keys() - self.fields.keys():
            raise TypeError(f"{type(self).__name__} has no field {unknown.pop()!r}")
        values = self.defaults | values
        header: list[float] = []
        bodies: list[NDArray[np.float64]] = []
        end = self._header_slots
        for name, field in self.fields.items():
            if field.is_number:
                header.append(values.get(name, 0.0))
            else:
                shape, body = field.flatten(values.get(name))
                header += [end, *shape]
                bodies.append(body)
                end += body.size
        numbers = np.array(header, dtype=float)
        self.buffer = np.concatenate([numbers, *bodies]) if bodies else numbers

    @classmethod
    def over(cls, buffer: NDArray[np.float64]) -> Self:
        """The struct that `buffer` holds, without a copy."""
        struct = cls.__new__(cls)
        struct.buffer = buffer
        return struct

    @property
    def address(self) -> int:
        return self.buffer.ctypes.data

    def copy(self) -> Self:
        return self.over(self.buffer.copy())

    def span(self, name: str) -> slice:
        """Where the buffer holds one number or array."""
        field = self.fields[name]
        if field.is_number:
            return slice(field.slot, field.slot + 1)
        start = int(self.buffer[field.slot])
        return slice(start, start + getattr(self, name).size)

    def to_dict(self) -> dict[str, Any]:
        """Every field, as plain numbers and lists."""
        return {name: _plain(getattr(self, name)) for name in self.fields}

    def load(self, values: Mapping[str, Any]) -> None:
        """Take the values of `to_dict`, in the same shapes. A field that they lack keeps its value."""
        for name in values.keys() & self.fields.keys():
            present, value = getattr(self, name), values[name]
            if isinstance(present, Struct):
                present.load(value)
            elif isinstance(present, list):
                for item, each in zip(present, value, strict=True):
                    item.load(each)
            elif np.size(value) or np.size(present):
                if np.shape(value) != np.shape(present):
                    raise ValueError(f"{name} has the shape {np.shape(present)}, not {np.shape(value)}")
                setattr(self, name, value)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in self.fields)})"


def _plain(value: Any) -> Any:
    if isinstance(value, Struct):
        return value.to_dict()
    return [_plain(item) for item in value] if isinstance(value, list) else np.asarray(value).tolist()


class Field:
    """Where one field lies in the buffer, and how Python reads and writes it."""

    def __init__(self, annotation: Any, slot: int) -> None:
        self.slot = slot
        self.type: Any
        self.is_number = annotation in _NUMBERS
        self.kind = typing.get_origin(annotation) or annotation
        if self.is_number:
            self.type, self.slots = _NUMBERS[annotation], 1
        elif self.kind is Annotated:
            dimensions = annotation.__metadata__[0]
            self.type, self.slots = types.Array(types.float64, dimensions, "C"), 1 + dimensions
        elif self.kind is list:
            (self.item,) = typing.get_args(annotation)
            self.type, self.slots = StructListType(self.item._numba_type_), 3
        elif isinstance(annotation, type) and issubclass(annotation, Struct):
            self.type, self.slots = annotation._numba_type_, 2
        else:
            raise TypeError(f"a struct cannot hold {annotation}")

    def flatten(self, value: Any) -> tuple[tuple[int, ...], NDArray[np.float64]]:
        """The shape and the data of an array, struct or list of structs."""
        if self.kind is Annotated:
            array = np.zeros((0,) * self.type.ndim) if value is None else np.array(value, float, ndmin=1)
            if array.ndim != self.type.ndim:
                raise TypeError(f"expected {self.type.ndim} dimensions, not {array.ndim}")
        elif self.kind is list:
            buffers = [item.buffer for item in value or ()]
            array = np.zeros((len(buffers), max((buffer.size for buffer in buffers), default=0)))
            for row, buffer in zip(array, buffers, strict=True):
                row[: buffer.size] = buffer
        else:
            array = (self.kind() if value is None else value).buffer
        return array.shape, array.ravel()

    def __get__(self, struct: Struct | None, owner: type) -> Any:
        if struct is None:
            return self
        if self.is_number:
            return self.kind(struct.buffer[self.slot])
        start, *shape = map(int, struct.buffer[self.slot : self.slot + self.slots].tolist())
        array = np.ndarray(shape, buffer=struct.buffer, offset=start * struct.buffer.itemsize)
        if self.kind is Annotated:
            return array
        return [self.item.over(row) for row in array] if self.kind is list else self.kind.over(array)

    def __set__(self, struct: Struct, value: Any) -> None:
        if self.is_number:
            struct.buffer[self.slot] = value
        else:
            self.__get__(struct, type(struct))[...] = value


class Empty(Struct):
    """For a kernel with no inputs, state or settings."""
