"""The compiled engine: bdsim's own schedule and wires, in one native loop that calls Python where it must."""

import contextlib
import numbers
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np
from bdsim.components import Block, SinkBlock
from bdsim.run_sim import BDSimState

from bdbattery.blocks.base import KernelBlock, spread
from bdbattery.blocks.python import Controller
from bdbattery.core.native import Kernel, Matrix, Struct, Vector
from bdbattery.core.native.kernel import CALL, SAMPLE, YIELD, Copies, Indices, addresses, python_call, run
from bdbattery.engine.diagram import Diagram, Probe
from bdbattery.engine.engines import BATCH_S, Emit, Ending
from bdbattery.engine.runtime import failure_of, simulator

_BATCH_NUMBERS = 200_000
_CALLS_BETWEEN_LOOKS = 64
_NO_CALLS = np.empty((0, 5), dtype=np.int64)


def beyond_the_loop(d: Diagram) -> str | None:
    """Why only bdsim can run this diagram, if that is so."""
    for block in d.bd.blocklist:
        faults = {
            "is continuous": block.nstates,
            "has a clock of its own": block.isclocked and block not in d.clock.blocklist,
            "needs bdsim's own loop": block.isgraphics or block.type in ("state", "state_s", "event"),
        }
        for fault in filter(faults.get, faults):
            return f"the block {block.name} ({block.type.upper()}) {fault}"
    return None


class _Native:
    """A block's kernel, once for each cell. Every port is a view with a row for each."""

    def __init__(self, copies: Copies, inputs: list[Matrix]) -> None:
        self.copies, self.inputs, kernel = copies, inputs, copies.kernel
        self.outputs = [copies.output(name) for name in kernel.y.fields]
        self.steps = copies.calls(kernel.step)
        self.latches = copies.calls(kernel.latch) if kernel.latch else _NO_CALLS
        self.feedthrough = not kernel.latch


class _Hosted:
    """A block with no kernel, whose own Python the loop calls."""

    def __init__(self, block: Block, loop: "_Loop") -> None:
        self.block, self.loop = block, loop
        self.feedthrough = not block.hasstate or block.feedthrough
        self.x = np.array(block.getstate0(), dtype=float) if block.hasstate else None
        self.values: list[Any] | None = [block.outport_value(port) for port in range(block.nout)]
        (u, self.inputs), (y, self.outputs) = _ports(block.inport_values), _ports(self.values)
        is_plain = all(isinstance(value, float) for value in block.inport_values)
        direct = block.direct_call(u, y) if isinstance(block, Controller) and is_plain else None
        self.values = None if direct else self.values
        # The loop has only their addresses, so the calls are kept alive here.
        self._step = direct or (self._sink if isinstance(block, SinkBlock) else self._output)
        self._latch = self._next
        self.steps = python_call(self._step)
        self.latches = python_call(self._latch) if block.hasstate and not direct else _NO_CALLS

    def _arguments(self) -> list[Any]:
        """Python's values pass between two Python blocks as they are, so they need not be numbers."""
        found = []
        for plug, view, like in zip(self.block.inports, self.inputs, self.block.inport_values, strict=True):
            values = getattr(self.loop.parts[plug.block], "values", None)
            found.append(values[plug.port] if values else _shaped_like(like, view))
        return found

    def _output(self) -> None:
        values = self.block.output(float(self.loop.time[0]), self._arguments(), self.x)
        self.values = [each[0] if getattr(each, "shape", None) == (1,) else each for each in values]
        for view, value in zip(self.outputs, self.values, strict=True):
            if view.size:
                view[:] = value if isinstance(value, float) else np.ravel(value)

    def _sink(self) -> None:
        self.block.step(float(self.loop.time[0]), self._arguments())
        if self.loop.simstate.stop:
            raise _Stopped

    def _next(self) -> None:
        self.x = np.ravel(self.block.next(float(self.loop.time[0]), self._arguments(), self.x)).astype(float)


class _Stopped(BaseException):
    """By bdsim's STOP block."""


