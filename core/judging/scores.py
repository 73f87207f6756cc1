"""Figures of merit for a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bdbattery.core.native import Vector

SETTLING_S = 600.0
"""An estimator is judged from this long after the start."""

LABELS = {
    "soc_rmse_points": "SOC RMSE (points)",
    "soc_mean_error_points": "SOC mean error (points)",
    "soc_max_error_points": "SOC largest error (points)",
    "within_3_sigma": "Share within ±3σ",
    "median_soc_std_points": "Median σ (points)",
    "voltage_rmse_mv": "One-step voltage RMSE (mV)",
    "params_valid": "Share of valid parameters",
    "final_soc": "Final SOC",
    "final_capacity_ah": "Final capacity (Ah)",
    "scored_from_s": "Scored from (s)",
    "late_samples": "Late samples",
    "invalid_samples": "Invalid samples",
    "limited_samples": "Samples cut back to the rig's limits",
    "recording": "Recording",
}


def scores(signals: Mapping[str, Vector], dt: float) -> dict[str, float]:
    """The figures that these signals allow. A run too short to settle is scored whole."""
    samples = min((len(values) for values in signals.values()), default=0)
    if not samples:
        return {}
    first = int(np.ceil(SETTLING_S / dt - 1e-9))
    first = first if first < samples else 0
    s = {name: values[first:] for name, values in signals.items()}
    found: dict[str, Any] = {"scored_from_s": first * dt}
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
    found |= {f"final_{name}": np.mean(s[name][-1]) for name in ("soc", "capacity_ah") if name in s}
    return {name: float(found[name]) for name in LABELS if np.isfinite(found.get(name, np.nan))}


def rms(values: Vector) -> float:
    """The root mean square of the values that are there."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan


def difference(a: Vector, b: Vector) -> Vector:
    """Either may have a column for each cell of a string."""
    return a.reshape(len(a), -1) - b.reshape(len(b), -1)
