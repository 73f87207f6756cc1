"""Health filters. Each follows a SOC filter, and estimates capacity or resistance."""

from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.filters import cell_and_pairs, first_rc_std, robustness
from bdbattery.core.cell import Cell, CellLike, load_cell
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import positive, within
from bdbattery.core.estimation import capacity, modes, resistance
from bdbattery.core.native import Kernel


def _capacity_settings(clock: Clock, cell: Cell, capacity0_ah: float | None, drift: float) -> dict[str, Any]:
    return {
        "dt": clock.T,
        "model": cell.model,
        "capacity_ah": cell.capacity_ah if capacity0_ah is None else positive("capacity0", capacity0_ah),
        "rated_capacity_ah": cell.rated_ah,
        "ratio_variance": within("capacity_drift", drift, 0, 1) ** 2,
    }


class R0Filter(KernelBlock):
    """Kalman filter on R0, given a SOC filter's `soc` and `polarisation`; and SOH from its growth.

        V - OCV - polarisation = R0 I,    soh = (R0 at end of life - R0) / (R0 at end of life - the cell's R0)

    Both sides lose their recent mean first, so a steady current shows nothing.

    :param clock: the sample clock
    :param cell: gives the OCV, and the R0 of a new cell over SOC and temperature
    :param growth0_std: how far R0 may be from the cell's at first, as a share of it
    :param growth_per_root_h: how far that share may wander in an hour
    :param end_of_life_growth: R0 over the cell's when `soh` reaches 0
    :param pairs: the SOC filter's number of RC pairs, since a fast pair that it lacks counts as R0
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        growth0_std: float = 0.3,
        growth_per_root_h: float = 0.1,
        end_of_life_growth: float = 2.0,
        pairs: int | None = None,
        **blockargs: Any,
    ) -> None:
        settings = resistance.ResistanceSettings(
            dt=clock.T,
            growth_variance=within("growth_per_root_h", growth_per_root_h, 0) ** 2 * clock.T / 3600,
            end_of_life_growth=within("end_of_life_growth", end_of_life_growth, 1.01),
            model=cell_and_pairs(cell, pairs)[0].model,
        )
        state = resistance.ResistanceState(variance=within("growth0_std", growth0_std, 0) ** 2)
        kernel = Kernel(
            resistance.resistance,
            resistance.ResistanceInputs(),
            state,
            settings,
            resistance.ResistanceOutputs(),
        )
        super().__init__(clock, kernel, **blockargs)


class CapacityCDHF(KernelBlock):
    """H-infinity filter on x = [1 / capacity, OCV, U1, ...], with the OCV's slope from a SOC filter.

        OCV[k+1] = OCV[k] + slope(soc) efficiency I dt / (3600 capacity),    V = OCV + R0 I + sum of U

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param capacity0_ah: the first guess; by default the cell's
    :param capacity0_std: the uncertainty of that guess, as a share of it
    :param capacity_drift: the share by which capacity may wander in one full discharge
    :param ocv_drift_v: how far the OCV may wander from its table in one full discharge
    :param gamma: the bound on the error, at one sample a second; inf gives the Kalman filter
    :param noise_forgetting: Sage and Husa's b, for each second; 0 keeps the noise of the cell's fit
    :param learn_mean: learn the mean of the noise too
    :param pairs: the number of RC pairs; by default the cell's
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        capacity0_ah: float | None = None,
        capacity0_std: float = 0.05,
        capacity_drift: float = 0.005,
        ocv_drift_v: float = 0.01,
        gamma: float = 100.0,
        noise_forgetting: float = 0.998,
        learn_mean: bool = False,
        pairs: int | None = None,
        **blockargs: Any,
    ) -> None:
        cell, pairs = cell_and_pairs(cell, pairs)
        std = [within("capacity0_std", capacity0_std, 0, 1), 0.0, *first_rc_std(cell, pairs)]
        state = capacity.OcvState(x=np.eye(2 + pairs)[0], P=np.diag(np.square(std)))
        settings = capacity.OcvSettings(
            **_capacity_settings(clock, cell, capacity0_ah, capacity_drift),
            ocv_variance=within("ocv_drift_v", ocv_drift_v, 0) ** 2,
            robustness=robustness(clock, gamma, noise_forgetting, learn_mean),
        )
        kernel = Kernel(
            capacity.capacity_and_ocv, capacity.OcvInputs(), state, settings, capacity.OcvOutputs()
        )
        super().__init__(clock, kernel, **blockargs)


