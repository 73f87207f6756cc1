"""Health filters. Each follows a SOC filter, and estimates capacity or resistance."""

import math
from dataclasses import KW_ONLY, replace

import numpy as np

from bdbattery.blocks.base import CELL
from bdbattery.blocks.estimator import (
    CAPACITY0,
    CIRCUIT_DOUBT,
    HYSTERESIS,
    LASTING_ERROR,
    PAIRS,
    PER_SECOND,
    VOLTAGE_NOISE,
    Fields,
    PaperBlock,
    assemble,
    first_capacity_ah,
    modes_of,
    safeguard,
)
from bdbattery.blocks.filters import (
    GAMMA,
    GAMMA_GUARD,
    LEARN_MEAN,
    NOISE_FORGETTING,
    NOISE_LIMITS,
    RC0_STD,
    first_rc_stds,
    robustness,
)
from bdbattery.core.cell import Cell
from bdbattery.core.estimation import capacity, modes, resistance
from bdbattery.core.estimation.first_circuit import with_pairs_to_identify
from bdbattery.core.model import circuit_at
from bdbattery.core.native import Kernel
from bdbattery.core.parameters import parameter

_UNKNOWN_GROWTH_STD = 10  # How many times wider the first guess of R0 is, if it is not the cell's own.


class R0Filter(PaperBlock):
    """Kalman filter on R0, given a SOC filter's `soc` and `polarisation`; and SOH from its growth.

    V - OCV - polarisation = R0 I,    soh = (R0 at end of life - R0) / (R0 at end of life - the cell's R0)

    Both sides lose their recent mean first, so a steady current shows nothing. Give it the SOC filter's
    `pairs`, since a fast pair which that filter lacks counts as R0. If the cell has no circuit, nothing says
    what R0 was when new, and `soh` is NaN.
    """

    cell: Cell = CELL
    growth0_std: float = parameter(0.3, "how far R0 may be from the cell's at first, as a share of it", 0)
    growth_per_root_h: float = parameter(0.1, "how far that share may wander in an hour", 0)
    end_of_life_growth: float = parameter(2.0, "R0 over the cell's when `soh` reaches 0", 1.01)
    pairs: int | None = PAIRS
    _: KW_ONLY
    voltage_noise_v: float | None = VOLTAGE_NOISE
    changes_only: bool = safeguard("take the recent mean off both sides")
    relative: bool = safeguard("follow R0 over the cell's own at the same SOC and temperature")
    per_second: bool = PER_SECOND

    def kernel(self) -> Kernel:
        model, std, new_growth = self.model_of(self.cell), self.growth0_std, 1.0
        if not (self.relative and self.cell.has_circuit):
            new_ohm = circuit_at(model, 0.5, math.nan).r0_ohm or math.nan
            model, std = (
                with_pairs_to_identify(self.model_of(self.cell.without_circuit()), 0),
                _UNKNOWN_GROWTH_STD * std,
            )
            new_growth = new_ohm / model.table[0, 0, 0]
        Q = self.growth_per_root_h**2 * self.period / 3600
        settings = {"model": model, "growth_variance": Q, "new_growth": new_growth}
        return assemble(self, resistance.resistance, {"variance": std**2}, **settings)


class CapacityBlock(PaperBlock):
    """A filter on the inverse of capacity."""

    cell: Cell = CELL
    capacity0_ah: float | None = CAPACITY0
    capacity0_std: float = parameter(0.05, "the uncertainty of that guess, as a share of it", 0, 1)
    capacity_drift: float = parameter(0.005, "the share by which it may wander in one full discharge", 0, 1)
    _: KW_ONLY
    voltage_noise_v: float | None = VOLTAGE_NOISE
    lasting_error: bool = LASTING_ERROR
    clamping: bool = safeguard("keep capacity between a third of the guess and twice it")
    relative: bool = safeguard("the state is the guess over the capacity, not 1 Ah over it")
    drift_with_charge: bool = safeguard(
        "drift goes by the charge passed; off, a sample counts as a second at 1C"
    )
    paper = "sang"

    def ratio_and_settings(self) -> tuple[float, Fields]:
        """The first state, and the settings that both capacity filters have."""
        guess_ah = first_capacity_ah(self)
        unit_ah = guess_ah if self.relative else 1.0
        return unit_ah / guess_ah, {
            "model": self.model_of(self.cell),
            "unit_ah": unit_ah,
            "rated_capacity_ah": self.cell.rated_ah,
            "capacity_drift": self.capacity_drift * unit_ah / guess_ah,
            "sample_soc": math.nan if self.drift_with_charge else 1 / 3600,
        }


