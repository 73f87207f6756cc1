"""The extended Kalman filter, and Xia's adaptive form of it."""

import math

from bdbattery.core.estimation.filter import STATES, FilterInputs, FilterOutputs, FilterSettings, FilterState
from bdbattery.core.estimation.matrices import correct, project
from bdbattery.core.estimation.safeguards import begin, finish, floor_noise, learnt_variance, measurement_R
from bdbattery.core.model import Model, ocv_and_slope
from bdbattery.core.native import Matrix, Vector, jit, scratch


@jit
def linearise(model: Model, x: Vector, P: Matrix, Pxy: Vector) -> float:
    """With H = [dOCV/dSOC, 1, ...], write P H' into `Pxy` and return H P H'."""
    H = scratch(STATES)
    for i in range(len(x)):
        H[i] = 1.0 if i else ocv_and_slope(model, x[0])[1]
    return project(P, H, Pxy)


@jit
def ekf(u: FilterInputs, s: FilterState, p: FilterSettings, y: FilterOutputs) -> None:
    circuit = begin(u, s, p, y)
    if y.sample_used:
        Pxy = scratch(STATES)
        S = linearise(p.model, s.x, s.P, Pxy) + measurement_R(p, circuit)
        correct(s.x, s.P, Pxy, S, u.voltage - y.voltage_model)
    finish(u, s, p, y, circuit)


class AdaptiveState(FilterState):
    totals: Vector
    """A ring of the squared innovation's totals since the ring's last lap began, with 0 in front."""
    place: int
    filled: int
    last_R: float


class AdaptiveSettings(FilterSettings):
    window_rate: float
    noise_limits: bool
    added_q: bool


class AdaptiveOutputs(FilterOutputs):
    voltage_noise: float
    window: int
    learnt_noise: float


@jit
def mean_square(s: AdaptiveState, window: int) -> float:
    totals, start = s.totals, s.place - window
    if start >= 0:
        return (totals[s.place] - totals[start]) / window
    last = len(totals) - 1
    return (totals[s.place] + (totals[last] - totals[last + start])) / window


@jit
def adapt_window(s: AdaptiveState, rate: float, innovation: float) -> int:
    """Take the innovation in. The more it stands out from those before it, the shorter the window."""
    s.place = s.place + 1 if s.place + 1 < len(s.totals) else 1
    s.totals[s.place] = s.totals[s.place - 1] + innovation**2
    s.filled = longest = min(s.filled + 1, len(s.totals) - 2)
    usual = mean_square(s, longest)
    return max(1, round(longest * rate ** (innovation**2 / usual))) if 0 < usual < math.inf else longest


@jit
def aekf(u: FilterInputs, s: AdaptiveState, p: AdaptiveSettings, y: AdaptiveOutputs) -> None:
    circuit = begin(u, s, p, y)
    R, y.window = measurement_R(p, circuit), 0
    Pxy, Q_scale = scratch(STATES), 0.0
    if y.sample_used:
        e = u.voltage - y.voltage_model
        y.window = adapt_window(s, p.window_rate, e)
        C, HPH = mean_square(s, y.window), linearise(p.model, s.x, s.P, Pxy)
        learnt = floor_noise(C - HPH, circuit, p.noise_limits)  # Xia's R is C - H P H', for the next sample.
        if p.noise_limits:
            R = learnt_variance(R, circuit, learnt)
        elif s.last_R > 0:
            R = s.last_R
        s.last_R = learnt
        correct(s.x, s.P, Pxy, HPH + R, e)
        # With our safeguard, Q gives back no more variance than the correction took.
        Q_scale = (min(C, HPH + R) if p.added_q else C) / (HPH + R) ** 2
    y.voltage_noise, y.learnt_noise = math.sqrt(R), math.sqrt(s.last_R)
    finish(u, s, p, y, circuit)
    P = s.P
    for i in range(len(P)):
        for j in range(len(P)):
            P[i, j] += Q_scale * Pxy[i] * Pxy[j]  # Xia's Q is K C K'.
