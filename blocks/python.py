"""A user's own Python function, as a block."""

import functools
import inspect
import itertools
import numbers
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import CELLS, CopyableBlock
from bdbattery.core.errors import InputError, whole
from bdbattery.core.native import Vector
from bdbattery.core.parameters import REQUIRED, Declared, Parameter, parameter

PER_CELL = ("bleed", "cooling", "heating")
"""The commands that have a value for each cell of a string."""
EXTREMES: dict[str, Callable[[Any], Any]] = {"highest_": np.max, "lowest_": np.min}
_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_TAKEN_FOR_A_NUMBER = re.compile("truth value of an array|converted to Python scalars")


class Controller(Declared, CopyableBlock):
    """Calls a Python function once a sample, so that it may keep a state of its own.

    The function's parameters are the inputs, except that `time` gets the seconds since the start, and
    those with a default are settings. An input whose name starts with `highest_` or `lowest_` gets that one
    value of a string's. bdsim's FUNCTION block would also be called while compiling.

    :param clock: the sample clock
    """

    function: Callable[..., Any] = parameter(REQUIRED, "returns a value, or a tuple with one for each output")
    inputs: Sequence[str] | None = parameter(None, "the parameters to wire; by default those with no default")
    outputs: Sequence[str] | Mapping[str, int] = parameter(
        ("demand",), "their names, or their widths by name; `bleed`, `cooling` and `heating` are per cell"
    )
    cells: int = CELLS

    def __init__(self, clock: Clock, *arguments: Any, **keywords: Any) -> None:
        blockargs = self.take(arguments, keywords)
        if not callable(self.function):
            raise InputError(f"function must be callable, not {self.function!r}")
        self.input_names = list(required_inputs(self.function) if self.inputs is None else self.inputs)
        own = settings_of(self.function, self.input_names)
        given = {name: each.check(blockargs.pop(name)) for name, each in own.items() if name in blockargs}
        self._call = functools.partial(self.function, **given) if given else self.function
        self._timed = "time" in inspect.signature(self.function).parameters and "time" not in self.input_names
        names = [self.outputs] if isinstance(self.outputs, str) else self.outputs
        usual = {name: self.cells if name in PER_CELL else 1 for name in names}
        widths = names if isinstance(names, Mapping) else usual
        self.widths = {name: whole(f"the width of {name}", size, 1) for name, size in widths.items()}
        self._sample: float | None = None
        self._values = self._shaped(0.0 if len(widths) == 1 else [0.0] * len(widths))
        super().__init__(
            clock,
            x0=[0.0],
            feedthrough=bool(self.input_names),
            nin=len(self.input_names),
            nout=len(widths),
            inames=self.input_names,
            onames=list(widths),
            **blockargs,
        )

    def start(self, simstate: Any) -> None:
        self._sample = -1.0

    def output(self, t: float, u: Sequence[Any], x: Any) -> list[Any]:
        if self._sample is not None and self._sample != x[0]:
            self._sample = float(x[0])
            arguments = {name: _extreme(name, value) for name, value in zip(self.input_names, u, strict=True)}
            try:
                result = self._call(**arguments, **({"time": self._sample * self.T} if self._timed else {}))
            except (TypeError, ValueError) as error:
                wide = [(name, value) for name, value in arguments.items() if np.ndim(value)]
                if wide and _TAKEN_FOR_A_NUMBER.search(str(error)):
                    raise InputError(self._too_wide(*wide[0])) from error
                raise
            self._values = self._shaped(result)
        return self._values

    def next(self, t: float, u: Sequence[Any], x: Any) -> Vector:
        return x + 1

    def direct_call(self, u: Vector, y: Vector) -> Callable[[], None] | None:
        """A call on the numbers in `u` and `y` with little on top of the function's own cost, if one can be.

        Every port must be one number, and the parameters must come in the order of the inputs.
        """
        parameters = inspect.signature(self.function).parameters.values()
        names = [p.name for p in parameters if p.kind is _NAMED[0]][: self.nin + self._timed]
        in_order = [name for name in names if not (name == "time" and self._timed)] == self.input_names
        if not in_order or len(names) < self.nin + self._timed or (len(u), len(y)) != (self.nin, self.nout):
            return None
        function, read, outputs, ticks = self._call, u.data.tolist, y.data, itertools.count()
        slot, period, is_single = names.index("time") if self._timed else -1, self.T, self.nout == 1

        def call() -> None:
            arguments: Any = read()
            if slot >= 0:
                arguments.insert(slot, next(ticks) * period)
            result = function(*arguments)
            if is_single and isinstance(result, (float, int)):
                outputs[0] = result  # type: ignore[assignment]
            else:
                y[:] = self._shaped(result)

        return call

    def _shaped(self, result: Any) -> list[Any]:
        try:
            results = [result] if len(self.widths) == 1 else result if self.widths else []
            return [_numbers(*pair) for pair in zip(results, self.widths.values(), strict=True)]
        except (TypeError, ValueError):
            wanted = (f"{name} ({size} numbers)" if size > 1 else name for name, size in self.widths.items())
            got = f"{result!r:.200}"
            if isinstance(result, np.ndarray) and len(self.widths) == 1:
                got = f"{result.size} numbers. Is one of its inputs a value for each cell? If that is meant, "
                got += f"give outputs={{{next(iter(self.widths))!r}: {result.size}}}"
            raise InputError(f"{self.name} must return {' and '.join(wanted)}, not {got}") from None

    def _too_wide(self, name: str, value: Vector) -> str:
        return (
            f"input {name} of {self.name} has {value.size} values, one for each cell, and the function takes "
            f"it for one number. Name the parameter highest_{name} or lowest_{name}, or use NumPy on it"
        )


Controller.__signature__ = Controller.signature("clock")  # type: ignore[attr-defined]


def required_inputs(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind in _NAMED and p.default is p.empty and p.name != "time"]


def settings_of(function: Callable[..., Any], wired: Collection[str] = ()) -> dict[str, Parameter]:
    """A function's parameters with plain defaults. A setting must be of the same kind as its default."""
    found = {}
    for name, each in inspect.signature(function).parameters.items():
        value, is_free = (
            each.default,
            name not in (*wired, *Controller.declared, "time", "name", "clock", "bd"),
        )
        if each.kind in _NAMED and is_free and isinstance(value, numbers.Real | str | list | tuple | None):
            kind = bool if isinstance(value, bool) else float if isinstance(value, numbers.Real) else Any
            # A default of 35 may be set to 37.5, and one that is used to count stays whole.
            convert = functools.partial(_whole_if_it_is, name) if type(value) is int else None
            found[name] = Parameter(value, convert=convert, infinite=True).named(name, kind)
    return found


def _whole_if_it_is(name: str, value: Any) -> float:
    number = Parameter(infinite=True).named(name, float).check(value)
    return int(number) if number.is_integer() else number


def _extreme(name: str, value: Any) -> Any:
    pick = EXTREMES.get(name.partition("_")[0] + "_")
    return float(pick(value)) if pick else value


def _numbers(value: Any, width: int) -> Any:
    if isinstance(value, float | int):
        return float(value) if width == 1 else np.full(width, float(value))
    values = np.broadcast_to(np.ravel(value).astype(float, casting="same_kind"), width)
    return values.item() if width == 1 else values.copy()
