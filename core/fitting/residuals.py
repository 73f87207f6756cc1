"""What a fitted model gets wrong, by temperature and SOC. The filters take their noise from this."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.fitting.tracks import Track
from bdbattery.core.native import Matrix, Vector

_SLOW_S = 300.0
_LOADED_C_RATE = 0.2
_END_SOC = 0.08
_UNSEEN_STEPS_SHARE = 0.15  # Of the steady drop at 1C.
_LEAST_ERROR_V = 0.001


def error_tables(cell: Cell, tracks: Sequence[Track], errors: Sequence[Vector]) -> dict[str, Any]:
    """The RMS of the free-running error, and of the part of it that lasts for minutes."""
    model = cell.model
    shape = (len(model.temperature_c), len(model.soc))
    count, power, slow_power = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for track, error in zip(tracks, errors, strict=True):
        known = np.isfinite(error)
        error = np.nan_to_num(error)
        slow = track.smoothed(error, _SLOW_S)[known] / track.smoothed(1.0 * known, _SLOW_S)[known]
        temperature = np.nan_to_num(track.temperature_c[known], nan=model.usual_temperature_c)
        by_temperature, by_soc = _hats(model.temperature_c, temperature), _hats(model.soc, track.soc[known])
        # Hours of rest at one SOC, or of a trickle, say little about the error under load.
        by_temperature *= np.where(np.abs(track.current_a[known]) > cell.capacity_ah / 100, 1.0, 0.1)
        by_temperature *= track.rows.dt * min(track.usual(np.abs(track.c_rate)) / _LOADED_C_RATE, 1) ** 2
        count += by_temperature @ by_soc.T
        power += by_temperature * error[known] ** 2 @ by_soc.T
        slow_power += by_temperature * slow**2 @ by_soc.T

    def table(total: Matrix) -> list[list[float]]:
        # An entry with next to no data takes the worst that its temperature or its SOC saw.
        mean = total / np.maximum(count, 1e-9)
        mean = np.where(count > 1, mean, np.maximum(mean.max(axis=1, keepdims=True), mean.max(axis=0)))
        return np.hypot(np.sqrt(mean), _LEAST_ERROR_V).round(5).tolist()

    return {"error_v": table(power), "slow_error_v": table(slow_power)}


def with_unseen_steps(cell: Cell) -> Cell:
    """Steady currents leave a small error, which says nothing of the error under a load that changes.

    Only near full and empty did they start and stop.
    """
    drop_v = sum(cell.circuit.grid(f"r{j}_ohm") for j in range(cell.pairs + 1)) * cell.capacity_ah
    drop_v *= np.abs(np.array(cell.circuit.soc) - 0.5) < 0.5 - _END_SOC
    error_v = np.hypot(cell.circuit.grid("error_v"), _UNSEEN_STEPS_SHARE * drop_v)
    return cell.changed(error_v=error_v.round(5).tolist())


def _hats(knots: Vector, values: Vector) -> Matrix:
    """The share of each value that linear interpolation gives to each knot."""
    return np.array([np.interp(values, knots, unit) for unit in np.eye(len(knots))])
