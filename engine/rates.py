"""Blocks that run slower than the base step."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from bdsim.components import Block, Clock

from bdbattery.blocks.base import KernelBlock, width
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, positive
from bdbattery.core.model import circuit_at
from bdbattery.core.native import Kernel
from bdbattery.core.simulation.mean import MeanSettings, MeanState, Readings, period_mean
from bdbattery.engine.runtime import SampleClock

_ESTIMATES = {"soc", "capacity", "circuit", "r0", "sample_rejected"}
"""A block that takes `current` and has one of these outputs counts charge, or feeds a block that does."""


class SlowClock(Clock):
    """What a slower block is made with. bdsim steps every clock's blocks on any tick, so it never ticks."""

    def __init__(self, base: SampleClock, every: int) -> None:
        vars(self).update(vars(base), T=every * base.T)


def samples_in(period: object, dt: float) -> int:
    seconds = positive("period", period)
    every = round(seconds / dt)
    if every < 1 or abs(seconds / dt - every) > 1e-9 * every:
        near = sorted({max(1, int(seconds / dt)), int(seconds / dt) + 1})
        raise InputError(
            f"a period of {seconds:g} s is no whole multiple of the base step of {dt:g} s. "
            f"Choose {' or '.join(f'{n * dt:g}' for n in near)} s, or another dt"
        )
    return every


def with_parts(block: Block) -> Iterator[Block]:
    """A block, and all that it dissolves into when it is compiled, as PID_S does."""
    yield block
    for inner in block.subsystem.blocklist if block.blockclass == "subsystem" else ():
        yield from with_parts(inner)


def average_for_slow_estimators(clock: SampleClock, cell: Cell) -> list[Block]:
    """Put the means of current and voltage before each estimator that would miss samples of them."""
    bd: Any = clock.bd
    added: list[Block] = []
    for block, every in list(clock.every.items()):
        if not _ESTIMATES & {block.outport_name(port) for port in range(block.nout)}:
            continue
        wires = {block.inport_name(wire.end.port): wire for wire in bd.wirelist if wire.end.block is block}
        if "current" not in wires or clock.every.get(wires["current"].start.block, 1) % every == 0:
            continue
        wires = {name: wires.get(name, wires["current"]) for name in Readings.fields}
        zeros = Readings(**{name: np.zeros(width(w.start) or _widest(block)) for name, w in wires.items()})
        settings = MeanSettings(every=every, r0_ohm=circuit_at(cell.model, 0.5, np.nan).r0_ohm)
        kernel = Kernel(period_mean, zeros, MeanState(total=zeros, count=zeros), settings, zeros)
        added.append(mean := KernelBlock(clock, kernel, name=f"{block.name}.mean", bd=bd))
        for port, wire in enumerate(wires.values()):
            bd.connect(wire.start, mean[port])
        for name, wire in wires.items():
            if block.inport_name(wire.end.port) == name:
                bd.wirelist.remove(wire)
                bd.connect(getattr(mean, name), block[wire.end.port])
    return added


def _widest(block: Block) -> int:
    return len(getattr(block, "kernels", [block]))
