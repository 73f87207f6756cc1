"""Living with bdsim: one simulator, a clock that reports each sample, and errors that name their cause."""

import contextlib
import functools
import importlib
import io
import operator
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any, TextIO, cast

import bdsim
import numpy as np
from bdsim.components import Block, Clock, SinkBlock
from bdsim.exceptions import BlockRuntimeError

from bdbattery.core.errors import InputError, unknown
from bdbattery.engine.checks import WiringError

_JUST_AFTER_S = 1e-7


class _Wiring(bdsim.BlockDiagram):
    """Evaluates each sample once, at its own time, and leaves slower blocks alone between their samples."""

    sample_clock: "SampleClock | None" = None

    def evaluate(self, state_map: Any, t: float, sinks: bool = True, **options: Any) -> None:
        if not (clock := self.sample_clock) or not self._started:
            return super().evaluate(state_map, t, sinks, **options)
        if self._is_sampled():
            if clock.evaluated == clock.sample:
                return None
            clock.evaluated, t = clock.sample, clock.time(clock.sample + 1)
        if not (resting := clock.resting()):
            return super().evaluate(state_map, t, sinks, **options)
        super().evaluate(
            state_map, t, False, overrides={block: block._output_values or [] for block in resting}
        )
        for block in self.blocklist if sinks else ():
            if isinstance(block, SinkBlock) and block not in resting:
                block.step_safe(t, block.inport_values)
        return None

    def next(self, t: float, state_map: Any = None) -> dict[Clock, Any]:
        clock = self.sample_clock
        t = clock.time(clock.sample + 1) if clock and self._is_sampled() else t
        if not clock or not (resting := clock.resting()):
            return super().next(t, state_map)

        def after(block: Block) -> Any:
            x = state_map[block]
            return np.ravel(x if block in resting else block.next_safe(t, block.inport_values, x))

        return {each: np.concatenate([[], *map(after, each.blocklist)]) for each in self.clocklist}

    def step(self, t: float) -> None:
        """bdsim steps the sinks here, after `evaluate` has already done so."""
        if not (self.sample_clock and self._is_sampled()):
            super().step(t)

    def _is_sampled(self) -> bool:
        return self.nstates == 0 and len(self.clocklist) == 1

    def __getattr__(self, name: str) -> Any:
        """A block such as `bd.GAIN`, looked up when it is used. bdsim would read its whole library first."""
        if not name.isupper():
            raise AttributeError(name)
        return functools.partial(block_class(name), bd=self)


for _stub in filter(str.isupper, dir(bdsim.BlockDiagram)):
    setattr(_Wiring, _stub, property(operator.methodcaller("__getattr__", _stub)))


class _Simulator(bdsim.BDSim):
    def blockdiagram(self, name: str | None = None) -> bdsim.BlockDiagram:
        bd = _Wiring(name=name)
        bd.runtime = self
        return bd


@functools.cache
def simulator() -> bdsim.BDSim:
    return _Simulator(load=False, banner=False, sysargs=False, graphics=False, progress=False, quiet=True)


@functools.cache
def library() -> dict[str, dict[str, Any]]:
    """What bdsim knows of every block, ours and its toolboxes' too, by the name in capitals."""
    with quiet_bdsim():
        return bdsim.BDSim(packages="bdbattery", banner=False, sysargs=False, graphics=False).block_library


@functools.cache
def block_class(name: str) -> type[Block]:
    for title, kind in vars(importlib.import_module("bdsim.blocks")).items():
        if title.upper() == name.upper() and getattr(kind, "__module__", "").startswith("bdsim.blocks."):
            return kind
    if name.upper() not in library():
        raise unknown("block type", name, library())
    entry = library()[name.upper()]
    return getattr(importlib.import_module(entry["module"]), entry["classname"])


class SampleClock(Clock):
    """Ticks for sample k at t = k T, and keeps no history.

    bdsim first ticks at T, and never at 0, so the offset puts the first tick just after 0.
    """

    def __init__(self, bd: bdsim.BlockDiagram, dt: float) -> None:
        super().__init__(dt, offset=_JUST_AFTER_S - dt, name="clock")
        self.bd = bd
        bd.clocklist.append(self)
        bd.sample_clock = self  # type: ignore[attr-defined]
        self.sample, self.evaluated = 0, -1
        self.every: dict[Block, int] = {}
        """For each slower block, the number of samples in its period."""
        self.on_sample: Callable[[Any], None] | None = None

    def start(self, simstate: Any) -> None:
        self.sample, self.evaluated = 0, -1
        super().start(simstate)

    def resting(self) -> set[Block]:
        return {block for block, every in self.every.items() if self.sample % every}

    def savestate(self, t: float, simstate: Any = None, x: Any = None) -> None:
        """bdsim calls this once a tick with the next state, while the outputs are still the sample's."""
        del simstate.tlist[:-1], simstate.xlist[:-1]
        if self.on_sample:
            self.on_sample(x)
        self.sample += 1

    def release(self) -> None:
        """bdsim keeps every clock for good, and would keep its blocks and their logs through it."""
        self.blocklist, self.every, self.bd, self.on_sample = [], {}, None, None


class _WithoutBdsim(io.TextIOBase):
    """Standard output, less what bdsim's runtime prints. A user's own blocks can still print."""

    def __init__(self, stream: TextIO) -> None:
        self.stream, self.withheld = stream, io.StringIO()

    def write(self, text: str) -> int:
        writer = sys._getframe(1).f_globals.get("__name__")
        return (self.withheld if writer in ("bdsim.blockdiagram", "bdsim.run_sim") else self.stream).write(
            text
        )

    def flush(self) -> None:
        self.stream.flush()


def failure_of(block: Block, error: Exception) -> Exception:
    """What to raise for an error in a block. bdsim's own fail only on their inputs; a user's stays."""
    if not type(block).__module__.startswith("bdsim.") or block.type == "function":
        vars(error).setdefault("block", block.name)
        return error
    sizes = [np.size(value) for value in block.inport_values]
    widths = ", ".join(f"input {port} has {size}" for port, size in enumerate(sizes))
    detail = f" Of numbers, {widths}." if max(sizes, default=1) > 1 else ""
    return WiringError(f"the block {block.name} cannot work on its inputs: {error}.{detail}", block.name)


@contextlib.contextmanager
def quiet_bdsim() -> Iterator[None]:
    """Silence bdsim's reports, and raise the cause of a failure in place of its general one."""
    output = _WithoutBdsim(sys.stdout)
    try:
        with contextlib.redirect_stdout(cast(TextIO, output)):
            yield
    except RuntimeError as error:
        failed = error if isinstance(error, BlockRuntimeError) else error.__context__
        if isinstance(failed, BlockRuntimeError):
            raise failure_of(failed.block, failed.cause) from failed.cause.__cause__
        if str(error) == "could not compile system":
            faults = re.findall(
                r"(?:ERROR: |error connecting )(.*(?:\n {3,}.*)*)", output.withheld.getvalue()
            )
            hint = " A loop needs a Delay in it." if "cycle" in str(faults) else ""
            raise InputError(f"bad wiring: {' '.join('; '.join(faults).split())}.{hint}") from None
        raise
