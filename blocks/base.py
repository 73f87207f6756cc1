"""The one adapter between kernels and bdsim."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar, cast

import numpy as np
from bdsim.components import Block, Clock, SampledBlock
from bdsim.connect import Plug

from bdbattery.blocks.plugs import Port
from bdbattery.core.cell import load_cell
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import InputError, unknown, whole
from bdbattery.core.native import Kernel, Struct, Vector
from bdbattery.core.native.kernel import Copies, invoke
from bdbattery.core.native.noise import Random, stream
from bdbattery.core.parameters import Declared, parameter

S = TypeVar("S", bound=Struct)

CELL = parameter(DEFAULT_CELL, "a built-in name, a cell file or a `Cell`", convert=load_cell)
CELLS = parameter(1, "the number of cells in the string", 1)
SEED = parameter(0, "selects the random numbers", 0)


class CopyableBlock(SampledBlock):
    """A sampled block that can be copied and pickled, and that works inside bdsim's SUBSYSTEM.

    SUBSYSTEM puts a deep copy of its blocks in the diagram, but leaves the originals on the clock.
    """

    _blockclass = "sampled"
    _originals: tuple[Block, ...] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._blockclass = "sampled"  # bdsim would take it from a name that ends in Block.

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        clock = cast(Clock, self._clock)
        shares_clock = clock.bd is not self._bd
        if shares_clock:
            memo.setdefault(id(clock), clock)
        own = {key: value for key, value in vars(self).items() if key not in ("_runner", "_originals")}
        vars(twin).update(copy.deepcopy(own, memo), _originals=(*self._originals, self) * shares_clock)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """The block alone, on a clock of its own: a diagram cannot be pickled."""
        clock = Clock(self.T, offset=cast(Clock, self._clock).offset)
        clock.add_block(self)
        wired = ("_runner", "_originals", "_parents", "_wires", "_slots")
        return {k: v for k, v in vars(self).items() if not k.endswith(wired)} | {"_bd": None, "_clock": clock}

    def __getattr__(self, name: str) -> Any:
        plug = super().__getattr__(name)
        if name not in self._outport_names:  # type: ignore[operator]
            plug.input_name = name  # bdsim would take it for the output with the same number.
        return self._checked(plug)

    def __getitem__(self, port: Any) -> Any:
        return self._checked(super().__getitem__(port))

    def _checked(self, plug: Any) -> Any:
        plug.__class__ = Port
        plug.is_wide = isinstance(plug.port, int) and plug.port < self.nout and (width(plug) or 1) > 1
        return plug

    def compile(self) -> None:
        super().compile()
        blocks = cast(Clock, self._clock).blocklist
        blocks[:] = [block for block in blocks if block not in self._originals]
        if self not in blocks:
            blocks.append(self)


class KernelBlock(CopyableBlock):
    """A sampled block that runs a `Kernel`, on either engine.

    :param ports: the optional inputs to show, after the required ones
    :param cells: run one copy for each cell of a string. An output then holds every cell's value, and an
        input takes either that or one value for all.
    """

    _runner: "_Runner | None" = None

    def __init__(
        self, clock: Clock, kernel: Kernel, *, ports: Iterable[str] = (), cells: int = 1, **blockargs: Any
    ) -> None:
        self.kernels = [_for_cell(kernel, index) for index in range(whole("cells", cells, 1))]
        self.input_names = [name for name in kernel.u.fields if name not in kernel.u.defaults]
        self.output_names = list(kernel.y.fields)
        super().__init__(
            clock,
            x0=self._first_state(),
            feedthrough=kernel.latch is None and bool(kernel.u.fields),
            nin=len(self.input_names),
            nout=len(self.output_names),
            inames=self.input_names,
            onames=self.output_names,
            **blockargs,
        )
        if cells > 1:
            self.state_names([f"{self.name}:X"] * self.ndstates)  # bdsim would spell out millions of names.
        for name in [ports] if isinstance(ports, str) else ports:
            self.input_port(name)

    def __repr__(self) -> str:
        """bdsim's own lists the name of every state, and is called for each wire."""
        return f"{type(self).__name__}({self.name!r})"

    def _first_state(self) -> Vector:
        # bdsim refuses a sampled block with no state, so there is always one spare element.
        return np.concatenate([*(each.s.buffer for each in self.kernels), [0.0]])

    def start_from(self, states: Sequence[Mapping[str, Any]]) -> None:
        """Begin in a saved state, given for each cell as `Struct.to_dict` made it."""
        for kernel, state in zip(self.kernels, states, strict=True):
            kernel.s.load(state)
        self.x0 = self._first_state()

    def input_port(self, name: str) -> int:
        """The number of an input port. An optional one appears when it is first asked for."""
        if name not in self.kernels[0].u.fields:
            raise unknown(f"input of {self.name}", name, self.kernels[0].u.fields)
        if name not in self.input_names:
            self.input_names.append(name)
            self.nin = len(self.input_names)
            self.inport_names(self.input_names)
            self._runner = None
        return self.input_names.index(name)

    def copies(self, x: Vector) -> Copies:
        """The kernel for each cell, working on the state `x` in place."""
        return Copies(self.kernels[0], x[:-1].reshape(len(self.kernels), -1))

    def started_at(self, x: Vector) -> list[Kernel]:
        """Fresh copies of the kernels, in the state `x`."""
        return [replace(self.kernels[0].copy(), s=state) for state in self.copies(x.copy()).states()]

    def output(self, t: float, u: Sequence[Any], x: Any) -> list[Any]:
        runner = self._loaded(u if self.feedthrough else (), x)
        invoke(runner.steps)
        return [values.item() if values.size == 1 else values.flatten() for values in runner.outputs]

    def next(self, t: float, u: Sequence[Any], x: Any) -> Vector:
        runner = self._loaded(u, x)
        invoke(runner.steps_and_latches)
        return runner.x.copy()

    def _loaded(self, u: Sequence[Any], x: Vector) -> "_Runner":
        """Kernels work on a copy of the state, so `output` and `next` are pure, as bdsim needs."""
        runner = self._runner = self._runner or _Runner(self)
        if x is None:
            raise InputError(f"{self.name} is on a clock that never ticks. Make it on the outermost diagram")
        runner.x[:] = x
        for name, target, value in zip(self.input_names, runner.inputs, u, strict=False):
            target[:] = (
                value if isinstance(value, float) else spread(self, name, np.ravel(value), target.shape)
            )
        return runner


