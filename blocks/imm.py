"""Banks of filters, with one for each of a cell's ageing modes."""

from dataclasses import KW_ONLY

import numpy as np

from bdbattery.blocks.estimator import modes_of, safeguard
from bdbattery.blocks.filters import KF, SIF, FilterBlock
from bdbattery.core.cell import Cell
from bdbattery.core.errors import warn
from bdbattery.core.estimation.filter import STATES
from bdbattery.core.estimation.imm import GUESS_WIDTH, ImmOutputs, ImmSettings, ImmState, imm
from bdbattery.core.estimation.published import BUSTOS_MODES
from bdbattery.core.native import Kernel
from bdbattery.core.parameters import parameter


class BankBlock(FilterBlock):
    """Runs a filter for each of the cell's modes, as `fit --ageing` makes them."""

    stay: float = parameter(0.9999, "the chance that the mode is the same a second later", 0.5, 1 - 1e-9)
    between_modes_v: float = parameter(0.01, "the error that a cell adds by being between two modes", 0)
    _: KW_ONLY
    tuned_by_mode: bool = parameter(False, "scale Q and delta for each mode by its age, as Bustos does")
    shared_noise: bool = safeguard("all modes have the same R, so that none wins by its noise")
    guessed_mode: bool = safeguard("the modes near `capacity0_ah` start likelier")

    def kernel(self) -> Kernel:
        if not self.cell.modes:
            warn(f"the cell {self.cell.name} has no ageing modes to choose among; `fit --ageing` makes them")
        modes = modes_of(self.cell)
        count = len(modes)
        modes = [self._less_exact(mode) for mode in modes] if count > 1 else modes
        filters = [self.kernel_for(mode, capacity_ah=mode.capacity_ah) for mode in modes]
        if self.tuned_by_mode:
            _tune_by_age(filters, modes)
        stay = max(self.stay**self.period, 1 / count)
        transition = np.where(np.eye(count), stay, (1 - stay) / max(count - 1, 1))
        prior = np.ones(count)
        if self.guessed_mode and self.capacity0_ah is not None:
            ratios = np.array([mode.capacity_ah for mode in modes]) / self.capacity0_ah
            prior /= 1 + (np.log(ratios) / GUESS_WIDTH) ** 2
        state = ImmState(
            filters=[each.s for each in filters],
            predictions=[each.y for each in filters],
            expected_soc=np.zeros(count),
            probability=prior / prior.sum(),
            z=np.zeros((count, STATES)),
            noise=np.zeros((count, STATES)),
            mixed_x=[each.s.x for each in filters],  # type: ignore[attr-defined]
            mixed_P=[each.s.P for each in filters],  # type: ignore[attr-defined]
        )
        settings = ImmSettings(
            modes=[each.p for each in filters], transition=transition, shared_noise=self.shared_noise
        )
        return Kernel(imm, filters[0].u, state, settings, ImmOutputs(mode_probability=prior))

    def _less_exact(self, mode: Cell) -> Cell:
        names, added_v = ("error_v", "slow_error_v"), self.between_modes_v
        return mode.changed(**{name: np.hypot(mode.circuit.grid(name), added_v).tolist() for name in names})


def _tune_by_age(filters: list[Kernel], modes: list[Cell]) -> None:
    for rank, index in enumerate(np.argsort([-mode.capacity_ah for mode in modes], kind="stable")):
        settings, age = filters[index].p, rank / max(len(modes) - 1, 1)
        for name, factors in BUSTOS_MODES.items():
            setattr(settings, name, getattr(settings, name) * factors[round(age * (len(factors) - 1))])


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
