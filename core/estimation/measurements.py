"""What every estimator is told, and what it does when a part of that is missing."""

import math

from bdbattery.core.model import Model, circuit_at, first_hysteresis, soc_from_voltage
from bdbattery.core.native import Struct, jit

UNKNOWN_SOC = 0.5  # Stands in for a SOC that nothing has shown yet: it is never more than half wrong.
HOLD_S = 5.0  # A missing current is taken as the last one for this long, about as long as a load lasts.
_UNKNOWN_C_RATE = 0.5  # The size of a current that nobody measured: a usual load.
_LONGEST_UNKNOWN_S = 3600.0  # By then that current has left SOC wholly unknown.
_RECENT_S = 600.0  # The span of the mean current: longer than any braking, shorter than a charge.


class Measurements(Struct):
    current: float
    voltage: float
    temperature: float = math.nan


class Ammeter(Struct):
    """Stands in for a missing current, and knows the mean of the last minutes."""

    last_a: float
    recent_a: float
    missing_s: float


@jit
def usable(u: Measurements) -> bool:
    return math.isfinite(u.current) and math.isfinite(u.voltage)


@jit
def known(soc: float) -> float:
    return soc if math.isfinite(soc) else UNKNOWN_SOC


@jit
def read_current(ammeter: Ammeter, current: float, dt: float) -> tuple[float, float]:
    """The current to count, and the SOC variance that not knowing it adds."""
    if math.isfinite(current):
        ammeter.last_a, ammeter.missing_s = current, 0.0
        ammeter.recent_a += min(dt / _RECENT_S, 1.0) * (current - ammeter.recent_a)
        return current, 0.0
    before = min(ammeter.missing_s, _LONGEST_UNKNOWN_S)
    ammeter.missing_s += dt
    growth = (_UNKNOWN_C_RATE / 3600) ** 2 * (min(ammeter.missing_s, _LONGEST_UNKNOWN_S) ** 2 - before**2)
    return (ammeter.last_a if ammeter.missing_s <= HOLD_S else 0.0), growth


@jit
def first_soc(model: Model, guess: float, u: Measurements) -> float:
    """The user's guess; without one, what the voltage says; without that, NaN."""
    if math.isnan(guess) and usable(u):
        return soc_from_voltage(model, u.current, u.voltage, u.temperature)
    return guess


@jit
def starting_hysteresis(model: Model, soc: float, u: Measurements) -> float:
    """That of a full cell, if either `soc` or the voltage says that it is one."""
    if model.hysteresis_rate > 0 and usable(u):
        soc = max(soc, soc_from_voltage(model, u.current, u.voltage, u.temperature))
    return first_hysteresis(circuit_at(model, soc, u.temperature), soc)


@jit
def counted(soc: float, moved: float, uncounted: float) -> tuple[float, float]:
    """SOC once it has moved, and what rounding kept out of it, which is `uncounted` at the next sample.

    In single precision, a sample moves SOC by little more than its last digit.
    """
    moved += uncounted
    after = soc + moved
    return after, moved - (after - soc) if math.isfinite(after) else 0.0
