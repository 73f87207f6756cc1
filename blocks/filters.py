"""SOC filters. Each takes current and voltage, and optionally temperature, a circuit and a capacity."""

import math
from dataclasses import KW_ONLY

import numpy as np

from bdbattery.blocks.base import CELL, LibraryBlock
from bdbattery.blocks.estimator import CAPACITY0, PAIRS, SOC0, Fields, assemble, pairs_of, samples_in
from bdbattery.core.cell import Cell
from bdbattery.core.estimation import artificial, cdhf, coulomb, ekf, ukf
from bdbattery.core.estimation.filter import STATES
from bdbattery.core.estimation.safeguards import first_rc_std
from bdbattery.core.native import Kernel
from bdbattery.core.parameters import parameter

GAMMA = parameter(
    0.1, "the bound on the error, at one sample a second; inf is no bound", positive=True, infinite=True
)
NOISE_FORGETTING = parameter(0.998, "Sage and Husa's b, for each second; 0 keeps the fit's noise", 0, 1)
LEARN_MEAN = parameter(False, "learn the mean of the noise too, which can absorb an error in SOC")
_ALPHA = parameter(0.5, "the spread of the points", 1e-4, 1)
_BETA = parameter(2.0, "2 suits a Gaussian", 0)
_KAPPA = parameter(0.0, "a further spread", 0)


class Coulomb(LibraryBlock):
    """Counts charge. It never corrects or clamps, so an error in its start or its sensor stays.

    soc[k+1] = soc[k] + efficiency I[k] dt / (3600 capacity)
    """

    cell: Cell = CELL
    soc0: float | None = SOC0
    capacity0_ah: float | None = CAPACITY0

    def kernel(self) -> Kernel:
        return assemble(self, coulomb.coulomb)


class FilterBlock(LibraryBlock):
    """A filter on x = [SOC, U1, ...]. It counts against `capacity0_ah`, unless `capacity` is wired."""

    cell: Cell = CELL
    _: KW_ONLY
    soc0: float | None = SOC0
    capacity0_ah: float | None = CAPACITY0
    soc0_std: float = parameter(0.3, "the uncertainty of the first guess", 0)
    rc0_std_v: float | None = parameter(None, "that of each RC voltage; by default what C/4 leaves there", 0)
    soc_noise_per_root_h: float = parameter(0.005, "how far SOC may wander from the count in an hour", 0)
    rc_noise_v_per_root_h: float = parameter(0.001, "the same for each RC voltage", 0)
    voltage_noise_v: float | None = parameter(
        None, "the square root of R; by default from the error of the cell's fit", positive=True
    )
    pairs: int | None = PAIRS

    def kernel(self) -> Kernel:
        return self.kernel_for(self.cell)

    def kernel_for(self, cell: Cell, **settings: float) -> Kernel:
        pairs = pairs_of(self)
        model = cell.with_pairs(pairs).model
        rc_std = first_rc_std(model, pairs) if self.rc0_std_v is None else [self.rc0_std_v] * pairs
        state = {"x": np.zeros(1 + pairs), "P": np.diag(np.square([self.soc0_std, *rc_std]))}
        return self.extend(state, {"model": model, **settings})

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        """The kernel, from the state and the settings that all filters share."""
        raise NotImplementedError


class EKF(FilterBlock):
    """Extended Kalman filter.

    H = [dOCV/dSOC, 1, ...],    K = P H' / (H P H' + R),    x += K (V - V_model)
    """

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        return assemble(self, ekf.ekf, state, **settings)


class UKF(FilterBlock):
    """Unscented Kalman filter, with van der Merwe's scaled sigma points.

    X_i = x ± column i of sqrt(alpha² (n + kappa) P),    K = Pxy / Pyy
    """

    alpha: float = _ALPHA
    beta: float = _BETA
    kappa: float = _KAPPA

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        return assemble(self, ukf.ukf, state | {"favour": np.zeros(2 * STATES)}, **settings)


class AWUKF(FilterBlock):
    """Unscented Kalman filter whose outer weights adapt to each point's residuals.

    w_i ∝ |x - X_i| |V - Y_i|,    each pair of points placed so that the mean and P still hold

    `weight_ratio` is the largest outer weight over the smallest.
    """

    adaptation: float = parameter(0.8, "the share of the outer weight that adapts; 0 gives the UKF", 0, 0.99)
    alpha: float = _ALPHA
    beta: float = _BETA
    kappa: float = _KAPPA

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        return assemble(self, ukf.awukf, state | {"favour": np.zeros(2 * STATES)}, **settings)


class AEKF(FilterBlock):
    """Extended Kalman filter that takes its noise from a window of innovations e, of adaptive length.

    M = longest · rate^(e² / usual e²),    C = mean of e² over M,    R = C - H P H',    Q += K C K'

    The `window` output is M, and `voltage_noise` is the square root of R.
    """

    window_s: float = parameter(300.0, "the longest window", positive=True)
    window_rate: float = parameter(0.8, "what a usual innovation shortens it by; 1 keeps it fixed", 0, 1)

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        squares = np.zeros(samples_in(self, "window_s") + 1)
        return assemble(self, ekf.aekf, state | {"squares": squares}, **settings)


class CDHF(FilterBlock):
    """Central-difference filter with an H-infinity covariance and Sage-Husa noise.

    K = Pxy / Pyy,    P⁻¹ = (P - K Pyy K')⁻¹ - I / gamma,    R += d (e² - explained - R)

    `gamma_raised` marks a sample in which P would not have stayed positive with a safe margin.
    """

    gamma: float = GAMMA
    noise_forgetting: float = NOISE_FORGETTING
    learn_mean: bool = LEARN_MEAN

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        robustness = cdhf.per_sample(self.dt, self.gamma, self.noise_forgetting, self.learn_mean)
        return assemble(self, cdhf.cdhf, state, **settings, robustness=robustness)


class CDKF(FilterBlock):
    """Central-difference Kalman filter: derivatives by Stirling's formula, over ±√3 standard deviations.

    K = Pxy / Pyy,    P -= K Pyy K'
    """

    noise_forgetting: float = NOISE_FORGETTING

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        robustness = cdhf.per_sample(self.dt, math.inf, self.noise_forgetting, False)
        return assemble(self, cdhf.cdhf, state, **settings, robustness=robustness)


class KF(FilterBlock):
    """Linear Kalman filter on artificial measurements: the voltage, solved for each state in turn.

    z = [OCV⁻¹(V - R0 I - sum of U),  V - OCV - R0 I - the other U, ...],    K = P (P + R)⁻¹
    """

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        return assemble(self, artificial.artificial, state, **settings)


class SIF(FilterBlock):
    """Sliding innovation filter, on the artificial measurements z of `KF`.

    K = diag(min(|z - x| / delta, 1)),    x += K (z - x)

    While SOC is still unsure it takes `KF`'s gain instead, and `soc_reopened` is 1.
    """

    soc_boundary: float = parameter(60.0, "delta for SOC, at one sample a second", positive=True)
    rc_boundary_v: float = parameter(6.0, "delta for each RC voltage, at one sample a second", positive=True)

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        deltas = {"soc_boundary": self.soc_boundary / self.dt, "rc_boundary_v": self.rc_boundary_v / self.dt}
        return assemble(self, artificial.artificial, state, **settings, **deltas, sliding=True)
