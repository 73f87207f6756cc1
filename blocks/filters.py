"""SOC filters. Each takes current and voltage, and optionally temperature, a circuit and a capacity."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.cell import Cell, CellLike, load_cell
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import positive, whole, within
from bdbattery.core.estimation import artificial, cdhf, coulomb, ekf, ukf
from bdbattery.core.estimation.filter import (
    STATES,
    FilterInputs,
    FilterOutputs,
    FilterSettings,
    FilterState,
    Measurements,
)
from bdbattery.core.model import MAX_PAIRS, circuit_at
from bdbattery.core.native import Kernel, Vector
from bdbattery.core.native.kernel import Step

KernelFor = Callable[[Cell, float | None], Kernel]
_LONGEST_WINDOW = 1_000_000


def first_guesses(clock: Clock, cell: Cell, soc0: float | None, capacity0_ah: float | None) -> dict[str, Any]:
    """The settings that every estimator starts from."""
    return {
        "dt": clock.T,
        "model": cell.model,
        "soc0": math.nan if soc0 is None else within("soc0", soc0, 0, 1),
        "capacity_ah": cell.capacity_ah if capacity0_ah is None else positive("capacity0", capacity0_ah),
    }


def cell_and_pairs(cell: CellLike, pairs: int | None) -> tuple[Cell, int]:
    """The cell with no more RC pairs than a block works with, and that number."""
    cell = load_cell(cell)
    pairs = cell.pairs if pairs is None else whole("pairs", pairs, 0, MAX_PAIRS)
    return cell.with_pairs(pairs), pairs


def first_rc_std(cell: Cell, pairs: int) -> Vector:
    """What a current of C/4 would have left on each RC pair."""
    return np.array(circuit_at(cell.model, 0.5, math.nan).r_ohm[:pairs]) * cell.capacity_ah / 4


def positive_or_infinite(name: str, value: object) -> float:
    return math.inf if value in (math.inf, "inf") else positive(name, value)


def samples_in(name: str, duration_s: float, clock: Clock) -> int:
    """The length of a window, which is one sample at least."""
    return math.ceil(within(name, positive(name, duration_s), 0, _LONGEST_WINDOW * clock.T) / clock.T)


def robustness(clock: Clock, gamma: float, noise_forgetting: float, learn_mean: bool) -> cdhf.Robustness:
    """The settings that Sang's two filters share, for one sample."""
    return cdhf.Robustness(
        gamma=positive_or_infinite("gamma", gamma) / clock.T,
        forgetting=within("noise_forgetting", noise_forgetting, 0, 1) ** clock.T,
        learn_mean=within("learn_mean", learn_mean, 0, 1),
    )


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
        cell, pairs = cell_and_pairs(cell, pairs)
        noise = {
            "soc_noise_per_root_h": within("soc_noise_per_root_h", soc_noise_per_root_h, 0),
            "rc_noise_v_per_root_h": within("rc_noise_v_per_root_h", rc_noise_v_per_root_h, 0),
            "voltage_noise_v": math.nan
            if voltage_noise_v is None
            else positive("voltage_noise_v", voltage_noise_v),
        }

        def kernel_for(cell: Cell, capacity0_ah: float | None) -> Kernel:
            cell = cell.with_pairs(pairs)
            rc_std = first_rc_std(cell, pairs)
            if rc0_std_v is not None:
                rc_std[:] = within("rc0_std_v", rc0_std_v, 0)
            P = np.diag(np.append(within("soc0_std", soc0_std, 0), rc_std) ** 2)
            tuning = settings(**first_guesses(clock, cell, soc0, capacity0_ah), **noise)
            return Kernel(step, FilterInputs(), state(x=np.zeros(1 + pairs), P=P), tuning, outputs())

        super().__init__(clock, self._assemble(kernel_for, cell, capacity0_ah), **blockargs)

    def _assemble(self, kernel_for: KernelFor, cell: Cell, capacity0_ah: float | None) -> Kernel:
        """The block's kernel. A bank of filters makes it out of one for each mode."""
        return kernel_for(cell, capacity0_ah)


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
        super().__init__(clock, cell, ukf.ukf, *_unscented(alpha, beta, kappa, 0.0), **options)


