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
from bdsim.components import Block, Clock
from bdsim.exceptions import BlockRuntimeError

from bdbattery.core.errors import InputError, unknown

_JUST_AFTER_S = 1e-7


class _Wiring(bdsim.BlockDiagram):
    """Looks up a block such as `bd.GAIN` when it is used. bdsim would first read its whole library."""

    def __getattr__(self, name: str) -> Any:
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
        self.on_sample: Callable[[Any], None] | None = None

    def savestate(self, t: float, simstate: Any = None, x: Any = None) -> None:
        """bdsim calls this once a tick with the next state, while the outputs are still the sample's."""
        del simstate.tlist[:-1], simstate.xlist[:-1]
        if self.on_sample:
            self.on_sample(x)

    def release(self) -> None:
        """bdsim keeps every clock for good, and would keep its blocks and their logs through it."""
        self.blocklist, self.bd, self.on_sample = [], None, None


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
            block = failed.block
            if type(block).__module__.startswith("bdsim.") and block.type != "function":
                raise InputError(
                    f"the block {block.name} cannot work on its inputs: {failed.cause}"
                ) from None
        if error.__cause__ and (isinstance(error, BlockRuntimeError) or str(error) == "Fatal failure"):
            raise error.__cause__ from None
        if str(error) == "could not compile system":
            faults = re.findall(
                r"(?:ERROR: |error connecting )(.*(?:\n {3,}.*)*)", output.withheld.getvalue()
            )
            hint = " A loop needs a Delay in it." if "cycle" in str(faults) else ""
            raise InputError(f"bad wiring: {' '.join('; '.join(faults).split())}.{hint}") from None
        raise
