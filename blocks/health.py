"""Health filters. Each follows a SOC filter, and estimates capacity or resistance."""

from dataclasses import replace

import numpy as np

from bdbattery.blocks.base import CELL, LibraryBlock
from bdbattery.blocks.estimator import CAPACITY0, PAIRS, assemble, first_capacity_ah, modes_of, pairs_of
from bdbattery.blocks.filters import GAMMA, LEARN_MEAN, NOISE_FORGETTING
from bdbattery.core.cell import Cell
from bdbattery.core.estimation import capacity, cdhf, modes, resistance
from bdbattery.core.estimation.safeguards import first_rc_std
from bdbattery.core.native import Kernel
from bdbattery.core.parameters import parameter


class R0Filter(LibraryBlock):
    """Kalman filter on R0, given a SOC filter's `soc` and `polarisation`; and SOH from its growth.

    V - OCV - polarisation = R0 I,    soh = (R0 at end of life - R0) / (R0 at end of life - the cell's R0)

    Both sides lose their recent mean first, so a steady current shows nothing. Give it the SOC filter's
    `pairs`, since a fast pair which that filter lacks counts as R0.
    """

    cell: Cell = CELL
    growth0_std: float = parameter(0.3, "how far R0 may be from the cell's at first, as a share of it", 0)
    growth_per_root_h: float = parameter(0.1, "how far that share may wander in an hour", 0)
    end_of_life_growth: float = parameter(2.0, "R0 over the cell's when `soh` reaches 0", 1.01)
    pairs: int | None = PAIRS

    def kernel(self) -> Kernel:
        state, model = {"variance": self.growth0_std**2}, self.cell.with_pairs(pairs_of(self)).model
        Q = self.growth_per_root_h**2 * self.dt / 3600
        return assemble(self, resistance.resistance, state, model=model, growth_variance=Q)


class CapacityBlock(LibraryBlock):
    """A filter on the inverse of capacity."""

    cell: Cell = CELL
    capacity0_ah: float | None = CAPACITY0
    capacity0_std: float = parameter(0.05, "the uncertainty of that guess, as a share of it", 0, 1)
    capacity_drift: float = parameter(0.005, "the share by which it may wander in one full discharge", 0, 1)


class CapacityCDHF(CapacityBlock):
    """H-infinity filter on x = [1 / capacity, OCV, U1, ...], with the OCV's slope from a SOC filter.

    OCV[k+1] = OCV[k] + slope(soc) efficiency I dt / (3600 capacity),    V = OCV + R0 I + sum of U
    """

    ocv_drift_v: float = parameter(0.01, "how far the OCV may wander from its table in one full discharge", 0)
    gamma: float = replace(GAMMA, default=100.0)
    noise_forgetting: float = NOISE_FORGETTING
    learn_mean: bool = LEARN_MEAN
    pairs: int | None = PAIRS

    def kernel(self) -> Kernel:
        pairs = pairs_of(self)
        model = self.cell.with_pairs(pairs).model
        std = [self.capacity0_std, 0.0, *first_rc_std(model, pairs)]
        state = {"x": np.eye(2 + pairs)[0], "P": np.diag(np.square(std))}
        robustness = cdhf.per_sample(self.dt, self.gamma, self.noise_forgetting, self.learn_mean)
        settings = {"model": model, "robustness": robustness, "rated_capacity_ah": self.cell.rated_ah}
        return assemble(self, capacity.capacity_and_ocv, state, **settings)


class CapacityEKF(CapacityBlock):
    """The capacity half of a dual EKF, which learns from the innovations of the SOC filter that it feeds.

    H = slope(soc) d soc / d(1 / capacity),    1 / capacity += K (V - voltage_model)
    """

    def kernel(self) -> Kernel:
        state = {"variance": self.capacity0_std**2}
        return assemble(self, capacity.dual_capacity, state, rated_capacity_ah=self.cell.rated_ah)


class ModeCapacity(LibraryBlock):
    """Capacity from an IMM's mode probabilities, averaged over the last discharge's worth of charge.

    capacity = mean over |I| dt of (sum of mu_j capacity_j),    soh = capacity / rated capacity
    """

    cell: Cell = CELL
    capacity0_ah: float | None = CAPACITY0

    def kernel(self) -> Kernel:
        cell, capacities = self.cell, np.array([mode.capacity_ah for mode in modes_of(self.cell)])
        state = {"capacity_ah": first_capacity_ah(self), "charge_ah": modes.GUESS_SOC * cell.capacity_ah}
        settings = {"rated_capacity_ah": cell.rated_ah, "capacities_ah": capacities}
        kernel = assemble(self, modes.mode_capacity, state, **settings)
        return replace(kernel, u=modes.ModeInputs(mode_probability=0 * capacities))


class ArtificialParameters(LibraryBlock):
    """R0 and capacity, solved from an IMM's estimate with no filter. Each is held while it is not `fresh`.

    r0 = (V - sum of mu_j OCV_j(soc) - polarisation) / I,    capacity = |charge passed / change of soc|
    """

    cell: Cell = CELL
    soc_step: float = parameter(0.1, "the change of SOC that each capacity is measured over", 1e-6, 1)

    def kernel(self) -> Kernel:
        models = [mode.model for mode in modes_of(self.cell)]
        state = {"r0_ohm": self.cell.circuit.grid("r0_ohm").mean(), "capacity_ah": self.cell.capacity_ah}
        kernel = assemble(self, modes.measure_parameters, state, models=models)
        return replace(kernel, u=modes.ParameterInputs(mode_probability=np.zeros(len(models))))
