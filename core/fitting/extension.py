"""What a fit's logs covered, how the cell is carried beyond that, and how little is known there."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.errors import warn
from bdbattery.core.fitting.tracks import Track, have_steps, working
from bdbattery.core.model import COLUMNS, FULL_SOC

_TREND_SOC = 0.1
_PAST_EMPTY, _PAST_FULL = 0.05, 0.005
_LEAST_RISE_V = 0.02
_UNSEEN_SOC, _UNSEEN_ERROR_V = 0.2, 0.1
_ROOM_C = np.array([20.0, 30.0])
_LEAST_STEADY_C_RATE = 0.02
_SOC_BINS = 10


def covered(tracks: Sequence[Track]) -> dict[str, list[float]]:
    """The keys of a cell file that say what its logs covered."""
    soc = np.concatenate([track.soc[track.measured] for track in tracks])
    rate = np.concatenate([track.c_rate[track.measured] for track in tracks])
    celsius = [
        _ROOM_C
        if np.isnan(track.temperature_c[0])
        else np.percentile(track.temperature_c[track.current_a != 0], [1, 99])
        for track in working(tracks)
        if track.current_a.any()
    ]
    return {
        "fitted_soc": np.round([soc.min(), soc.max()], 3).tolist(),
        "fitted_temperature_c": np.round([np.min(celsius), np.max(celsius)], 1).tolist(),
        "fitted_c_rate": np.round([min(rate.min(), 0), max(rate.max(), 0)], 2).tolist(),
        "fitted_steady_c_rate": [0 - steady_c_rate(tracks, -1), steady_c_rate(tracks, 1)],
    }


def steady_c_rate(tracks: Sequence[Track], direction: int) -> float:
    """The highest mean current of ten minutes that was measured in a third of the range of SOC, at least."""
    # A discharge that is known only from the Ah counter has no voltage, and shows nothing.
    seen = [np.where(np.isfinite(track.rows.voltage_v), track.c_rate, 0) for track in tracks]
    means = [t.smoothed(rate, beyond="constant")[t.measured] for t, rate in zip(tracks, seen, strict=True)]
    soc = np.concatenate([track.soc[track.measured] for track in tracks])
    bins = np.minimum((soc - soc.min()) / np.ptp(soc) * _SOC_BINS, _SOC_BINS - 1).astype(int)
    highest = np.zeros(_SOC_BINS)
    np.maximum.at(highest, bins, direction * np.concatenate(means))
    rate = float(np.sort(highest)[-1 - _SOC_BINS // 3])
    return round(rate, 2) if rate >= _LEAST_STEADY_C_RATE else 0.0


def warn_of_gaps(tracks: Sequence[Track], steady: bool) -> None:
    """Say what the logs cannot show."""
    soc = np.concatenate([track.soc[track.measured] for track in tracks])
    low, high = soc.min(), soc.max()
    if high - low < 0.75:
        warn(f"the logs cover SOC {low:z.2f} to {high:.2f} only; beyond that the cell is extrapolated")
    if low < -0.03:
        held_ah = (1 - low) * tracks[0].capacity_ah
        warn(f"the logs hold {held_ah:.4g} Ah, so SOC goes below 0, which estimators give as 0")
    if not steady and not have_steps(tracks):
        warn("the current is steady, which shows the OCV but hardly the resistances; add pulses or a drive")


def extended(cell: Cell) -> Cell:
    """The OCV follows its trend to SOC 0 and 1, and then turns sharply to the voltage limits, as cells do."""
    soc, voltage = cell.ocv.points()
    low, high = soc[0], soc[-1]
    points = list(zip(soc.tolist(), voltage.tolist(), strict=True))
    reach = min(_TREND_SOC, high - low)
    if low > 0.01:
        slope = (np.interp(low + reach, soc, voltage) - voltage[0]) / reach
        points.insert(0, (0.0, max(voltage[0] - slope * low, voltage[0] / 2)))
    if high < FULL_SOC:
        slope = (voltage[-1] - np.interp(high - reach, soc, voltage)) / reach
        points.append((1.0, voltage[-1] + slope * (1 - high)))
    (empty, empty_v), (full, full_v) = points[0], points[-1]
    last_slope = (points[1][1] - empty_v) / (points[1][0] - empty)
    fall_v = max(empty_v - cell.min_voltage_v, min(last_slope * _PAST_EMPTY, empty_v / 4), _LEAST_RISE_V)
    points.insert(0, (empty - _PAST_EMPTY, empty_v - fall_v))
    points.append((full + _PAST_FULL, max(cell.max_voltage_v, full_v + _LEAST_RISE_V)))
    ocv = dict(zip(("soc", "voltage_v"), np.round(points, 7).T.tolist(), strict=True))
    return cell.changed(ocv=ocv, **_doubted(cell, low > 0.01, high < FULL_SOC))


def _doubted(cell: Cell, below: bool, above: bool) -> dict[str, Any]:
    """The tables, with one more knot on each side that the data left open, where the error is large."""
    circuit = cell.circuit
    knots = (
        [circuit.soc[0] - _UNSEEN_SOC] * bool(below)
        + circuit.soc
        + [circuit.soc[-1] + _UNSEEN_SOC] * bool(above)
    )
    tables: dict[str, Any] = {"soc": np.round(knots, 5).tolist()}
    for name in COLUMNS:
        if np.ndim(getattr(circuit, name)):
            table = np.pad(circuit.grid(name), ((0, 0), (int(below), int(above))), mode="edge")
            if name.endswith("error_v"):
                ends = [0] * bool(below) + [-1] * bool(above)
                table[:, ends] = np.maximum(table[:, ends], _UNSEEN_ERROR_V)
            tables[name] = table.tolist()
    return tables