class _Loop:
    def __init__(self, d: Diagram) -> None:
        self.clock, self.simstate = d.clock, BDSimState()
        self.time, self.at = np.array([0.0, d.dt, d.clock.offset]), np.zeros(3, dtype=np.int64)
        self.due = 0.0
        self._calls: list[Indices] = []
        self._wires: list[Indices] = [np.empty((0, 2), dtype=np.int64)]
        self._wired = 0
        self.callers: list[Block | None] = []
        sinks = [block for block in d.bd.blocklist if isinstance(block, SinkBlock) and not block.isgraphics]
        schedule = [*(block for group in d.bd.plan for block in group), *sinks]
        self.parts = {block: self._part(block) for block in schedule}
        self.hosted = [part for part in self.parts.values() if isinstance(part, _Hosted)]
        for block, part in self.parts.items():
            self._add(block, part.steps, reads=part.feedthrough)
        for block, part in self.parts.items():
            self._add(block, part.latches, reads=not part.feedthrough)
        if self.hosted:
            is_quick = all(part.values is None for part in self.hosted)
            self._look = self._yield_if_due
            self._add_calls(None, python_call(self._look), _CALLS_BETWEEN_LOOKS if is_quick else 1)
        self.calls, self.wires = np.concatenate(self._calls), np.concatenate(self._wires)

    def output(self, block: Block, port: Any) -> Indices:
        return addresses(self.parts[block].outputs[port]).ravel()

    def _part(self, block: Block) -> _Native | _Hosted:
        if isinstance(block, KernelBlock):
            if type(block).output is not KernelBlock.output:
                return _Hosted(block, self)
            copies = block.copies(block.x0.copy())
            return _Native(copies, [copies.input(name) for name in block.input_names])
        if not (kernel := _stock_kernel(block)):
            return _Hosted(block, self)
        copies = Copies(kernel, kernel.s.buffer[None].copy())
        rows: Any = copies.input(next(iter(kernel.u.fields))).reshape(block.nin, 1, -1) if block.nin else []
        return _Native(copies, list(rows))

    def _add(self, block: Block, calls: Indices, reads: bool) -> None:
        part = self.parts[block]
        if not len(calls):
            return
        for port, source in enumerate(block.inports if reads else ()):
            if (targets := part.inputs[port]).size:
                sources = self.output(source.block, source.port)
                self._wire(spread(block, block.inport_name(port), sources, targets.shape), targets)
        is_stock = isinstance(part, _Native) and not isinstance(block, KernelBlock)
        if isinstance(part, _Native) and is_stock and "time" in part.copies.kernel.u.fields:
            self._wire(addresses(self.time[None, :1]), part.copies.input("time"))
        self._add_calls(block, calls, self.clock.every.get(block, 1))

    def _wire(self, sources: Indices, targets: Matrix) -> None:
        self._wires.append(np.column_stack([sources.ravel(), addresses(targets).ravel()]))
        self._wired += targets.size

    def _add_calls(self, block: Block | None, calls: Indices, every: int) -> None:
        self._calls.append(np.column_stack([calls, np.full((len(calls), 2), (self._wired, every))]))
        self.callers += [block] * len(calls)

    def _yield_if_due(self) -> None:
        """Python may take any time, and whoever watches the run must not wait for a whole batch."""
        self.at[YIELD] = time.monotonic() > self.due

    @contextlib.contextmanager
    def started(self, end_s: float) -> Iterator[None]:
        self.simstate.T = self.simstate.tf = end_s
        self.simstate.options = simulator().options
        self.simstate.watchlist, self.simstate.watchnamelist = [], []
        with contextlib.ExitStack() as stack:
            for block in (part.block for part in self.hosted):
                with _naming(lambda: block):  # noqa: B023 (called before the next block)
                    block.reset()
                    block.configure()
                    block.start(self.simstate)
                stack.callback(block.done, block=False)
            with _naming(lambda: self.callers[self.at[CALL]]):
                yield


def run_compiled(d: Diagram, probes: Sequence[Probe], samples: int, emit: Emit) -> Ending:
    loop = _Loop(d)
    stops = [(reason, at) for reason, probe in d.stops.items() for at in loop.output(probe.block, probe.port)]
    columns = np.concatenate([loop.output(p.block, p.port)[p.elements] for p in probes])
    program = (loop.calls, loop.wires, columns, np.array([at for _, at in stops], dtype=np.int64))
    batch = np.empty((min(samples, 1 + _BATCH_NUMBERS // (len(columns) + len(loop.calls))), len(columns)))
    stop = -1
    try:
        with loop.started(samples * d.dt):
            while (first := int(loop.at[SAMPLE])) < samples and stop < 0:
                loop.due = time.monotonic() + BATCH_S
                try:
                    stop = run(*program, batch[: samples - first], loop.time, loop.at)
                finally:
                    if loop.at[SAMPLE] > first:
                        emit(batch[: loop.at[SAMPLE] - first])
                loop.at[CALL] = -1
    except _Stopped:
        return Ending("a STOP block", {})
    states = {str(b.name): _states(part) for b, part in loop.parts.items() if isinstance(b, KernelBlock)}
    return Ending(stops[stop][0] if stop >= 0 else None, states)


def _states(part: _Native | _Hosted) -> list[Struct]:
    return part.copies.states() if isinstance(part, _Native) else []


def _stock_kernel(block: Block) -> Kernel | None:
    if not type(block).__module__.startswith("bdsim."):
        return None
    from bdbattery.engine.stock import stock_kernel

    return stock_kernel(block)


@contextlib.contextmanager
def _naming(culprit: Callable[[], Block | None]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if (block := culprit()) and (named := failure_of(block, error)) is not error:
            raise named from None
        raise


def _ports(values: Sequence[Any]) -> tuple[Vector, list[Matrix]]:
    """One buffer for ports that have these values, and a view of it for each. Only numbers take room."""
    is_real = [isinstance(v, numbers.Real | np.bool_ | np.ndarray | list | tuple) for v in values]
    sizes = [_size(value) if real else 0 for value, real in zip(values, is_real, strict=True)]
    buffer = np.zeros(sum(sizes))
    return buffer, [buffer[None, end - size : end] for size, end in zip(sizes, np.cumsum(sizes), strict=True)]


def _size(value: Any) -> int:
    with contextlib.suppress(ValueError):
        return array.size if (array := np.asarray(value)).dtype.kind in "fiub" else 0
    return 0


def _shaped_like(like: Any, view: Matrix) -> Any:
    """The numbers in `view`, as the block that made them would hand them on in bdsim."""
    if np.ndim(like):
        return view.reshape(np.shape(like)).copy()
    number = view.item()
    return (
        cast(Any, type(like))(number)
        if isinstance(like, numbers.Integral) and number.is_integer()
        else number
    )
