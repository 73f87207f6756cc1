"""The figures that the papers report, each taken from a run in the same way in every column."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bdbattery.core.judging.scores import SETTLING_S
from bdbattery.core.native import Vector
from bdbattery.reproduce.runs import Diverged, Outcome

Value = float | Diverged
_SECONDS = {"s": 1, "min": 60}


class Signal(NamedTuple):
    name: str
    unit: str
    source: str
    """The recorded signal whose divergence is this one's."""
    of: Callable[[Outcome], Vector]
    settles: bool = True
    """Whether its start is far off, and is left out of a plot's scale."""


class Measure(NamedTuple):
    name: str
    unit: str
    source: str
    of: Callable[[Outcome], float]
    decimals: int = 2

    def __call__(self, outcome: Outcome) -> Value:
        """What diverged has no figure, however well it did until then."""
        return outcome.lost.get(self.source) or float(self.of(outcome))

    def text(self, value: Value | None) -> str:
        if isinstance(value, Diverged):
            return str(value)
        if value is None or math.isnan(value):
            return "–"
        if math.isinf(value):
            return "never" if self.unit in _SECONDS else "∞"
        return f"{value:.{self.decimals}f}" if abs(value) < 1e5 else f"{value:.1e}"


def recorded(key: str, name: str, unit: str, scale: float = 1.0, settles: bool = False) -> Signal:
    """NaN for a method that has no such signal."""
    return Signal(
        name, unit, key, lambda o: scale * o.signals.get(key, np.nan * o.signals["capacity_ah"]), settles
    )


def settled(signal: Signal) -> Signal:
    return signal._replace(of=lambda o: signal.of(o)[round(SETTLING_S / o.dt) :])


def error(name: str, unit: str, estimate: Signal, truth: Signal, scale: float = 1.0) -> Signal:
    return Signal(name, unit, estimate.source, lambda o: scale * (estimate.of(o) - truth.of(o)))


def relative(name: str, part: Signal, whole: Signal, scale: float = 1.0) -> Signal:
    return Signal(name, "%", part.source, lambda o: 100 * scale * part.of(o) / whole.of(o))


def reduced(name: str, signal: Signal, reduce: Callable[[Vector], float], decimals: int = 2) -> Measure:
    return Measure(name, signal.unit, signal.source, lambda o: reduce(signal.of(o)), decimals)


def rmse(signal: Signal, decimals: int = 2) -> Measure:
    return reduced(signal.name.replace("error", "RMSE"), signal, lambda x: np.sqrt(np.mean(x**2)), decimals)


def mean(signal: Signal, decimals: int = 2) -> Measure:
    return reduced(f"mean {signal.name}", signal, lambda x: np.abs(x).mean(), decimals)


def largest(signal: Signal, decimals: int = 2) -> Measure:
    """Once there has been time to settle, since before that it is only the error of the first guess."""

    def of(o: Outcome) -> float:
        values = settled(signal).of(o)
        return np.abs(values).max() if values.size else math.nan

    return Measure(f"largest {signal.name}", signal.unit, signal.source, of, decimals)


def settling(signal: Signal, band: float, unit: str) -> Measure:
    """The time from which the error stays within the band to the end."""

    def of(o: Outcome) -> float:
        inside = np.abs(signal.of(o)) <= band
        samples = np.flatnonzero(~inside).max(initial=-1) + 1 if inside[-1] else math.inf
        return samples * o.dt / _SECONDS[unit]

    return Measure(f"time to settle within {band:g} {signal.unit}", unit, signal.source, of, 0)


def arrival(signal: Signal, band: float) -> Measure:
    """The time at which the error first comes within the band."""

    def of(o: Outcome) -> float:
        inside = np.abs(signal.of(o)) <= band
        return inside.argmax() * o.dt if inside.any() else math.inf

    return Measure(f"time to come within {band:g} {signal.unit}", "s", signal.source, of, 0)


SOC, TRUE_SOC = recorded("soc", "SOC", "%", 100), recorded("soc_true", "Reference", "%", 100)
SOC_ERROR = error("SOC error", "points", SOC, TRUE_SOC)
CURRENT, MEASURED_VOLTAGE = (
    recorded("current_ampere", "Current", "A"),
    recorded("voltage_volt", "Measured", "V"),
)
VOLTAGE = recorded("voltage_model_volt", "Voltage", "V")
VOLTAGE_ERROR = error("voltage error", "mV", VOLTAGE, MEASURED_VOLTAGE, 1000)
CAPACITY = recorded("capacity_ah", "Capacity", "Ah")
SOC_RMSE, SOC_MEAN, SOC_LARGEST = rmse(SOC_ERROR), mean(SOC_ERROR), largest(SOC_ERROR)
SOC_ARRIVAL = arrival(SOC_ERROR, 2)
VALID = reduced("`params_valid`", recorded("params_valid", "", "%", 100), np.mean, 0)
REGRESSION_ERROR = recorded("regression_error_volt", "one-step voltage error", "mV", 1000, settles=True)
ONE_STEP_ERROR = settled(REGRESSION_ERROR)
"""The printed regressions start from nothing, so their first errors are the whole voltage."""
