"""Noticing when a run goes beyond what its cell's model knows."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.errors import warn
from bdbattery.core.judging.scores import difference
from bdbattery.core.logs.flow import plain
from bdbattery.core.model import FULL_SOC, circuit_at
from bdbattery.core.native import Vector, jit

_SOC, _TEMPERATURE, _RATE, _STEADY_RATE = (
    "SOC",
    "temperature (°C)",
    "the C-rate",
    "the mean C-rate of ten minutes",
)
_SOC_SLACK, _SLACK_C = 0.1, 8.0
_RATE_FACTOR, _RATE_SLACK, _TRICKLE_C_RATE = 1.5, 0.1, 0.03
_STEADY_S = 600.0
_FAR_OFF_V, _MOST_FAR_OFF = 0.1, 0.25
_STEP_C_RATE, _ENOUGH_STEPS, _MOST_RESISTANCE = 0.2, 20, 1.3
_LONG_S = 60.0


class Coverage:
    """Call it with each batch of signals, and `warn` at the end."""

    def __init__(self, cell: Cell, dt: float) -> None:
        self._cell, self._dt = cell, dt
        self._ranges = {
            _SOC: cell.fitted_soc,
            _TEMPERATURE: cell.fitted_temperature_c,
            _RATE: cell.fitted_c_rate,
            _STEADY_RATE: cell.fitted_steady_c_rate,
        }
        self._seconds: dict[str, float] = defaultdict(float)
        saw_full = cell.fitted_soc and cell.fitted_soc[1] > FULL_SOC
        self._highest_v = cell.max_voltage_v + _FAR_OFF_V if saw_full else math.inf
        self._steady_rate = 0.0
        self._steps, self._volt_amps, self._square_amps = 0, 0.0, 0.0

    def __call__(self, batch: Mapping[str, Vector]) -> None:
        celsius, current = batch.get("surface_temperature_celsius"), batch.get("current_ampere")
        self._check(_SOC, batch.get("soc"), _SOC_SLACK)
        self._check(_TEMPERATURE, celsius, _SLACK_C)
        if current is not None and current.ndim == 1:
            rate = np.where(np.isfinite(current), current, 0.0) / self._cell.capacity_ah
            self._check(_RATE, rate / _RATE_FACTOR, _RATE_SLACK)
            # A simulated cell is its model, whichever way the current goes.
            if "voltage_true_volt" not in batch:
                self._check_steady(rate)
                if celsius is None or np.isnan(celsius).all():
                    self._note_steps(current, batch)
        if "voltage_model_volt" in batch:
            # Past full, the OCV is so steep that a filter could explain any voltage there.
            model_v = np.minimum(batch["voltage_model_volt"], self._highest_v)
            miss = np.abs(difference(model_v, batch["voltage_volt"]))
            self._count("compared", np.isfinite(miss))
            self._count("far off", miss > _FAR_OFF_V)

    def _check(self, name: str, values: Vector | None, slack: float) -> None:
        if (fitted := self._ranges[name]) and values is not None:
            self._count(name, (values < fitted[0] - slack) | (values > fitted[1] + slack))

    def _check_steady(self, rate: Vector) -> None:
        if (fitted := self._ranges[_STEADY_RATE]) and len(rate):
            steady = _mean_so_far(plain(rate), min(self._dt / _STEADY_S, 1.0), self._steady_rate)
            self._steady_rate = steady[-1]
            down, up = (_RATE_FACTOR * abs(end) + _RATE_SLACK if end else _TRICKLE_C_RATE for end in fitted)
            self._count(_STEADY_RATE, (steady < -down) | (steady > up))

    def _note_steps(self, current: Vector, batch: Mapping[str, Vector]) -> None:
        """With no thermometer, cold shows only in how far the voltage jumps when the current does."""
        if "soc" not in batch or "voltage_volt" not in batch:
            return
        soc, voltage = (x if x.ndim == 1 else x.mean(axis=1) for x in (batch["soc"], batch["voltage_volt"]))
        amps, volts = np.diff(current), np.diff(voltage)
        steps = (np.abs(amps) > _STEP_C_RATE * self._cell.capacity_ah) & np.isfinite(volts)
        steps &= np.abs(soc[1:] - 0.6) < 0.3
        self._steps += int(steps.sum())
        self._volt_amps += float(volts[steps] @ amps[steps])
        self._square_amps += float(amps[steps] @ amps[steps])

    def _count(self, name: str, found: np.ndarray) -> None:
        """A string's sample counts if any of its cells does."""
        self._seconds[name] += self._dt * np.count_nonzero(found if found.ndim == 1 else found.any(axis=1))

    def _resistance_ratio(self) -> float:
        if self._steps < _ENOUGH_STEPS or not (self._cell.has_circuit and self._cell.fitted_soc):
            return 1.0
        circuit = circuit_at(self._cell.model, 0.5, math.nan)
        ohm = circuit.r0_ohm - np.dot(circuit.r_ohm, np.expm1(-self._dt / np.array(circuit.tau_s)))
        return float(self._volt_amps / self._square_amps / ohm)

    def warn(self) -> None:
        seconds, cell = self._seconds, self._cell.name
        if seconds["far off"] >= max(_LONG_S, _MOST_FAR_OFF * seconds["compared"]):
            warn(
                f"the model of {cell} missed the voltage by over {_FAR_OFF_V:g} V for "
                f"{seconds['far off'] / seconds['compared']:.0%} of the run. Is it this cell's?"
            )
        elif (ratio := self._resistance_ratio()) > _MOST_RESISTANCE:
            warn(
                f"the resistance was {ratio:.1f} times that of {cell}, and no temperature was measured. "
                "Is the cell colder or older than when it was fitted?"
            )
        for name, fitted in self._ranges.items():
            if fitted and seconds[name] >= _LONG_S:
                warn(
                    f"for {math.ceil(seconds[name]):,} s, {name} was well outside the {fitted[0]:g} to "
                    f"{fitted[1]:g} that {cell} was fitted over; the model was extrapolated"
                )


@jit
def _mean_so_far(values: Vector, share: float, mean: float) -> Vector:
    means = np.empty(len(values))
    for k in range(len(values)):
        mean += share * (values[k] - mean)
        means[k] = mean
    return means
