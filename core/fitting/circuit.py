"""The whole fit: choose the tables' knots, search the time constants, and write the cell."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage, optimize

from bdbattery.core.cell import ROOM_TEMPERATURE_C, Cell
from bdbattery.core.errors import InputError, positive, warn, whole, within
from bdbattery.core.fitting.extension import extended
from bdbattery.core.fitting.prior import usual_values
from bdbattery.core.fitting.regression import Regression
from bdbattery.core.fitting.residuals import error_tables
from bdbattery.core.fitting.tables import Shape, Values
from bdbattery.core.fitting.tracks import Track, track
from bdbattery.core.logs.readers import read_log
from bdbattery.core.model import MAX_PAIRS
from bdbattery.core.native import Vector

# As shares of the SOC range that the data cover, and closest at its ends, where a cell changes fastest.
_OCV_KNOTS = np.r_[0, 0.006, 0.014, 0.025, 0.04, 0.06, 0.08:0.95:0.03, 0.97, 0.985, 0.993, 0.997, 1]
_CIRCUIT_KNOTS = np.array([0, 0.02, 0.05, 0.09, 0.15, 0.23, 0.33, 0.47, 0.62, 0.77, 0.9, 1])
# A steady discharge shows resistance only where it starts and stops. The rise belongs to the end.
_STEADY_KNOTS = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.4])
_TEMPERATURE_STEP_C = 8.0
_USUAL_ACTIVATION_J_PER_MOL = 22_000.0
_FIRST_TAUS_S = {0: [], 1: [40.0], 2: [12.0, 250.0], 3: [3.0, 35.0, 500.0]}
_FIRST_HYSTERESIS_RATE = 20.0
_SEARCH_ROWS, _FINAL_ROWS = 8_000, 80_000
_LOCAL_S = 300.0
_WORKING_C_RATE = 0.5
_LEAST_USUAL_ERROR_V = 0.002
_INDEPENDENT_S = 20.0
"""A model's errors this far apart count as separate evidence."""
_SEARCH_STIFFNESS = 0.1
_HYSTERESIS_GAIN = 0.95


def fit(
    logs: Any, capacity_ah: float, *, rc: int = 3, true_soc0: float | None = None, dt: float | None = None
) -> Cell:
    """Fit a cell to drive cycles, pulse tests or slow discharges, alone or together.

    :param logs: one log or a list, each anything that `read_log` takes
    :param capacity_ah: the charge between SOC 1 and 0
    :param rc: the number of RC pairs, 0 to 3
    :param true_soc0: the SOC at each log's first row; by default 1 there, or at the end of a full charge
    :param dt: the period that the logs are averaged onto
    """
    return fit_tracks(tracks_of(logs, capacity_ah, true_soc0, dt), capacity_ah, rc)


def tracks_of(logs: Any, capacity_ah: float, true_soc0: float | None, dt: float | None) -> list[Track]:
    positive("capacity", capacity_ah)
    if true_soc0 is not None:
        within("true_soc0", true_soc0, 0, 1)
    return [track(read_log(log), capacity_ah, true_soc0, dt) for log in as_list(logs)]


def as_list(logs: Any) -> list[Any]:
    several = isinstance(logs, Sequence) and not isinstance(logs, str | os.PathLike)
    if several and not logs:
        raise InputError("a fit needs at least one log")
    return list(logs) if several else [logs]


