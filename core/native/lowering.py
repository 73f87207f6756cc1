"""Teaches numba to read and write the fields of a `Struct` through a bare pointer."""

import operator
import zlib
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
    unbox,
)

DOUBLE, INDEX = ir.DoubleType(), ir.IntType(64)
POINTER = DOUBLE.as_pointer()


class StructType(types.Type):
    def __init__(self, name: str, layout: tuple[tuple[str, types.Type, int], ...]) -> None:
        self.members = {member: (kind, slot) for member, kind, slot in layout}
        # The layout is part of the name, so that cached code for another layout is never taken.
        super().__init__(f"{name}_{zlib.crc32(str(layout).encode()):x}")


class StructListType(types.Type):
    def __init__(self, item: StructType) -> None:
        self.item = item
        super().__init__(f"list_of_{item}")


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, POINTER)


@register_model(StructListType)
class _StructListModel(models.StructModel):
    def __init__(self, manager: Any, kind: StructListType) -> None:
        super().__init__(manager, kind, [("first", kind.item), ("size", types.int64), ("step", types.int64)])


make_attribute_wrapper(StructListType, "size", "size")


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> types.Type | None:
        return struct.members[name][0] if name in struct.members else None


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, struct: StructType, base: Any, name: str) -> Any:
    kind, slot = struct.members[name]

    def header(index: int, wanted: types.Type = types.int64) -> Any:
        value = builder.load(builder.gep(base, [INDEX(slot + index)]))
        return context.cast(builder, value, types.float64, wanted)

    if isinstance(kind, types.Number | types.Boolean):
        return header(0, kind)
    data = builder.gep(base, [header(0)])
    if isinstance(kind, types.Array):
        return array_over(context, builder, kind, data, [header(1 + axis) for axis in range(kind.ndim)])
    if isinstance(kind, StructListType):
        return context.make_tuple(builder, kind, [data, header(1), header(2)])
    return data


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (struct, given), (base, value) = signature.args, arguments
    kind, slot = struct.members[name]
    if not isinstance(kind, types.Number | types.Boolean):
        raise TypeError(f"{name} is not a number: assign to its elements")
    builder.store(context.cast(builder, value, given, types.float64), builder.gep(base, [INDEX(slot)]))


@unbox(StructType)
def _unbox(struct: StructType, instance: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(instance, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), POINTER)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@type_callable(operator.getitem)
def _item_type(context: Any) -> Callable[..., Any]:
    return lambda items, index: items.item if isinstance(items, StructListType) else None


@lower_builtin(operator.getitem, StructListType, types.Integer)
def _item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    first, _, step = cgutils.unpack_tuple(builder, arguments[0], 3)
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return builder.gep(first, [builder.mul(index, step)])


@type_callable(len)
def _length_type(context: Any) -> Callable[..., Any]:
    return lambda items: types.int64 if isinstance(items, StructListType) else None


@lower_builtin(len, StructListType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


def array_over(context: Any, builder: Any, kind: types.Array, data: Any, shape: Sequence[Any]) -> Any:
    """A C-ordered array that borrows `data`. It has no owner, so using it counts no references."""
    strides = [INDEX(8)]
    for extent in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=INDEX(8), meminfo=None)
    return array._getvalue()
