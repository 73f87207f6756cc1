"""Banks of filters, with one for each of a cell's ageing modes."""

import numpy as np

from bdbattery.blocks.estimator import modes_of
from bdbattery.blocks.filters import KF, SIF, FilterBlock
from bdbattery.core.cell import Cell
from bdbattery.core.errors import warn
from bdbattery.core.estimation.filter import STATES
from bdbattery.core.estimation.imm import GUESS_WIDTH, ImmOutputs, ImmSettings, ImmState, imm
from bdbattery.core.native import Kernel
from bdbattery.core.parameters import parameter


class BankBlock(FilterBlock):
    """Runs a filter for each of the cell's modes, as `fit --ageing` makes them."""

    stay: float = parameter(0.9999, "the chance that the mode is the same a second later", 0.5, 1 - 1e-9)
    between_modes_v: float = parameter(0.01, "the error that a cell adds by being between two modes", 0)

    def kernel(self) -> Kernel:
        if not self.cell.modes:
            warn(f"the cell {self.cell.name} has no ageing modes to choose among; `fit --ageing` makes them")
        modes = modes_of(self.cell)
        count = len(modes)
        modes = [self._less_exact(mode) for mode in modes] if count > 1 else modes
        filters = [self.kernel_for(mode, capacity_ah=mode.capacity_ah) for mode in modes]
        stay = max(self.stay**self.dt, 1 / count)
        transition = np.where(np.eye(count), stay, (1 - stay) / max(count - 1, 1))
        prior = np.ones(count)
        if self.capacity0_ah is not None:
            ratios = np.array([mode.capacity_ah for mode in modes]) / self.capacity0_ah
            prior /= 1 + (np.log(ratios) / GUESS_WIDTH) ** 2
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

    def _less_exact(self, mode: Cell) -> Cell:
        names, added_v = ("error_v", "slow_error_v"), self.between_modes_v
        return mode.changed(**{name: np.hypot(mode.circuit.grid(name), added_v).tolist() for name in names})


class KFIMM(KF, BankBlock):
    """Interacting multiple model, with a `KF` for each ageing mode.

    mu_j ∝ likelihood_j · sum of p_ij mu_i,    x = sum of mu_j x_j

    `mode_probability` is mu, in the order of the cell's modes. It starts even, or near `capacity0_ah`.
    """


class SIFIMM(SIF, BankBlock):
    """Interacting multiple model, with a `SIF` for each ageing mode.

    mu_j ∝ likelihood_j · sum of p_ij mu_i,    x = sum of mu_j x_j

    `mode_probability` is mu, in the order of the cell's modes. It starts even, or near `capacity0_ah`.
    """