def fit_tracks(tracks: Sequence[Track], capacity_ah: float, pairs: int, steady: bool = False) -> Cell:
    """`steady` is for one constant-current discharge, which cannot tell a change in resistance from OCV."""
    shape = _first_shape(tracks, capacity_ah, whole("rc", pairs, 0, MAX_PAIRS), steady)
    search, final = Regression(tracks, _SEARCH_ROWS), Regression(tracks, _FINAL_ROWS)

    def refined(regression: Regression, shape: Shape, values: Values, rounds: int) -> Values:
        for _ in range(rounds):
            cell = _cell(tracks, shape, values)
            regression.weights = regression.pick(_weights(tracks, [t.error_v(cell) for t in tracks]))
            values = regression.solve(shape, values)[0]
        return values

    search.weights = search.pick(_weights(tracks, [0 * track.soc for track in tracks]))
    values = refined(search, shape, search.solve(shape, usual_values(shape))[0], 3)
    if not steady:
        shape, cost = _search(search, shape, values)
        if any((track.current_a > 0.02 * capacity_ah).any() for track in tracks):
            trial = shape.copy()
            trial.hysteresis_rate = _FIRST_HYSTERESIS_RATE
            if np.sum(search.solve(trial, values)[1] ** 2) < cost:
                trial, trial_cost = _search(search, trial, values)
                shape = trial if trial_cost < _HYSTERESIS_GAIN * cost else shape
    values = refined(final, shape, search.solve(shape, values)[0], 2)

    cell = _cell(tracks, shape, values)
    errors = [track.error_v(cell) for track in tracks]
    if np.nanmedian(np.abs(np.concatenate(errors))) > 0.04:
        warn("the model is mostly over 40 mV off: check the capacity, the first SOC and the sign of current")
    return extended(cell.changed(**error_tables(cell, tracks, errors), **_coverage(tracks)))


def _coverage(tracks: Sequence[Track]) -> dict[str, list[float]]:
    soc = np.concatenate([track.soc[track.measured] for track in tracks])
    celsius = np.concatenate([track.temperature_c[track.current_a != 0] for track in tracks])
    ranges = {"fitted_soc": np.round([soc.min(), soc.max()], 3)}
    if np.isfinite(celsius).any():
        ranges["fitted_temperature_c"] = np.round(np.nanpercentile(celsius, [1, 99]), 1)
    return {key: ends.tolist() for key, ends in ranges.items()}


def _first_shape(tracks: Sequence[Track], capacity_ah: float, pairs: int, steady: bool) -> Shape:
    soc = np.concatenate([track.soc[track.measured] for track in tracks])
    low, span = soc.min(), np.ptp(soc)
    if span < 0.02:
        raise InputError(f"the logs move SOC by only {100 * span:.2g} points, which is too little to fit")
    _warn_of_gaps(tracks, capacity_ah, low, span, steady)
    stride = 1 if span > 0.3 else 3
    nodes = _temperature_nodes(tracks)
    return Shape(
        capacity_ah=capacity_ah,
        activation_energy_j_per_mol=_USUAL_ACTIVATION_J_PER_MOL if nodes else 0.0,
        usual_temperature_c=min(nodes or [ROOM_TEMPERATURE_C], key=lambda t: abs(t - ROOM_TEMPERATURE_C)),
        tau_s=_FIRST_TAUS_S[pairs],
        ocv_soc=np.round(low + span * np.unique([*_OCV_KNOTS[::stride], 1]), 5),
        soc=np.round(
            low + span * (_STEADY_KNOTS if steady else np.unique([*_CIRCUIT_KNOTS[::stride], 1])), 5
        ),
        temperature_c=nodes or [ROOM_TEMPERATURE_C],
    )


def _warn_of_gaps(tracks: Sequence[Track], capacity_ah: float, low: float, span: float, steady: bool) -> None:
    """Say what logs that cover `span` of SOC, from `low` up, cannot show."""
    if span < 0.75:
        warn(f"the logs cover SOC {low:z.2f} to {low + span:.2f} only; beyond that the cell is extrapolated")
    if low < -0.03:
        warn(
            f"the logs hold {(1 - low) * capacity_ah:.4g} Ah, so SOC goes below 0, which estimators give as 0"
        )
    inner = [each.current_a[np.abs(each.soc - low - span / 2) < 0.4 * span] for each in tracks]
    if not steady and all(np.all(np.abs(np.diff(current)) < capacity_ah / 10) for current in inner):
        warn("the current is steady, which shows the OCV but hardly the resistances; add pulses or a drive")


def _temperature_nodes(tracks: Sequence[Track]) -> list[float]:
    """One row of tables for each group of logs that were worked at about the same temperature."""
    usual = sorted(
        float(np.average(track.temperature_c, weights=np.abs(track.current_a) + 1e-9))
        for track in tracks
        if np.isfinite(track.temperature_c[0])
    )
    groups: list[list[float]] = []
    for temperature in usual:
        if not groups or temperature - groups[-1][0] > _TEMPERATURE_STEP_C * 0.75:
            groups.append([])
        groups[-1].append(temperature)
    return [round(float(np.mean(group)), 1) for group in groups]


