"""What an engine does, and bdsim's: it hands its rows on in batches, and says why it stopped."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.native import Matrix, Struct, Vector
from bdbattery.engine.diagram import Diagram, Probe
from bdbattery.engine.runtime import quiet_bdsim, simulator

Emit = Callable[[Matrix], None]
"""Takes the next rows. They are valid only during the call."""

BATCH_S = 0.05


class Ending(NamedTuple):
    """The stop that ended a run, if one did, and the state that each of our blocks would go on from."""

    stop: str | None
    states: dict[str, list[Struct]]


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
        if time.monotonic() - flushed_at >= BATCH_S:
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
