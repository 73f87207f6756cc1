"""What the estimators' blocks share: some parameters, and the way from parameters to a kernel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any

from bdbattery.blocks.base import LibraryBlock
from bdbattery.core.cell import Cell
from bdbattery.core.errors import within
from bdbattery.core.estimation.published import SETTINGS
from bdbattery.core.model import COLUMNS, MAX_PAIRS, Model
from bdbattery.core.native import Kernel
from bdbattery.core.native.kernel import Step
from bdbattery.core.parameters import parameter

Fields = dict[str, Any]

SOC0 = parameter(None, "the first guess; by default from the first voltage", 0, 1)
CAPACITY0 = parameter(None, "the first guess of capacity; by default the cell's", positive=True)
PAIRS = parameter(
    None, "the number of RC pairs; by default the cell's, or 2 if it has no circuit", 0, MAX_PAIRS
)
_LONGEST_WINDOW_SAMPLES = 1_000_000  # A window is held in memory.
_UNFITTED_ERROR_V, _UNFITTED_SLOW_ERROR_V = 0.02, 0.01  # For a cell with no circuit, and so with no fit.
_SAFEGUARD = "safeguard: "


def safeguard(meaning: str) -> Any:
    """Declare a switch that is on, unless the block is `published`."""
    return parameter(True, _SAFEGUARD + meaning)


PER_SECOND = safeguard("rates, noise and windows are for each second, not for each sample")
HYSTERESIS = safeguard("allow for the cell's hysteresis")
LASTING_ERROR = safeguard("the fit's error lasts, and so weighs more than white noise would")
CIRCUIT_DOUBT = safeguard("a wired circuit adds a share of the RC voltages to that lasting error")
VOLTAGE_NOISE = parameter(
    None, "the square root of R; by default from the error of the cell's fit", positive=True
)


class PaperBlock(LibraryBlock):
    """A block from one of the papers. `published` only changes the defaults, so any setting still wins."""

    _: KW_ONLY
    published: bool = parameter(False, "switch every safeguard off, and take the paper's own settings")
    paper: str = parameter("fang", "whose settings `published` takes", choices=tuple(SETTINGS))

    def take(self, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
        rest = super().take(arguments, keywords)
        if self.published:
            off = {name: False for name, each in self.declared.items() if each.meaning.startswith(_SAFEGUARD)}
            given = {*list(self.declared)[: len(arguments)], *keywords}
            own = off | SETTINGS[self.paper]
            vars(self).update({name: own[name] for name in own.keys() & self.declared.keys() - given})
        return rest

    @property
    def period(self) -> float:
        """The seconds that one sample counts as."""
        return self.dt if vars(self).get("per_second", True) else 1.0

    def model_of(self, cell: Cell) -> Model:
        """The cell with at most this block's pairs, less what its switches leave out."""
        if cell.has_circuit:
            model = cell.with_pairs(pairs_of(self)).model.copy()
        else:
            model = cell.model_without_circuit(_UNFITTED_ERROR_V, _UNFITTED_SLOW_ERROR_V)
        if not vars(self).get("hysteresis", True):
            model.hysteresis_rate = model.table[..., COLUMNS.index("hysteresis_v")] = 0
        if not vars(self).get("lasting_error", True):
            model.slow_error_tau_s = 0
        return model

    def check(self) -> None:
        super().check()
        if "circuit" in self.kernels[0].u.fields and "circuit" not in self.input_names:
            self.cell.circuit.grid(
                "r0_ohm"
            )  # With none wired it needs the cell's, or says that it lacks one.


def assemble(block: LibraryBlock, step: Step, state: Fields | None = None, **settings: Any) -> Kernel:
    """The kernel of `step`, on the structs that its annotations name.

    A setting that is not given is the block's parameter of that name, with NaN for None. `dt`, `model` and
    `capacity_ah` come from its clock, its cell and its first guess.
    """
    u, s, p, y = (step.__annotations__[name] for name in "uspy")
    own = {name: getattr(block, name) for name in block.declared}
    own |= {"dt": block.dt, "capacity_ah": first_capacity_ah(block)}
    if "model" in p.fields and "model" not in settings:
        own["model"] = block.cell.model
    own = {name: math.nan if value is None else value for name, value in own.items() if name in p.fields}
    return Kernel(step, u(), s(**state or {}), p(**own | settings), y())


def first_capacity_ah(block: LibraryBlock) -> float:
    return vars(block).get("capacity0_ah") or block.cell.capacity_ah


def pairs_of(block: LibraryBlock) -> int:
    given: int | None = vars(block).get("pairs")
    return (block.cell.pairs if block.cell.has_circuit else 2) if given is None else given


def modes_of(cell: Cell) -> list[Cell]:
    """A cell without ageing modes is its own only mode."""
    return list(cell.modes or [cell])


def samples_in(block: PaperBlock, name: str) -> int:
    """The length of the window that this parameter gives in seconds."""
    period = block.period
    return math.ceil(within(name, getattr(block, name), 0, _LONGEST_WINDOW_SAMPLES * period) / period)
