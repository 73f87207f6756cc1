"""An electrochemical cell behind the same supply as the circuit's pack."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.optimize import brentq

from bdbattery.core.errors import RunError
from bdbattery.core.loads.profiles import NO_LIMIT
from bdbattery.core.native import Vector
from bdbattery.core.simulation.pack import CLOSED_ABOVE
from bdbattery.core.simulation.pybamm_model import Equations, Evaluator
from bdbattery.core.simulation.stiff import Stepper

_PAST_WINDOW_V = 1.0
"""How far outside its voltage limits the model still means something, as in PyBaMM's own experiments."""
_ON_LIMIT_V = 1e-5
_MOST_C_RATE = 100


class Commands(NamedTuple):
    demand: float = 0.0
    voltage_limit: float = math.nan
    power_limit: float = math.nan
    ambient: float = math.nan
    power: float = math.nan
    cooling: float = math.nan
    heating: float = 0.0
    contactor: float = 1.0


class Sample(NamedTuple):
    current: float
    voltage: float
    temperature: float
    soc: float
    capacity: float
    power: float
    power_limited: float
    anode_potential: float


class PybammCell:
    def __init__(
        self, equations: Equations, dt: float, soc: float, ambient_c: float, cooling_w_per_k: float
    ) -> None:
        self._equations, self._dt, self._soc = equations, dt, soc
        self._ambient_c, self._cooling_w_per_k = ambient_c, cooling_w_per_k
        self._model = Evaluator(equations)
        self._stepper = Stepper(self._model, len(equations.first_state))
        self._y, self._samples, self._last_a = equations.first_state, 0, 0.0

    def step(self, u: Commands) -> Sample:
        """The start of a sample, after which the cell is at its end."""
        if math.isnan(self._y[0]):  # Only now, since a cut-off may have made the last sample the last.
            raise self._failure(self._last_a, self._samples - 1)
        self._model.surround(
            _or(u.ambient, self._ambient_c), _or(u.cooling, self._cooling_w_per_k), _or(u.heating, 0.0)
        )
        start = functools.cache(self._start)
        end = functools.cache(lambda current: self._end(start(current), current))
        current, limit_v = self._supplied(u, start, end)
        voltage, anode_potential, temperature_c = self._read(start(current), current)
        if math.isnan(voltage):
            raise self._failure(current, self._samples)
        if abs(voltage - limit_v) < _ON_LIMIT_V:  # A cycler's step ends only once the limit is reached.
            voltage = limit_v
        power, capacity_ah = current * voltage, self._equations.capacity_ah
        limited = float(abs(power) < (1 - 1e-4) * abs(u.power))
        sample = Sample(
            current, voltage, temperature_c, self._soc, capacity_ah, power, limited, anode_potential
        )
        low_v, high_v = self._equations.window_v
        is_sane = low_v - _PAST_WINDOW_V < voltage < high_v + _PAST_WINDOW_V
        self._y = end(current) if is_sane else self._y * math.nan
        self._soc += current * self._dt / (3600 * capacity_ah)
        self._samples, self._last_a = self._samples + 1, current
        return sample

    def _supplied(
        self, u: Commands, start: Callable[[float], Vector], end: Callable[[float], Vector]
    ) -> tuple[float, float]:
        """The current, cut back as `pack.supplied_current` does it, and the voltage that limits it."""
        by_power = math.isfinite(u.power)
        asked = u.power if by_power else u.demand
        if not (asked and math.isfinite(asked) and u.contactor > CLOSED_ABOVE):
            return 0.0, math.nan
        sign, most = math.copysign(1.0, asked), abs(asked)
        top_v = sign * u.voltage_limit if abs(u.voltage_limit) < NO_LIMIT else math.inf
        top_w = abs(u.power_limit) if abs(u.power_limit) < NO_LIMIT else math.inf
        if by_power:
            window_v, capacity_ah = self._equations.window_v, self._equations.capacity_ah
            top_v, top_w = min(top_v, sign * window_v[sign > 0]), min(top_w, most)
            room_ah = capacity_ah * max(1 - self._soc if sign > 0 else self._soc, 0.0)
            most = min(top_w / window_v[0], 3600 * room_ah / self._dt, _MOST_C_RATE * capacity_ah)

        def volts(state: Callable[[float], Vector], size: float) -> float:
            return self._read(state(sign * size), sign * size)[0]

        def excess(size: float) -> float:
            voltage = volts(start, size)
            return max(sign * voltage - top_v, size * voltage - top_w)

        size = _largest(excess, most) if min(top_v, top_w) < math.inf else most
        if size and top_v < math.inf and not sign * volts(end, size) <= top_v:
            at_once_v, by_end_v = (abs(volts(state, size) - volts(state, 0.0)) for state in (start, end))
            if not by_end_v < 2 * at_once_v:  # As in `pack.would_ring`.
                size = _largest(lambda size: sign * volts(end, size) - top_v, size)
        return sign * size + 0.0, sign * top_v

    def _start(self, current: float) -> Vector:
        self._model.carry(current)
        return self._stepper.consistent(self._y)

    def _end(self, start: Vector, current: float) -> Vector:
        self._model.carry(current)
        return start if math.isnan(start[0]) else self._stepper.advance(start, self._dt)

    def _read(self, y: Vector, current: float) -> tuple[float, float, float]:
        self._model.carry(current)
        return self._model.readings(y)

    def _failure(self, current: float, sample: int) -> RunError:
        return RunError(
            f"at {sample * self._dt:,.6g} s, {current:.4g} A took the PyBaMM cell beyond what its model can "
            f"mean, near an SOC of {self._soc:.2f}. Check the current's size and sign, or limit the voltage."
        )


def _largest(excess: Callable[[float], float], most: float) -> float:
    """The largest size up to `most` that has no excess. An excess of NaN is too much."""
    if excess(most) <= 0:
        return most
    if not excess(0.0) < 0:
        return 0.0
    return brentq(lambda size: _or(excess(size), 1.0), 0.0, most, xtol=1e-7)


def _or(value: float, otherwise: float) -> float:
    return value if math.isfinite(value) else otherwise