def _weights(tracks: Sequence[Track], errors: Sequence[Vector]) -> list[Vector]:
    """Stretches that no circuit follows, such as the end of a cold discharge, must not bend the rest."""
    usual = max(float(np.nanmedian(np.abs(np.concatenate(errors)))), _LEAST_USUAL_ERROR_V)
    weights = []
    for each, error in zip(tracks, errors, strict=True):
        power = np.nan_to_num(error) ** 2
        local = ndimage.uniform_filter1d(power, max(1, round(_LOCAL_S / each.rows.dt)))
        variance = (2 * usual) ** 2 + np.maximum(local, power / 9)
        # Hours of rest or of a trickle say no more than the charge that they move.
        pace = np.abs(np.gradient(each.soc)) * 3600 / each.rows.dt
        pace = ndimage.uniform_filter1d(pace, max(1, round(2 * _LOCAL_S / each.rows.dt)))
        weights.append(each.rows.dt * np.clip(pace / _WORKING_C_RATE, 0.03, 1) / _INDEPENDENT_S / variance)
    return weights


def _search(regression: Regression, start: Shape, last: Values) -> tuple[Shape, float]:
    """Search the numbers that the model is not linear in, as logarithms."""
    scalars = [name for name in ("activation_energy_j_per_mol", "hysteresis_rate") if getattr(start, name)]
    first = np.log([*start.tau_s, *(getattr(start, name) for name in scalars)])
    pairs = len(start.tau_s)
    reach = np.array([math.log(20)] * pairs + [math.log(3 if "energy" in name else 10) for name in scalars])
    # A pull toward the usual values, which decides only what the data do not.
    stiffness = math.sqrt(_SEARCH_STIFFNESS * np.sum(regression.solve(start, last)[1] ** 2)) * 3 / reach

    def shaped(steps: Vector) -> Shape:
        shape, numbers = start.copy(), _rounded(np.exp(first + steps), 6)
        shape.tau_s = np.sort(numbers[:pairs])
        for name, number in zip(scalars, numbers[pairs:], strict=True):
            setattr(shape, name, number)
        return shape

    def residuals(steps: Vector) -> Vector:
        found = regression.solve(shaped(steps - 1), last)[1]
        return np.append(found, stiffness * (steps - 1) * np.linalg.norm(found) / norm)

    norm = np.linalg.norm(regression.solve(start, last)[1])
    if not len(first):
        return start, float(norm**2)
    best = optimize.least_squares(
        residuals,
        np.ones(len(first)),
        bounds=(1 - reach, 1 + reach),
        diff_step=0.01,
        ftol=1e-3,
        gtol=None,
        max_nfev=12,
    )
    shape = shaped(best.x - 1)
    return shape, float(np.sum(regression.solve(shape, last)[1] ** 2))


def _cell(tracks: Sequence[Track], shape: Shape, values: Values) -> Cell:
    circuit: dict[str, Any] = {
        "soc": shape.soc.tolist(),
        "temperature_c": shape.temperature_c.tolist(),
        "activation_energy_j_per_mol": _rounded(shape.activation_energy_j_per_mol, 4),
    }
    for j, table in enumerate(values.resistance_ohm):
        circuit[f"r{j}_ohm"] = _rounded(table, 4)
        if j:
            circuit[f"tau{j}_s"] = _rounded(shape.tau_s[j - 1], 4)
    if shape.hysteresis_rate:
        circuit["hysteresis_v"] = np.round(values.hysteresis_v, 5).tolist()
        circuit["hysteresis_rate"] = _rounded(shape.hysteresis_rate, 4)
    voltage = np.concatenate([track.rows.voltage_v[track.measured] for track in tracks])
    file = {
        "capacity_ah": shape.capacity_ah,
        "min_voltage_v": round(float(voltage.min()), 2),
        "max_voltage_v": round(max(float(voltage.max()), float(voltage.min()) + 0.02), 2),
        "ocv": {"soc": shape.ocv_soc.tolist(), "voltage_v": np.round(values.ocv_v, 7).tolist()},
        "circuit": circuit,
    }
    return Cell.checked(file, "the fit")


def _rounded(values: Any, digits: int) -> Any:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"), otypes=[float])(values).tolist()