class CapacityEKF(KernelBlock):
    """The capacity half of a dual EKF, which learns from the innovations of the SOC filter that it feeds.

        H = slope(soc) d soc / d(1 / capacity),    1 / capacity += K (V - voltage_model)

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param capacity0_ah: the first guess; by default the cell's
    :param capacity0_std: the uncertainty of that guess, as a share of it
    :param capacity_drift: the share by which capacity may wander in one full discharge
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        capacity0_ah: float | None = None,
        capacity0_std: float = 0.05,
        capacity_drift: float = 0.005,
        **blockargs: Any,
    ) -> None:
        kernel = Kernel(
            capacity.dual_capacity,
            capacity.DualInputs(),
            capacity.DualState(variance=within("capacity0_std", capacity0_std, 0, 1) ** 2),
            capacity.CapacitySettings(
                **_capacity_settings(clock, load_cell(cell), capacity0_ah, capacity_drift)
            ),
            capacity.CapacityEstimate(),
        )
        super().__init__(clock, kernel, **blockargs)


class ModeCapacity(KernelBlock):
    """Capacity from an IMM's mode probabilities, averaged over the last discharge's worth of charge.

        capacity = mean over |I| dt of (sum of mu_j capacity_j),    soh = capacity / rated capacity

    :param clock: the sample clock
    :param cell: the IMM's cell
    :param capacity0_ah: the output until charge flows; by default the cell's
    """

    def __init__(
        self, clock: Clock, cell: CellLike = DEFAULT_CELL, capacity0_ah: float | None = None, **blockargs: Any
    ) -> None:
        cell = load_cell(cell)
        capacities = np.array([mode.capacity_ah for mode in cell.modes or [cell]])
        first = cell.capacity_ah if capacity0_ah is None else positive("capacity0", capacity0_ah)
        kernel = Kernel(
            modes.mode_capacity,
            modes.ModeInputs(mode_probability=0 * capacities),
            modes.ModeState(capacity_ah=first, charge_ah=cell.capacity_ah / 100),
            modes.ModeSettings(
                dt=clock.T,
                rated_capacity_ah=cell.rated_ah,
                capacities_ah=capacities,
            ),
            modes.CapacityOutputs(),
        )
        super().__init__(clock, kernel, **blockargs)


class ArtificialParameters(KernelBlock):
    """R0 and capacity, solved from an IMM's estimate with no filter. Each is held while it is not `fresh`.

        r0 = (V - sum of mu_j OCV_j(soc) - polarisation) / I,    capacity = |charge passed / change of soc|

    :param clock: the sample clock
    :param cell: the IMM's cell
    :param soc_step: the change of SOC that each capacity is measured over
    """

    def __init__(
        self, clock: Clock, cell: CellLike = DEFAULT_CELL, soc_step: float = 0.1, **blockargs: Any
    ) -> None:
        cell = load_cell(cell)
        models = [mode.model for mode in cell.modes or [cell]]
        kernel = Kernel(
            modes.measure_parameters,
            modes.ParameterInputs(mode_probability=np.zeros(len(models))),
            modes.ParameterState(r0_ohm=cell.circuit.grid("r0_ohm").mean(), capacity_ah=cell.capacity_ah),
            modes.ParameterSettings(
                dt=clock.T, soc_step=within("soc_step", soc_step, 1e-6, 1), models=models
            ),
            modes.ParameterOutputs(),
        )
        super().__init__(clock, kernel, **blockargs)
