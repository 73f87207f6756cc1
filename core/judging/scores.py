"""Figures of merit for a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bdbattery.core.native import Vector

SETTLING_S = 600.0
"""An estimator is judged from this long after the start."""

ESTIMATES = {
    "soc": "soc_true",
    "capacity_ah": "capacity_true_ah",
    "r0_ohm": "r0_true_ohm",
    "current_bias_ampere": "current_bias_true_ampere",
}
"""The signals whose last values are in a summary, each with its truth."""

_BIAS_WINDOW_S = 600.0
DIVERGED_CAPACITY = 10
"""Times its first value."""
_DIVERGED_SOC = 1.5  # From half charge: a whole capacity past empty or full.


def scores(signals: Mapping[str, Vector], dt: float, published: bool = False) -> dict[str, float]:
    """The figures that these signals allow. A run too short to settle is scored whole, as the papers' are."""
    samples = min((len(values) for values in signals.values()), default=0)
    if not samples:
        return {}
    first = int(np.ceil(SETTLING_S / dt - 1e-9))
    first = first if first < samples and not published else 0
    if published and "soc" in signals:
        lost = ~(np.abs(signals["soc"].reshape(samples, -1) - 0.5) < _DIVERGED_SOC).all(axis=1)
        if lost.any():
            return {"diverged_at_s": float(lost.argmax() * dt)}
    s = {name: values[first:] for name, values in signals.items()}
    found: dict[str, Any] = {}
    if published and "capacity_ah" in s:  # It may diverge alone, since a filter ignores an impossible one.
        capacity = s["capacity_ah"].reshape(samples, -1)
        lost = ~((capacity > 0) & (capacity < DIVERGED_CAPACITY * capacity[0])).all(axis=1)
        if lost.any():
            found["capacity_diverged_at_s"] = lost.argmax() * dt
            del s["capacity_ah"]
    if {"soc", "soc_true"} <= s.keys():
        error = np.abs(difference(s["soc"], s["soc_true"]))
        found["soc_rmse_points"] = 100 * rms(error)
        found["soc_mean_error_points"] = 100 * error.mean()
        found["soc_max_error_points"] = 100 * error.max()
        if "soc_std" in s:
            found["within_3_sigma"] = np.mean(difference(error, 3 * s["soc_std"]) <= 0)
    if "soc_std" in s:
        found["median_soc_std_points"] = 100 * float(np.median(s["soc_std"]))
    if {"voltage_volt", "voltage_model_volt"} <= s.keys():
        found["voltage_rmse_mv"] = 1000 * rms(difference(s["voltage_volt"], s["voltage_model_volt"]))
    if "params_valid" in s:
        found["params_valid"] = s["params_valid"].mean()
    s |= true_bias({name: values[-_window(dt) :] for name, values in signals.items()}, dt)
    for estimate, truth in ESTIMATES.items():
        if estimate in s:
            found |= {f"final_{name}": np.mean(s[name][-1]) for name in (estimate, truth) if name in s}
    if "soc_bms" in s:
        found["final_soc_bms"] = s["soc_bms"][-1]
    found["scored_from_s"] = first * dt
    return {name: float(value) for name, value in found.items() if np.isfinite(value)}


def true_bias(signals: Mapping[str, Vector], dt: float) -> dict[str, Vector]:
    """The truth for an estimate of bias: the current sensor's error, averaged over the last ten minutes."""
    if not {"current_bias_ampere", "current_ampere", "current_true_ampere"} <= signals.keys():
        return {}
    error = signals["current_ampere"] - signals["current_true_ampere"]
    known = np.isfinite(error)
    sums = np.cumsum([np.where(known, error, 0), known], axis=1)
    sums[:, _window(dt) :] -= sums[:, : -_window(dt)]
    return {"current_bias_true_ampere": sums[0] / np.where(sums[1], sums[1], np.nan)}


def _window(dt: float) -> int:
    return int(np.ceil(_BIAS_WINDOW_S / dt))


def rms(values: Vector) -> float:
    """The root mean square of the values that are there."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan


def difference(a: Vector, b: Vector) -> Vector:
    """Either may have a column for each cell of a string."""
    return a.reshape(len(a), -1) - b.reshape(len(b), -1)