class AWUKF(FilterBlock):
    """Unscented Kalman filter whose outer weights adapt to each point's residuals.

        w_i ∝ |x - X_i| |V - Y_i|,    each pair of points placed so that the mean and P still hold

    `weight_ratio` is the largest outer weight over the smallest.

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param adaptation: the share of the outer weight that adapts; 0 gives the UKF
    :param alpha: the spread of the points
    :param beta: 2 suits a Gaussian
    :param kappa: a further spread
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        adaptation: float = 0.8,
        alpha: float = 0.5,
        beta: float = 2.0,
        kappa: float = 0.0,
        **options: Any,
    ) -> None:
        structs = _unscented(alpha, beta, kappa, within("adaptation", adaptation, 0, 0.99))
        super().__init__(clock, cell, ukf.awukf, *structs, ukf.WeightedOutputs, **options)


def _unscented(
    alpha: float, beta: float, kappa: float, adaptation: float
) -> tuple[Callable[..., FilterState], Callable[..., FilterSettings]]:
    return partial(ukf.UnscentedState, favour=np.zeros(2 * STATES)), partial(
        ukf.UnscentedSettings,
        alpha=within("alpha", alpha, 1e-4, 1),
        beta=within("beta", beta, 0),
        kappa=within("kappa", kappa, 0),
        adaptation=adaptation,
    )


class AEKF(FilterBlock):
    """Extended Kalman filter that takes its noise from a window of innovations e, of adaptive length.

        M = longest · rate^(e² / usual e²),    C = mean of e² over M,    R = C - H P H',    Q += K C K'

    The `window` output is M, and `voltage_noise` is the square root of R.

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param window_s: the longest window
    :param window_rate: what a usual innovation shortens it by; 1 gives a fixed window
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        window_s: float = 300.0,
        window_rate: float = 0.8,
        **options: Any,
    ) -> None:
        state = partial(ekf.AdaptiveState, squares=np.zeros(samples_in("window_s", window_s, clock) + 1))
        settings = partial(ekf.AdaptiveSettings, window_rate=within("window_rate", window_rate, 0, 1))
        super().__init__(clock, cell, ekf.aekf, state, settings, ekf.AdaptiveOutputs, **options)


class CDHF(FilterBlock):
    """Central-difference filter with an H-infinity covariance and Sage-Husa noise.

        K = Pxy / Pyy,    P⁻¹ = (P - K Pyy K')⁻¹ - I / gamma,    R += d (e² - explained - R)

    `gamma_raised` marks a sample in which P would not have stayed positive with a safe margin.

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param gamma: the bound on the error, at one sample a second; inf gives `CDKF`
    :param noise_forgetting: Sage and Husa's b, for each second; 0 keeps the noise of the cell's fit
    :param learn_mean: learn the mean of the noise too, which can absorb an error in SOC
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        gamma: float = 0.1,
        noise_forgetting: float = 0.998,
        learn_mean: bool = False,
        **options: Any,
    ) -> None:
        settings = partial(
            cdhf.RobustSettings, robustness=robustness(clock, gamma, noise_forgetting, learn_mean)
        )
        super().__init__(clock, cell, cdhf.cdhf, cdhf.RobustState, settings, cdhf.RobustOutputs, **options)


class CDKF(FilterBlock):
    """Central-difference Kalman filter: derivatives by Stirling's formula, over ±√3 standard deviations.

        K = Pxy / Pyy,    P -= K Pyy K'

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param noise_forgetting: Sage and Husa's b, for each second; 0 keeps the noise of the cell's fit
    """

    def __init__(
        self, clock: Clock, cell: CellLike = DEFAULT_CELL, noise_forgetting: float = 0.998, **options: Any
    ) -> None:
        settings = partial(
            cdhf.RobustSettings, robustness=robustness(clock, math.inf, noise_forgetting, False)
        )
        super().__init__(clock, cell, cdhf.cdhf, cdhf.RobustState, settings, cdhf.RobustOutputs, **options)


class KF(FilterBlock):
    """Linear Kalman filter on artificial measurements: the voltage, solved for each state in turn.

        z = [OCV⁻¹(V - R0 I - sum of U),  V - OCV - R0 I - the other U, ...],    K = P (P + R)⁻¹

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    """

    def __init__(self, clock: Clock, cell: CellLike = DEFAULT_CELL, **options: Any) -> None:
        super().__init__(
            clock, cell, artificial.artificial, FilterState, artificial.ArtificialSettings, **options
        )


class SIF(FilterBlock):
    """Sliding innovation filter, on the artificial measurements z of `KF`.

        K = diag(min(|z - x| / delta, 1)),    x += K (z - x)

    While SOC is still unsure it takes `KF`'s gain instead, and `soc_reopened` is 1.

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param soc_boundary: delta for SOC, at one sample a second
    :param rc_boundary_v: delta for each RC voltage, at one sample a second
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        soc_boundary: float = 60.0,
        rc_boundary_v: float = 6.0,
        **options: Any,
    ) -> None:
        settings = partial(
            artificial.ArtificialSettings,
            sliding=True,
            soc_boundary=positive("soc_boundary", soc_boundary) / clock.T,
            rc_boundary_v=positive("rc_boundary_v", rc_boundary_v) / clock.T,
        )
        super().__init__(clock, cell, artificial.artificial, FilterState, settings, **options)
