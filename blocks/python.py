"""A user's own Python function, as a block."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bdsim.components import Clock, SampledBlock

from bdbattery.core.errors import InputError, whole
from bdbattery.core.native import Vector


class Controller(SampledBlock):
    """Calls a Python function once a sample, so that it may keep a state of its own.

    The function's parameters are the inputs, except that `time` gets the seconds since the start. bdsim's
    FUNCTION block would call it while compiling, and more than once for the first sample.

    :param clock: the sample clock
    :param function: returns a value, or a tuple with one for each output
    :param inputs: the parameters to wire; by default those that have no default
    :param outputs: the names of the outputs; `bleed` has a value for each cell
    :param cells: the number of cells in the string
    """

    def __init__(
        self,
        clock: Clock,
        function: Callable[..., Any],
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] = ("demand",),
        cells: int = 1,
        **blockargs: Any,
    ) -> None:
        if not callable(function):
            raise InputError(f"function must be callable, not {function!r}")
        self.function = function
        self.timed = "time" in inspect.signature(function).parameters
        self.input_names = list(required_inputs(function) if inputs is None else inputs)
        self.widths = {name: whole("cells", cells, 1) if name == "bleed" else 1 for name in outputs}
        self._period = clock.T
        self._sample: float | None = None
        self._values = self._shaped([0.0] * len(outputs))
        super().__init__(
            clock,
            x0=[0.0],
            feedthrough=bool(self.input_names),
            nin=len(self.input_names),
            nout=len(outputs),
            inames=self.input_names,
            onames=list(outputs),
            **blockargs,
        )

    def start(self, simstate: Any) -> None:
        self._sample = -1.0

    def output(self, t: float, u: Sequence[Any], x: Any) -> list[Any]:
        if self._sample is not None and self._sample != x[0]:
            self._sample = float(x[0])
            arguments = dict(zip(self.input_names, u, strict=True))
            result = self.function(**arguments, **({"time": x[0] * self._period} if self.timed else {}))
            self._values = self._shaped([result] if len(self.widths) == 1 else result)
        return self._values

    def next(self, t: float, u: Sequence[Any], x: Any) -> Vector:
        return x + 1

    def _shaped(self, result: Any) -> list[Any]:
        try:
            values = [
                np.broadcast_to(np.ravel(value).astype(float, casting="same_kind"), width)
                for value, width in zip(result, self.widths.values(), strict=True)
            ]
        except (TypeError, ValueError):
            wanted = (
                f"{name} ({width} numbers)" if width > 1 else name for name, width in self.widths.items()
            )
            got = result[0] if len(self.widths) == 1 else result
            raise InputError(f"{self.name} must return {' and '.join(wanted)}, not {got!r}") from None
        return [value.item() if value.size == 1 else value.copy() for value in values]


def required_inputs(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return [p.name for p in parameters if p.kind in named and p.default is p.empty and p.name != "time"]
