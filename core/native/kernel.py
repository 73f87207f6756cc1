"""The contract between an algorithm and the engines, and the one loop that runs any set of kernels."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from bdbattery.core.native.compiler import jit
from bdbattery.core.native.lowering import POINTER
from bdbattery.core.native.struct import Matrix, Struct, Vector

Step = Callable[[Any, Any, Any, Any], None]
Indices = NDArray[np.int64]
SAMPLE, CALL, YIELD = range(3)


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

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return replace(self.copy(), p=self.p.copy())

    def call(self, function: Any) -> list[int]:
        """The addresses of `function`, compiled for these structs, and of its four arguments."""
        structs = (self.u, self.s, self.p, self.y)
        return [_entry(function, *map(type, structs)), *(struct.address for struct in structs)]


class Copies:
    """A kernel once for each row of `states`, laid out so that all their values of a port are one array."""

    def __init__(self, kernel: Kernel, states: Matrix) -> None:
        self.kernel, self.s = kernel, states
        self.u, self.y = (np.repeat(each.buffer[None], len(states), axis=0) for each in (kernel.u, kernel.y))

    def input(self, name: str) -> Matrix:
        return self.u[:, self.kernel.u.span(name)]

    def output(self, name: str) -> Matrix:
        return self.y[:, self.kernel.y.span(name)]

    def states(self) -> list[Struct]:
        return [self.kernel.s.over(row) for row in self.s]

    def calls(self, function: Any) -> Indices:
        """A row for each copy, as `Kernel.call` gives it."""
        entry, _, _, p, _ = self.kernel.call(function)
        first = [entry, self.u.ctypes.data, self.s.ctypes.data, p, self.y.ctypes.data]
        strides = [0, self.u.strides[0], self.s.strides[0], 0, self.y.strides[0]]
        return np.array(first) + np.arange(len(self.s))[:, None] * strides


def python_call(function: Callable[[], object]) -> Indices:
    """A call of a Python function, which must outlive it. What that raises comes out of `run`."""
    return np.array([[0, id(function), 0, 0, 0]])


def addresses(view: Matrix) -> Indices:
    (rows, columns), (down, across) = view.shape, view.strides
    return view.ctypes.data + down * np.arange(rows)[:, None] + across * np.arange(columns)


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
def _call_python(typing_context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)  # The loop never lets go of the interpreter's lock.
        result = python.call_function_objargs(builder.inttoptr(arguments[0], python.pyobj), [])
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            context.call_conv.return_exc(builder)
        python.decref(result)
        return context.get_dummy_value()

    return types.none(types.int64), build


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
def run(
    calls: Indices, wires: Indices, probes: Indices, stops: Indices, rows: Matrix, time: Vector, at: Indices
) -> int:
    """Fill `rows`, one a sample, with the numbers at the addresses `probes`.

    A row of `wires` copies one number from an address to another. The sixth column of `calls` says how many
    wires come before that call, and the seventh in every how many samples it is made. `time` is bdsim's t,
    then the clock's period and offset. `at` has the `SAMPLE` and the `CALL` that the loop has reached, even
    after an exception, and a call can set its `YIELD` to end the batch early.

    Returns the index of the address in `stops` that ended the run by turning positive, or -1.
    """
    at[YIELD] = 0
    for k in range(len(rows)):
        sample, w = at[SAMPLE], 0
        time[0] = (sample + 1) * time[1] + time[2]
        for c in range(len(calls)):
            if calls[c, 6] == 1 or sample % calls[c, 6] == 0:
                while w < calls[c, 5]:
                    _at(wires[w, 1])[0] = _at(wires[w, 0])[0]
                    w += 1
                at[CALL] = c
                if calls[c, 0]:
                    _invoke(calls[c, 0], calls[c, 1], calls[c, 2], calls[c, 3], calls[c, 4])
                else:
                    _call_python(calls[c, 1])
            w = calls[c, 5]
        for column in range(len(probes)):
            rows[k, column] = _at(probes[column])[0]
        at[SAMPLE] = sample + 1
        for stop in range(len(stops)):
            if _at(stops[stop])[0] > 0:
                return stop
        if at[YIELD]:
            break
    return -1
