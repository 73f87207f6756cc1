"""The contract between an algorithm and the engines, and the one loop that runs any set of kernels."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from bdbattery.core.native.compiler import jit
from bdbattery.core.native.lowering import POINTER
from bdbattery.core.native.struct import Matrix, Struct

Step = Callable[[Any, Any, Any, Any], None]
Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Kernel:
    """A compiled `step(u, s, p, y)`, and the four structs that it works on.

    Once a sample, `step` reads the inputs `u` and the settings `p`, advances the state `s` in place, and
    writes every output in `y`. The fields of `u` and `y` are the ports; an input with a default is optional.

    A kernel that closes a loop has a `latch` too, with the same arguments. Its `step` must then leave `u`
    unread, and `latch` takes in the inputs once the whole diagram has produced them.
    """

    step: Step
    u: Struct
    s: Struct
    p: Struct
    y: Struct
    latch: Step | None = None

    def copy(self) -> Self:
        """A kernel that runs apart from this one. The settings are shared."""
        return replace(self, u=self.u.copy(), s=self.s.copy(), y=self.y.copy())

    def call(self, function: Any) -> list[int]:
        """The addresses of `function`, compiled for these structs, and of its four arguments."""
        structs = (self.u, self.s, self.p, self.y)
        return [_entry(function, *map(type, structs)), *(struct.address for struct in structs)]


@functools.lru_cache(maxsize=512)
def _entry(function: Any, *structs: type[Struct]) -> int:
    signature = tuple(struct._numba_type_ for struct in structs)
    function.compile(signature)
    compiled = function.overloads[signature]
    if compiled.signature.return_type != types.none:
        raise TypeError(f"the kernel {function.__name__} must return nothing; it writes its outputs in y")
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def _invoke(typing_context: Any, entry: Any, u: Any, s: Any, p: Any, y: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = [types.CPointer(types.float64)] * 4
        convention = context.call_conv
        callee = convention.get_function_type(types.none, pointers).as_pointer()
        entry, *structs = arguments
        structs = [builder.inttoptr(address, POINTER) for address in structs]
        status, _ = convention.call_function(
            builder, builder.inttoptr(entry, callee), types.none, pointers, structs
        )
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(*[types.int64] * 5), build


@intrinsic
def _at(typing_context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], POINTER)

    return types.CPointer(types.float64)(types.int64), build


@jit
def invoke(calls: Indices) -> None:
    """Make each call in turn. A row starts with the five addresses from `Kernel.call`."""
    for c in range(len(calls)):
        _invoke(calls[c, 0], calls[c, 1], calls[c, 2], calls[c, 3], calls[c, 4])


@jit
def run(calls: Indices, wires: Indices, probes: Indices, stops: Indices, rows: Matrix) -> tuple[int, int]:
    """Fill `rows`, one a sample, with the numbers at the addresses `probes`.

    A row of `wires` copies one number from an address to another. The sixth column of `calls` says how many
    wires must have been copied before that call. Returns the rows filled, and the index of the address in
    `stops` that ended the run by turning positive, or -1.
    """
    for k in range(len(rows)):
        w = 0
        for c in range(len(calls)):
            while w < calls[c, 5]:
                _at(wires[w, 1])[0] = _at(wires[w, 0])[0]
                w += 1
            _invoke(calls[c, 0], calls[c, 1], calls[c, 2], calls[c, 3], calls[c, 4])
        for column in range(len(probes)):
            rows[k, column] = _at(probes[column])[0]
        for stop in range(len(stops)):
            if _at(stops[stop])[0] > 0:
                return k + 1, stop
    return len(rows), -1