class LibraryBlock(Declared, KernelBlock):
    """A block that declares its parameters, and makes its `kernel` from them and from the period `dt`.

    One that declares `cells` sees the whole string. Any other runs a copy for each cell.

    :param clock: the sample clock
    """

    needs: Sequence[str] = ()
    """The optional inputs that its parameters call for."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        is_declared = cls.__init__ is LibraryBlock.__init__
        cls.__signature__ = cls.signature("clock") if is_declared else None  # type: ignore[attr-defined]

    def __init__(self, clock: Clock, *arguments: Any, **keywords: Any) -> None:
        blockargs = self.take(arguments, keywords)
        self.dt, self.name = clock.T, blockargs.get("name")
        super().__init__(clock, self.kernel(), **blockargs)
        for name in self.needs:
            self.input_port(name)

    def kernel(self) -> Kernel:
        raise NotImplementedError

    def settings(self, kind: type[S], **values: Any) -> S:
        """A struct of `values`, and of `dt` and the parameters that have its fields' names. None is NaN."""
        named = {name: getattr(self, name) for name in ("dt", *self.declared) if name in kind.fields}
        return kind(**{name: math.nan if value is None else value for name, value in named.items()} | values)


class _Runner:
    """What bdsim's calls of a block work on."""

    def __init__(self, block: KernelBlock) -> None:
        self.x, kernel = np.zeros(block.ndstates), block.kernels[0]
        self.copies = copies = block.copies(self.x)
        self.inputs = [copies.input(name) for name in block.input_names]
        self.outputs = [copies.output(name) for name in block.output_names]
        self.steps = self.steps_and_latches = copies.calls(kernel.step)
        if kernel.latch:
            self.steps_and_latches = np.concatenate([self.steps, copies.calls(kernel.latch)])


def width(signal: Plug) -> int | None:
    """How many numbers an output has. That of one of bdsim's blocks is known only once it is compiled."""
    block, name = signal.block, signal.block.outport_name(cast(int, signal.port))
    if isinstance(block, KernelBlock):
        return len(block.kernels) * np.size(getattr(block.kernels[0].y, name))
    return getattr(block, "widths", {}).get(name)


def spread(block: Block, port: str, values: Any, shape: tuple[int, ...]) -> Any:
    """Share a signal out over a port's `shape`, which is cells by width."""
    if values.size == math.prod(shape):
        return values.reshape(shape)
    if values.size in (1, shape[1]):
        return np.broadcast_to(values, shape)
    raise InputError(
        f"input {port} of {block.name} takes a signal of width {math.prod(shape)}, not {values.size}"
    )


def _for_cell(kernel: Kernel, index: int) -> Kernel:
    """A copy whose noise is its own."""
    kernel = kernel.copy()
    for name, field in kernel.s.fields.items():
        if field.kind is Random and index:
            random = getattr(kernel.s, name)
            random.key = stream(random.key, f"cell {index}").key
    return kernel
