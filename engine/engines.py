"""The two ways to run a diagram. Each passes its recorded rows on in batches, and says why it stopped."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from bdsim.components import Block

from bdbattery.blocks.base import KernelBlock, spread
from bdbattery.core.native import Kernel, Matrix, Struct, Vector
from bdbattery.core.native.kernel import Indices, run
from bdbattery.engine.diagram import Diagram, Probe
from bdbattery.engine.runtime import quiet_bdsim, simulator

Emit = Callable[[Matrix], None]
"""Takes the next rows. They are valid only during the call."""

_BATCH_NUMBERS = 200_000
_BATCH_S = 0.05


class Ending(NamedTuple):
    """The stop that ended a run, if one did, and the state that each of our blocks would go on from."""

    stop: str | None
    states: dict[str, list[Struct]]


def without_kernel(diagram: Diagram) -> Block | None:
    """The first block that only the bdsim engine can run."""
    return next((block for block in diagram.bd.blocklist if not _kernels(diagram, block)), None)


def run_bdsim(diagram: Diagram, probes: Sequence[Probe], samples: int, emit: Emit) -> Ending:
    class Finished(BaseException):
        pass

    rows: list[Vector] = []
    left, flushed_at = samples, -np.inf

    def flush() -> None:
        nonlocal flushed_at
        batch, flushed_at = np.array(rows), time.monotonic()
        rows.clear()
        if len(batch):
            emit(batch)

    def on_sample(state: Vector) -> None:
        nonlocal left
        left -= 1
        rows.append(np.concatenate([[], *(probe.read() for probe in probes)]))
        stop = next((reason for reason, probe in diagram.stops.items() if np.any(probe.read() > 0)), None)
        if stop or not left:
            raise Finished(Ending(stop, _states(diagram, state)))
        if time.monotonic() - flushed_at >= _BATCH_S:
            flush()

    diagram.clock.on_sample = on_sample
    try:
        with quiet_bdsim():
            simulator().run(diagram.bd, T=samples * diagram.dt, check=False)
        return Ending("a STOP block", {})
    except Finished as finished:
        return finished.args[0]
    finally:
        diagram.clock.on_sample = None
        flush()


def _states(diagram: Diagram, state: Vector) -> dict[str, list[Struct]]:
    blocks = diagram.clock.blocklist
    parts = np.split(state, np.cumsum([block.ndstates for block in blocks])[:-1])
    return {
        str(block.name): [kernel.s for kernel in block.started_at(part)]
        for block, part in zip(blocks, parts, strict=True)
        if isinstance(block, KernelBlock)
    }


def run_compiled(diagram: Diagram, probes: Sequence[Probe], samples: int, emit: Emit) -> Ending:
    """Run bdsim's own schedule and wires in one native loop."""
    schedule = [block for group in diagram.bd.plan for block in group]
    kernels = {block: _kernels(diagram, block) for block in schedule}

    def output(block: Block, port: Any) -> Indices:
        return np.concatenate(
            [_addresses(kernel.y, list(kernel.y.fields)[port]) for kernel in kernels[block]]
        )

    wires: list[tuple[int, int]] = []
    calls: list[list[int]] = []

    def call(block: Block, latching: bool) -> None:
        if latching or not kernels[block][0].latch:
            for port, source in enumerate(block.inports):
                name, targets = _input(block, kernels[block], port)
                sources = spread(block, name, output(source.block, source.port), targets.shape)
                wires.extend(zip(sources.ravel(), targets.ravel(), strict=True))
        calls.extend([*k.call(k.latch if latching else k.step), len(wires)] for k in kernels[block])

    for block in schedule:
        call(block, latching=False)
    for block in schedule:
        if kernels[block][0].latch:
            call(block, latching=True)

    stops = [(reason, at) for reason, p in diagram.stops.items() for at in output(p.block, p.port)]
    program = (
        np.array(calls, dtype=np.int64),
        np.array(wires, dtype=np.int64).reshape(-1, 2),
        np.array([at for p in probes for at in output(p.block, p.port)[p.elements]], dtype=np.int64),
        np.array([at for _, at in stops], dtype=np.int64),
    )
    width = len(program[2])
    batch = np.empty((min(samples, 1 + _BATCH_NUMBERS // (width + len(calls))), width))
    stop = -1
    while samples and stop < 0:
        filled, stop = run(*program, batch[:samples])
        samples -= filled
        emit(batch[:filled])
    states = {str(b.name): [k.s for k in kernels[b]] for b in schedule if isinstance(b, KernelBlock)}
    return Ending(stops[stop][0] if stop >= 0 else None, states)


def _kernels(diagram: Diagram, block: Block) -> list[Kernel]:
    if block.isclocked and block not in diagram.clock.blocklist:
        return []
    if isinstance(block, KernelBlock):
        return block.started_at(block.x0)
    from bdbattery.engine.stock import stock_kernel

    kernel = stock_kernel(block)
    return [kernel] if kernel else []


def _addresses(struct: Struct, name: str) -> Indices:
    span = struct.span(name)
    return struct.address + struct.buffer.itemsize * np.arange(span.start, span.stop, dtype=np.int64)


def _input(block: Block, kernels: list[Kernel], port: int) -> tuple[str, Indices]:
    """The name of an input, and its addresses by cell and element."""
    if isinstance(block, KernelBlock):
        name = block.input_names[port]
        return name, np.array([_addresses(kernel.u, name) for kernel in kernels])
    (field,) = kernels[0].u.fields
    return str(port), _addresses(kernels[0].u, field).reshape(block.nin, 1, -1)[port]


ENGINES = {"bdsim": run_bdsim, "compiled": run_compiled}
