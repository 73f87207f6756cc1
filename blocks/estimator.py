"""What the estimators' blocks share: some parameters, and the way from parameters to a kernel."""

import math
from typing import Any

from bdbattery.blocks.base import LibraryBlock
from bdbattery.core.cell import Cell
from bdbattery.core.errors import within
from bdbattery.core.model import MAX_PAIRS
from bdbattery.core.native import Kernel
from bdbattery.core.native.kernel import Step
from bdbattery.core.parameters import parameter

Fields = dict[str, Any]

SOC0 = parameter(None, "the first guess; by default from the first voltage", 0, 1)
CAPACITY0 = parameter(None, "the first guess of capacity; by default the cell's", positive=True)
PAIRS = parameter(None, "the number of RC pairs; by default the cell's", 0, MAX_PAIRS)
_LONGEST_WINDOW_SAMPLES = 1_000_000  # A window is held in memory.


def assemble(block: LibraryBlock, step: Step, state: Fields | None = None, **settings: Any) -> Kernel:
    """The kernel of `step`, on the structs that its annotations name.

    A setting that is not given is the block's parameter of that name, with NaN for None. `dt`, `model` and
    `capacity_ah` come from its clock, its cell and its first guess.
    """
    u, s, p, y = (step.__annotations__[name] for name in "uspy")
    own = {name: getattr(block, name) for name in block.declared}
    own |= {"dt": block.dt, "model": block.cell.model, "capacity_ah": first_capacity_ah(block)}
    own = {name: math.nan if value is None else value for name, value in own.items() if name in p.fields}
    return Kernel(step, u(), s(**state or {}), p(**own | settings), y())


def first_capacity_ah(block: LibraryBlock) -> float:
    return vars(block).get("capacity0_ah") or block.cell.capacity_ah


def pairs_of(block: LibraryBlock) -> int:
    return block.cell.pairs if block.pairs is None else block.pairs


def modes_of(cell: Cell) -> list[Cell]:
    """A cell without ageing modes is its own only mode."""
    return list(cell.modes or [cell])


def samples_in(block: LibraryBlock, name: str) -> int:
    """The length of the window that this parameter gives in seconds."""
    return math.ceil(within(name, getattr(block, name), 0, _LONGEST_WINDOW_SAMPLES * block.dt) / block.dt)
