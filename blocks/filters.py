"""SOC filters. Each takes current and voltage, and optionally temperature, a circuit and a capacity."""

import math
from dataclasses import KW_ONLY

import numpy as np

from bdbattery.blocks.base import CELL, LibraryBlock
from bdbattery.blocks.estimator import (
    CAPACITY0,
    CIRCUIT_DOUBT,
    HYSTERESIS,
    LASTING_ERROR,
    PAIRS,
    PER_SECOND,
    SOC0,
    VOLTAGE_NOISE,
    Fields,
    PaperBlock,
    assemble,
    pairs_of,
    safeguard,
    samples_in,
)
from bdbattery.core.cell import Cell
from bdbattery.core.estimation import artificial, awukf, cdhf, coulomb, ekf, ukf
from bdbattery.core.estimation.filter import STATES
from bdbattery.core.estimation.safeguards import first_rc_std
from bdbattery.core.model import Model
from bdbattery.core.native import Kernel, Vector
from bdbattery.core.parameters import parameter

GAMMA = parameter(
    0.1, "the bound on the error, at one sample a second; inf is no bound", positive=True, infinite=True
)
NOISE_FORGETTING = parameter(0.998, "Sage and Husa's b, for each second; 0 keeps the fit's noise", 0, 1)
LEARN_MEAN = parameter(False, "learn the mean of the noise too, which can absorb an error in SOC")
RC0_STD = parameter(None, "the first uncertainty of each RC voltage; by default what C/4 leaves there", 0)
NOISE_LIMITS = safeguard("the learnt noise has a floor, and lasts as the fit's error does")
GAMMA_GUARD = safeguard("raise gamma while it is too near its bound")
SLOPE_WEIGHTING = safeguard("the R of the measured SOC is the voltage's over the OCV's slope squared")
_ALPHA = parameter(0.5, "the spread of the points", 1e-4, 1)
_BETA = parameter(2.0, "2 suits a Gaussian", 0)
_KAPPA = parameter(0.0, "a further spread", 0)


def first_rc_stds(block: PaperBlock, model: Model) -> Vector:
    pairs = pairs_of(block)
    return first_rc_std(model, pairs) if block.rc0_std_v is None else np.full(pairs, block.rc0_std_v)


def robustness(block: PaperBlock) -> cdhf.Robustness:
    """Sang's settings for one sample. A block that has no gamma has no bound."""
    own = {"gamma": math.inf, "learn_mean": False, "gamma_guard": False} | vars(block)
    switches = {name: own[name] for name in ("learn_mean", "gamma_guard", "noise_limits")}
    forgetting = block.noise_forgetting**block.period
    return cdhf.Robustness(gamma=own["gamma"] / block.period, forgetting=forgetting, **switches)


class Coulomb(LibraryBlock):
    """Counts charge. It never corrects or clamps, so an error in its start or its sensor stays.

    soc[k+1] = soc[k] + efficiency I[k] dt / (3600 capacity)
    """

    cell: Cell = CELL
    soc0: float | None = SOC0
    capacity0_ah: float | None = CAPACITY0

    def kernel(self) -> Kernel:
        model = self.cell.model if self.cell.has_circuit else self.cell.model_without_circuit()
        return assemble(self, coulomb.coulomb, model=model)


class FilterBlock(PaperBlock):
    """A filter on x = [SOC, U1, ...]. It counts against `capacity0_ah`, unless `capacity` is wired."""

    cell: Cell = CELL
    _: KW_ONLY
    soc0: float | None = SOC0
    capacity0_ah: float | None = CAPACITY0
    soc0_std: float = parameter(0.3, "the uncertainty of the first guess", 0)
    rc0_std_v: float | None = RC0_STD
    soc_noise_per_root_h: float = parameter(0.005, "how far SOC may wander from the count in an hour", 0)
    rc_noise_v_per_root_h: float = parameter(0.001, "the same for each RC voltage", 0)
    voltage_noise_v: float | None = VOLTAGE_NOISE
    pairs: int | None = PAIRS
    checked_guess: bool = safeguard("with a circuit wired and no R, the first voltage narrows the guess")
    reopening: bool = safeguard("widen SOC's variance when the voltage keeps denying it")
    lasting_error: bool = LASTING_ERROR
    charging_error: bool = safeguard("a long charge, or other load that the fit never saw, adds to it")
    circuit_doubt: bool = CIRCUIT_DOUBT
    capacity_doubt: bool = safeguard("with circuit and capacity both wired, the count of charge is less sure")
    clamping: bool = safeguard("keep SOC within 0 to 1")
    hysteresis: bool = HYSTERESIS
    per_second: bool = PER_SECOND

    def kernel(self) -> Kernel:
        return self.kernel_for(self.cell)

    def kernel_for(self, cell: Cell, **settings: float) -> Kernel:
        model = self.model_of(cell)
        for name in ("soc_noise_per_root_h", "rc_noise_v_per_root_h"):
            settings[name] = getattr(self, name) * math.sqrt(self.period / self.dt)
        std = [self.soc0_std, *first_rc_stds(self, model)]
        state = {"x": np.zeros(len(std)), "P": np.diag(np.square(std))}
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
    paper = "wang"

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        return assemble(self, ukf.ukf, state | {"favour": np.zeros(2 * STATES)}, **settings)


