"""The rig's limits, between the diagram and the instruments. It sees raw readings only."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bdbattery.core.errors import RunError
from bdbattery.core.loads.profiles import NO_LIMIT
from bdbattery.hardware.instruments import Cycler, Reading
from bdbattery.hardware.rig import Limits

_MONITOR_V = 0.005
_CURRENT_SHARE = 0.02


class Allowance(NamedTuple):
    """A cycler that holds a limit reads a little to either side of it. Volts are for each cell."""

    cell_v: float = 0.0
    current_a: float = 0.0

    @classmethod
    def of(cls, cycler: Cycler | None, cells: int) -> "Allowance":
        if not cycler:
            return cls(_MONITOR_V)
        return cls(max(cycler.accuracy_v / cells, _MONITOR_V), cycler.accuracy_a)


_EXACT, _USUAL = Allowance(), Allowance(Cycler.accuracy_v, Cycler.accuracy_a)


class Trip(RunError):
    """A limit was passed, or could no longer be watched."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"safety trip: {cause}")


class Request(NamedTuple):
    """What the diagram asks for, as it would of the simulated plant. NaN is no demand, or no limit."""

    demand_a: float = 0.0
    voltage_limit_v: float = math.nan
    power_limit_w: float = math.nan
    bleed: Sequence[bool] = ()
    power_w: float | None = None
    """It takes the place of the demand."""
    closed: bool = True
    """An open contactor is the output switched off."""


class Setpoint(NamedTuple):
    current_a: float = 0.0
    terminal_v: float = math.nan
    holding: bool = False
    """Whether the voltage is one that the diagram asked for, and not only the rig's limit."""
    limited: bool = False
    """Whether the current was cut back to what the rig allows and can pass."""


def violation(limits: Limits, reading: Reading, allowance: Allowance = _EXACT) -> str | None:
    """The first limit that a reading is outside, in words."""
    for cell, voltage in enumerate(reading.cell_v, 1):
        if voltage > limits.max_voltage_v + allowance.cell_v:
            return f"cell {cell} is at {voltage:.4f} V, above max_voltage_v = {limits.max_voltage_v:g}"
        if voltage < limits.min_voltage_v - allowance.cell_v:
            return f"cell {cell} is at {voltage:.4f} V, below min_voltage_v = {limits.min_voltage_v:g}"
    most_a = limits.max_current_a
    if most_a and abs(reading.current_a) > most_a + max(_CURRENT_SHARE * most_a, allowance.current_a):
        return f"the current is {reading.current_a:.4f} A, beyond max_current_a = {limits.max_current_a:g}"
    low_c, high_c = limits.temperatures_c
    for sensor, temperature in enumerate(reading.temperatures_c, 1):
        if temperature > high_c:
            return f"temperature {sensor} is {temperature:.1f} °C, above max_temperature_c = {high_c:g}"
        if temperature < low_c:
            return f"temperature {sensor} is {temperature:.1f} °C, below min_temperature_c = {low_c:g}"
    return None


class Governor:
    """Turns requests into setpoints within the limits, and trips on a diagram that pushes against one."""

    def __init__(
        self,
        limits: Limits,
        first: Reading,
        allowance: Allowance = _USUAL,
        directions: Sequence[int] = (1, -1),
    ) -> None:
        self._allowance, self._directions = allowance, directions
        self.limits, self._cell_v, self._current_a = limits, first.cell_v, 0.0
        self._setpoint, self._held_back = Setpoint(), False
        self.applied_a = 0.0
        """The current that the cycler was last set to, or what a voltage limit leaves of that."""

    def observe(self, cell_v: tuple[float, ...], terminal_v: float, current_a: float) -> None:
        """Take in valid readings, with the cycler's own voltage and current."""
        self._cell_v, self._current_a = cell_v, current_a
        wanted = self._setpoint
        at_limit = abs(terminal_v - wanted.terminal_v) <= self._allowance.cell_v * len(cell_v)
        short = abs(current_a) < 0.9 * abs(wanted.current_a) - self._allowance.current_a
        self._held_back = at_limit and short and not wanted.holding
        if at_limit and abs(current_a) < abs(wanted.current_a) - self._allowance.current_a:
            self.applied_a = current_a

    def setpoint(self, request: Request) -> Setpoint:
        self._setpoint = self._within_limits(request)
        self.applied_a = self._setpoint.current_a
        return self._setpoint

    def _within_limits(self, request: Request) -> Setpoint:
        demand_a = request.demand_a if request.power_w is None else request.power_w / sum(self._cell_v)
        if not demand_a or not math.isfinite(demand_a) or not request.closed:
            return Setpoint()
        sign, size, cells = math.copysign(1, demand_a), abs(demand_a), len(self._cell_v)
        key = "max_voltage_v" if sign > 0 else "min_voltage_v"
        bound_v = getattr(self.limits, key)
        leading_v = max(self._cell_v) if sign > 0 else min(self._cell_v)
        holding = sign * request.voltage_limit_v <= sign * bound_v and abs(request.voltage_limit_v) < NO_LIMIT
        if holding:
            at_rest = sign * self._current_a <= self._allowance.current_a
            if at_rest and sign * (leading_v - request.voltage_limit_v) >= 0:
                return Setpoint()  # The cell is past that voltage at rest, and a hold would pull it back.
        if sign not in self._directions:
            return Setpoint(limited=True)
        if holding:
            # The cycler sees only the string's ends, so it is set to where the leading cell meets the limit.
            terminal_v = sum(self._cell_v) + cells * (request.voltage_limit_v - leading_v)
            low_v, high_v = cells * self.limits.min_voltage_v, cells * self.limits.max_voltage_v
            terminal_v = min(max(terminal_v, low_v), high_v)
        elif sign * (leading_v - bound_v) >= 0 or (self._held_back and sign * self._setpoint.current_a > 0):
            raise Trip(
                f"cell {self._cell_v.index(leading_v) + 1} is at {leading_v:.4f} V, "
                f"and {demand_a:.4g} A would take it past {key} = {bound_v:g}"
            )
        else:
            terminal_v = cells * bound_v
        if math.isfinite(request.power_limit_w):
            size = min(size, abs(request.power_limit_w) / sum(self._cell_v))
        most_a = self.limits.max_current_a or 0.0
        return Setpoint(sign * min(size, most_a), terminal_v, holding, size > most_a)
