"""Banks of filters, with one for each of a cell's ageing modes."""

from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.filters import KF, SIF, FilterBlock, KernelFor
from bdbattery.core.cell import Cell, CellLike
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import positive, warn, within
from bdbattery.core.estimation.filter import STATES
from bdbattery.core.estimation.imm import ImmOutputs, ImmSettings, ImmState, imm
from bdbattery.core.native import Kernel

_GUESS_WIDTH = 0.1


def _less_exact(mode: Cell, error_v: float) -> Cell:
    tables = {name: np.hypot(mode.circuit.grid(name), error_v) for name in ("error_v", "slow_error_v")}
    return mode.changed(**{name: table.tolist() for name, table in tables.items()})


class BankBlock(FilterBlock):
    """Runs the filter that follows it among a subclass's bases once for each mode.

    :param clock: the sample clock
    :param cell: a cell with modes, as `fit --ageing` makes; one without is its own only mode
    :param stay: the chance that the mode is the same a second later
    :param between_modes_v: the voltage error that a cell adds by being between two modes
    """

    _blockclass = "sampled"

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        stay: float = 0.9999,
        between_modes_v: float = 0.01,
        **options: Any,
    ) -> None:
        self._stay = within("stay", stay, 0.5, 1 - 1e-9) ** clock.T
        self._between_v = within("between_modes_v", between_modes_v, 0)
        super().__init__(clock, cell, **options)  # type: ignore[call-arg]

    def _assemble(self, kernel_for: KernelFor, cell: Cell, capacity0_ah: float | None) -> Kernel:
        if not cell.modes:
            warn(f"the cell {cell.name} has no ageing modes to choose among; `fit --ageing` makes them")
        modes = cell.modes or [cell]
        count = len(modes)
        filters = [
            kernel_for(_less_exact(mode, self._between_v) if count > 1 else mode, None) for mode in modes
        ]
        stay = max(self._stay, 1 / count)
        transition = np.where(np.eye(count), stay, (1 - stay) / max(count - 1, 1))
        prior = np.ones(count)
        if capacity0_ah is not None:
            ratios = np.array([mode.capacity_ah for mode in modes]) / positive("capacity0", capacity0_ah)
            prior /= 1 + (np.log(ratios) / _GUESS_WIDTH) ** 2
        state = ImmState(
            filters=[each.s for each in filters],
            predictions=[each.y for each in filters],
            expected_soc=np.zeros(count),
            probability=prior / prior.sum(),
            z=np.zeros((count, STATES)),
            mixed_x=[each.s.x for each in filters],  # type: ignore[attr-defined]
            mixed_P=[each.s.P for each in filters],  # type: ignore[attr-defined]
        )
        settings = ImmSettings(modes=[each.p for each in filters], transition=transition)
        return Kernel(imm, filters[0].u, state, settings, ImmOutputs(mode_probability=prior))


class KFIMM(BankBlock, KF):
    """Interacting multiple model, with a `KF` for each ageing mode.

        mu_j ∝ likelihood_j · sum of p_ij mu_i,    x = sum of mu_j x_j

    `mode_probability` is mu, in the order of the cell's modes. It starts even, or near `capacity0_ah`.

    :param clock: the sample clock
    :param cell: a cell with modes, as `fit --ageing` makes
    """


class SIFIMM(BankBlock, SIF):
    """Interacting multiple model, with a `SIF` for each ageing mode.

        mu_j ∝ likelihood_j · sum of p_ij mu_i,    x = sum of mu_j x_j

    `mode_probability` is mu, in the order of the cell's modes. It starts even, or near `capacity0_ah`.

    :param clock: the sample clock
    :param cell: a cell with modes, as `fit --ageing` makes
    """
