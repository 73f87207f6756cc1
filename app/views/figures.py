"""A run's figures as a person would write them, for the terminal and the reports alike."""

import math
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bdbattery.core.judging.scores import ESTIMATES
from bdbattery.views.quantities import companion, quantity

if TYPE_CHECKING:
    from bdbattery.engine.run import Run


class Figure(NamedTuple):
    label: str
    decimals: int | None = None
    """None gives three significant digits, for what depends on the size of the cell."""
    scale: float = 1.0

    def text(self, value: Any) -> str:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
            return plain(value)
        scaled = self.scale * float(value)
        return f"{scaled:z,.{_decimals(scaled, 3) if self.decimals is None else self.decimals}f}"


FIGURES = {
    "soc_rmse_points": Figure("SOC RMSE (points)", 2),
    "soc_mean_error_points": Figure("SOC mean error (points)", 2),
    "soc_max_error_points": Figure("SOC largest error (points)", 2),
    "within_3_sigma": Figure("True SOC within ±3σ (%)", 1, 100),
    "median_soc_std_points": Figure("Median σ of SOC (points)", 2),
    "voltage_rmse_mv": Figure("One-step voltage RMSE, not free-running (mV)", 1),
    "free_running_rmse_mv": Figure("Free-running voltage RMSE (mV)", 1),
    "free_running_mean_mv": Figure("Free-running mean residual (mV)", 1),
    "free_running_max_mv": Figure("Free-running largest residual (mV)", 1),
    "free_running_temperature_rmse_c": Figure("Free-running temperature RMSE (°C)", 2),
    "twin_soc0_given": Figure("Twin's first SOC, as given (%)", 1, 100),
    "twin_soc0_from_voltage": Figure("Twin's first SOC, from the voltage (%)", 1, 100),
    "params_valid": Figure("Parameters valid (%)", 1, 100),
    "final_soc": Figure("Final SOC (%)", 1, 100),
    "final_capacity_ah": Figure("Final capacity (Ah)"),
    "final_r0_ohm": Figure("Final R0 (mΩ)", None, 1000),
    "final_current_bias_ampere": Figure("Final current bias (mA)", 1, 1000),
    "final_soc_bms": Figure("The BMS's own final SOC (%)", 1, 100),
    "diverged_at_s": Figure("Diverged at (s)", 0),
    "capacity_diverged_at_s": Figure("Capacity diverged at (s)", 0),
    "scored_from_s": Figure("Scored from (s)", 0),
    "late_samples": Figure("Late samples", 0),
    "invalid_samples": Figure("Invalid samples", 0),
    "limited_samples": Figure("Samples cut back to the rig's limits", 0),
    "failed_exchanges": Figure("Failed exchanges", 0),
    "frames_sent": Figure("CAN frames sent", 0),
    "worst_delay_s": Figure("Worst delay (ms)", 1, 1000),
}
# These keys of a summary say what was run, as a heading would. Any other is a figure.
ABOUT_THE_RUN = {
    *("diagram", "cell", "source", "samples", "dt_s", "scored_from_s"),
    *("engine", "engine_reason", "wall_s", "ended_by", "failed", "recording", "trips"),
}
TRUTHS = {f"final_{name}": f"final_{truth}" for name, truth in ESTIMATES.items()}
"""The key of each estimate in a summary, and that of its truth."""


def figure(key: str) -> Figure:
    """How any key of a summary is shown."""
    title, unit, scale = quantity(key)
    return FIGURES.get(key) or Figure(f"{title} ({unit})" if unit else title, None, scale)


def estimates(run: "Run") -> list[list[str]]:
    """A table with its header: each estimate, its band and its truth. A string's are means over its cells."""
    rows = []
    guess = next((given["soc0"] for given in run.diagram.arguments.values() if "soc0" in given), None)
    if isinstance(guess, float) and len(run.get("soc_true", ())):
        text = FIGURES["final_soc"].text
        rows.append(["First guess of SOC (%)", text(guess), "", text(np.mean(run["soc_true"][0]))])
    for name in ESTIMATES:
        if (key := f"final_{name}") in run.summary:
            shown, band = FIGURES[key], ""
            if (std := companion(name, "std")) in run and (reach := 3 * np.mean(run[std][-1])) > 0:
                shown = shown._replace(decimals=min(_decimals(shown.scale * reach, 2), 4))
                band = f"± {shown.text(reach)}"
            truth = run.summary.get(TRUTHS[key])
            rows.append([shown.label, shown.text(run.summary[key]), band, shown.text(truth)])
    header = ["", "Estimate", "3σ", "Truth"]
    known = [i for i in range(len(header)) if any(row[i] not in ("", "–") for row in rows)]
    return [[row[i] for i in known] for row in [header, *rows]] if rows else []


def trips(summary: Mapping[str, Any]) -> list[str]:
    """A sentence for each time that a protection opened."""
    return [
        f"{trip['block']} tripped at {trip['time_s']:.12g} s" + (f": {causes}" if causes else "")
        for trip in summary.get("trips", ())
        for causes in [", ".join(trip["causes"]).replace("_", " ")]
    ]


def plain(value: Any) -> str:
    """Any value: a number has four significant digits, and an exponent only if it is extreme."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "–" if value is None else str(value)
    number = float(value)
    if not 1e-9 <= abs(number) < 1e15:
        return "–" if math.isnan(number) else f"{number:z.4g}"
    text = f"{number:,.{_decimals(number, 4)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(value)))) if 0 < abs(value) < math.inf else 0
