"""The extended Kalman filter, and Xia's adaptive form of it."""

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
    count: int
    squares: Vector
    """A ring of running totals of the squared innovation; a window's sum is the difference of two."""


class AdaptiveSettings(FilterSettings):
    window_rate: float


class AdaptiveOutputs(FilterOutputs):
    voltage_noise: float
    window: int


@jit
def mean_square(s: AdaptiveState, window: int) -> float:
    size = len(s.squares)
    return (s.squares[s.count % size] - s.squares[(s.count - window) % size]) / window


@jit
def adapt_window(s: AdaptiveState, rate: float, innovation: float) -> int:
    """Take the innovation in. The more it stands out from those before it, the shorter the window."""
    size = len(s.squares)
    s.squares[(s.count + 1) % size] = s.squares[s.count % size] + innovation**2
    s.count += 1
    longest = min(s.count, size - 1)
    usual = mean_square(s, longest)
    return max(1, round(longest * rate ** (innovation**2 / usual))) if usual > 0 else longest


@jit
def cap_power(C: float, S: float) -> float:
    """Our safeguard: Q gives back no more variance than the correction took."""
    return min(C, S)


@jit
def aekf(u: FilterInputs, s: AdaptiveState, p: AdaptiveSettings, y: AdaptiveOutputs) -> None:
    circuit = begin(u, s, p, y)
    y.voltage_noise, y.window = circuit.error_v, 0
    Pxy, Q_scale = scratch(STATES), 0.0
    if y.sample_used:
        e = u.voltage - y.voltage_model
        y.window = adapt_window(s, p.window_rate, e)
        C, HPH = mean_square(s, y.window), linearise(p.model, s.x, s.P, Pxy)
        y.voltage_noise = floor_noise(C - HPH, circuit) ** 0.5  # Xia's R is C - H P H'.
        S = HPH + learnt_variance(measurement_R(p, circuit), circuit, y.voltage_noise**2)
        correct(s.x, s.P, Pxy, S, e)
        Q_scale = cap_power(C, S) / S**2
    finish(u, s, p, y, circuit)
    for i in range(len(s.x)):
        for j in range(len(s.x)):
            s.P[i, j] += Q_scale * Pxy[i] * Pxy[j]  # Xia's Q is K C K'.