class CapacityCDHF(CapacityBlock):
    """H-infinity filter on x = [1 / capacity, OCV, U1, ...], with the OCV's slope from a SOC filter.

    OCV[k+1] = OCV[k] + slope(soc) efficiency I dt / (3600 capacity),    V = OCV + R0 I + sum of U
    """

    ocv_drift_v: float = parameter(0.01, "how far the OCV may wander from its table in one full discharge", 0)
    gamma: float = replace(GAMMA, default=100.0)
    noise_forgetting: float = NOISE_FORGETTING
    learn_mean: bool = LEARN_MEAN
    pairs: int | None = PAIRS
    _: KW_ONLY
    rc0_std_v: float | None = RC0_STD
    noise_limits: bool = NOISE_LIMITS
    gamma_guard: bool = GAMMA_GUARD
    slope_doubt: bool = safeguard("trust the OCV's slope less while SOC is unsure")
    circuit_doubt: bool = CIRCUIT_DOUBT
    hysteresis: bool = HYSTERESIS
    per_second: bool = PER_SECOND

    def kernel(self) -> Kernel:
        ratio, settings = self.ratio_and_settings()
        std = [ratio * self.capacity0_std, 0.0, *first_rc_stds(self, settings["model"])]
        state = {"x": ratio * np.eye(len(std))[0], "P": np.diag(np.square(std))}
        return assemble(self, capacity.capacity_and_ocv, state, **settings, robustness=robustness(self))


class CapacityEKF(CapacityBlock):
    """The capacity half of a dual EKF, which learns from the innovations of the SOC filter that it feeds.

    H = slope(soc) d soc / d(1 / capacity),    1 / capacity += K (V - voltage_model)
    """

    def kernel(self) -> Kernel:
        ratio, settings = self.ratio_and_settings()
        state = {"ratio": ratio, "variance": (ratio * self.capacity0_std) ** 2}
        return assemble(self, capacity.dual_capacity, state, **settings)


class ModeCapacity(PaperBlock):
    """Capacity from an IMM's mode probabilities, averaged over the last discharge's worth of charge.

    capacity = mean over |I| dt of (sum of mu_j capacity_j),    soh = capacity / rated capacity
    """

    cell: Cell = CELL
    capacity0_ah: float | None = CAPACITY0
    _: KW_ONLY
    over_charge: bool = safeguard("the mean is over charge and starts at the guess; off, it is over time")
    paper = "bustos"

    def kernel(self) -> Kernel:
        cell, capacities = self.cell, np.array([mode.capacity_ah for mode in modes_of(self.cell)])
        guess_weight_ah = modes.GUESS_SOC * cell.capacity_ah * self.over_charge
        state = {"capacity_ah": first_capacity_ah(self), "charge_ah": guess_weight_ah}
        settings = {"rated_capacity_ah": cell.rated_ah, "capacities_ah": capacities}
        kernel = assemble(self, modes.mode_capacity, state, **settings)
        return replace(kernel, u=modes.ModeInputs(mode_probability=0 * capacities))


class ArtificialParameters(PaperBlock):
    """R0 and capacity, solved from an IMM's estimate with no filter. Each is held while it is not `fresh`.

    r0 = (V - sum of mu_j OCV_j(soc) - polarisation) / I,    capacity = |charge passed / change of soc|
    """

    cell: Cell = CELL
    soc_step: float = parameter(0.1, "the change of SOC that each capacity is measured over", 1e-6, 1)
    _: KW_ONLY
    gating: bool = safeguard("solve for neither while the current or the charge is small")
    paper = "bustos"

    def kernel(self) -> Kernel:
        models = [mode.model for mode in modes_of(self.cell)]
        state = {"r0_ohm": self.cell.circuit.grid("r0_ohm").mean(), "capacity_ah": self.cell.capacity_ah}
        kernel = assemble(self, modes.measure_parameters, state, models=models)
        return replace(kernel, u=modes.ParameterInputs(mode_probability=np.zeros(len(models))))