class AWUKF(FilterBlock):
    """Unscented Kalman filter whose outer weights adapt to each point's residuals.

    w_i ∝ |x - X_i| |V - Y_i|

    `weight_ratio` is the largest outer weight over the smallest.
    """

    adaptation: float = parameter(0.8, "the share of the outer weight that adapts; 0 gives the UKF", 0, 0.99)
    alpha: float = _ALPHA
    beta: float = _BETA
    kappa: float = _KAPPA
    _: KW_ONLY
    matched_moments: bool = safeguard(
        "move the points to keep the mean and P; off, all of each weight adapts"
    )

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        state |= {"favour": np.zeros(2 * STATES), "weights": np.zeros(1 + 2 * len(state["x"]))}
        settings["matched_moments"] = self.matched_moments or self.adaptation == 0
        return assemble(self, awukf.awukf, state, **settings)


class AEKF(FilterBlock):
    """Extended Kalman filter that takes its noise from a window of innovations e, of adaptive length.

    M = longest · rate^(e² / usual e²),    C = mean of e² over M,    R = C - H P H',    Q += K C K'

    The `window` output is M, and `learnt_noise` is the square root of that R. `voltage_noise` is that of the
    R which the correction used.
    """

    window_s: float = parameter(300.0, "the longest window", positive=True)
    window_rate: float = parameter(0.8, "what a usual innovation shortens it by; 1 keeps it fixed", 0, 1)
    _: KW_ONLY
    noise_limits: bool = NOISE_LIMITS
    added_q: bool = safeguard("K C K' is capped and adds to the fixed Q, and does not replace it")
    paper = "xia"

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        if not self.added_q:
            settings |= {"soc_noise_per_root_h": 0.0, "rc_noise_v_per_root_h": 0.0}
        totals = np.zeros(samples_in(self, "window_s") + 2)
        return assemble(self, ekf.aekf, state | {"totals": totals}, **settings)


class CDHF(FilterBlock):
    """Central-difference filter with an H-infinity covariance and Sage-Husa noise.

    K = Pxy / Pyy,    P⁻¹ = (P - K Pyy K')⁻¹ - I / gamma,    R += d (e² - explained - R)

    `gamma_raised` marks a sample in which P would not have stayed positive with a safe margin.
    `learnt_noise` is the square root of that R, and `voltage_noise` that of the R which the correction used.
    """

    gamma: float = GAMMA
    noise_forgetting: float = NOISE_FORGETTING
    learn_mean: bool = LEARN_MEAN
    _: KW_ONLY
    noise_limits: bool = NOISE_LIMITS
    gamma_guard: bool = GAMMA_GUARD
    paper = "sang"

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        return assemble(self, cdhf.cdhf, state, **settings, robustness=robustness(self))


class CDKF(FilterBlock):
    """Central-difference Kalman filter: derivatives by Stirling's formula, over ±√3 standard deviations.

    K = Pxy / Pyy,    P -= K Pyy K'
    """

    noise_forgetting: float = NOISE_FORGETTING
    _: KW_ONLY
    learn_mean: bool = LEARN_MEAN
    noise_limits: bool = NOISE_LIMITS
    paper = "sang"

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        return assemble(self, cdhf.cdhf, state, **settings, robustness=robustness(self))


class KF(FilterBlock):
    """Linear Kalman filter on artificial measurements: the voltage, solved for each state in turn.

    z = [OCV⁻¹(V - R0 I - sum of U),  V - OCV - R0 I - the other U, ...],    K = P (P + R)⁻¹
    """

    _: KW_ONLY
    slope_weighting: bool = SLOPE_WEIGHTING
    paper = "bustos"

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        return assemble(self, artificial.artificial, state, **settings)


class SIF(FilterBlock):
    """Sliding innovation filter, on the artificial measurements z of `KF`.

    K = diag(min(|z - x| / delta, 1)),    x += K (z - x)

    While SOC is still unsure it takes `KF`'s gain instead, and `soc_reopened` is 1.
    """

    soc_boundary: float = parameter(60.0, "delta for SOC, at one sample a second", positive=True)
    rc_boundary_v: float = parameter(6.0, "delta for each RC voltage, at one sample a second", positive=True)
    _: KW_ONLY
    slope_weighting: bool = SLOPE_WEIGHTING
    kalman_start: bool = safeguard("take the Kalman gain while SOC is unsure")
    paper = "bustos"

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        deltas = {name: getattr(self, name) / self.period for name in ("soc_boundary", "rc_boundary_v")}
        return assemble(self, artificial.artificial, state, **settings, **deltas, sliding=True)
