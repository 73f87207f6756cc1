"""SOC filters. Each takes current and voltage, and optionally temperature, a circuit and a capacity."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.builtin import DEFAULT_CELL
from bdbattery.core.cell import Cell, CellLike, load_cell
from bdbattery.core.errors import positive, whole, within
from bdbattery.core.estimation import coulomb, ekf, ukf
from bdbattery.core.estimation.filter import (
    FilterInputs,
    FilterOutputs,
    FilterSettings,
    FilterState,
    Measurements,
)
from bdbattery.core.model import MAX_PAIRS, circuit_at
from bdbattery.core.native import Kernel
from bdbattery.core.native.kernel import Step


def first_guesses(clock: Clock, cell: Cell, soc0: float | None, capacity0_ah: float | None) -> dict[str, Any]:
    """The settings that every estimator starts from."""
    return {
        "dt": clock.T,
        "model": cell.model,
        "soc0": math.nan if soc0 is None else within("soc0", soc0, 0, 1),
        "capacity_ah": cell.capacity_ah if capacity0_ah is None else positive("capacity0", capacity0_ah),
    }


class Coulomb(KernelBlock):
    """Counts charge. It never corrects or clamps, so an error in its start or its sensor stays.

        soc[k+1] = soc[k] + efficiency I[k] dt / (3600 capacity)

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param soc0: the first guess; by default from the first voltage
    :param capacity0_ah: the capacity to count against; by default the cell's
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        soc0: float | None = None,
        capacity0_ah: float | None = None,
        **blockargs: Any,
    ) -> None:
        settings = coulomb.CoulombSettings(**first_guesses(clock, load_cell(cell), soc0, capacity0_ah))
        kernel = Kernel(
            coulomb.coulomb, Measurements(), coulomb.CoulombState(), settings, coulomb.CoulombOutputs()
        )
        super().__init__(clock, kernel, **blockargs)


class FilterBlock(KernelBlock):
    """A filter on x = [SOC, U1, ...]. A subclass supplies its kernel, and any struct that it extends.

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param soc0: the first guess; by default from the first voltage
    :param capacity0_ah: the capacity, unless that input is wired; by default the cell's
    :param soc0_std: the uncertainty of the first guess
    :param rc0_std_v: the uncertainty of each first RC voltage; by default what C/4 would leave there
    :param soc_noise_per_root_h: how far SOC may wander from the count in an hour
    :param rc_noise_v_per_root_h: the same for each RC voltage
    :param voltage_noise_v: the square root of R; by default from the error of the cell's fit
    :param pairs: the number of RC pairs; by default the cell's
    """

    _blockclass = "sampled"

    def __init__(
        self,
        clock: Clock,
        cell: CellLike,
        step: Step,
        state: Callable[..., FilterState] = FilterState,
        settings: Callable[..., FilterSettings] = FilterSettings,
        outputs: Callable[[], FilterOutputs] = FilterOutputs,
        /,
        *,
        soc0: float | None = None,
        capacity0_ah: float | None = None,
        soc0_std: float = 0.3,
        rc0_std_v: float | None = None,
        soc_noise_per_root_h: float = 0.005,
        rc_noise_v_per_root_h: float = 0.001,
        voltage_noise_v: float | None = None,
        pairs: int | None = None,
        **blockargs: Any,
    ) -> None:
        cell = load_cell(cell)
        pairs = cell.pairs if pairs is None else whole("pairs", pairs, 0, MAX_PAIRS)
        rc_std = np.array(circuit_at(cell.model, 0.5, math.nan).r_ohm[:pairs]) * cell.capacity_ah / 4
        if rc0_std_v is not None:
            rc_std[:] = within("rc0_std_v", rc0_std_v, 0)
        P = np.diag(np.append(within("soc0_std", soc0_std, 0), rc_std) ** 2)
        tuning = settings(
            **first_guesses(clock, cell, soc0, capacity0_ah),
            soc_noise_per_root_h=within("soc_noise_per_root_h", soc_noise_per_root_h, 0),
            rc_noise_v_per_root_h=within("rc_noise_v_per_root_h", rc_noise_v_per_root_h, 0),
            voltage_noise_v=math.nan
            if voltage_noise_v is None
            else positive("voltage_noise_v", voltage_noise_v),
        )
        kernel = Kernel(step, FilterInputs(), state(x=np.zeros(1 + pairs), P=P), tuning, outputs())
        super().__init__(clock, kernel, **blockargs)


class EKF(FilterBlock):
    """Extended Kalman filter.

        H = [dOCV/dSOC, 1, ...],    K = P H' / (H P H' + R),    x += K (V - V_model)

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    """

    def __init__(self, clock: Clock, cell: CellLike = DEFAULT_CELL, **options: Any) -> None:
        super().__init__(clock, cell, ekf.ekf, **options)


class UKF(FilterBlock):
    """Unscented Kalman filter, with van der Merwe's scaled sigma points.

        X_i = x ± column i of sqrt(alpha² (n + kappa) P),    K = Pxy / Pyy

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param alpha: the spread of the points
    :param beta: 2 suits a Gaussian
    :param kappa: a further spread
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        alpha: float = 0.5,
        beta: float = 2.0,
        kappa: float = 0.0,
        **options: Any,
    ) -> None:
        settings = partial(
            ukf.UnscentedSettings,
            alpha=within("alpha", alpha, 1e-4, 1),
            beta=within("beta", beta, 0),
            kappa=within("kappa", kappa, 0),
        )
        super().__init__(clock, cell, ukf.ukf, FilterState, settings, **options)


class AEKF(FilterBlock):
    """Extended Kalman filter that takes its noise from a window of innovations e.

        C = mean of e²,    R = C - H P H',    Q += K C K'

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param window: the samples in the window
    """

    def __init__(self, clock: Clock, cell: CellLike = DEFAULT_CELL, window: int = 60, **options: Any) -> None:
        state = partial(ekf.AdaptiveState, squares=np.zeros(whole("window", window, 1, 100_000) + 1))
        super().__init__(clock, cell, ekf.aekf, state, FilterSettings, ekf.AdaptiveOutputs, **options)
