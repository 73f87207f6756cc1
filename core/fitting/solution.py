"""A model on its way to the data: its knots, the weight of each sample, and its tables so far."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bdbattery.core.cell import ROOM_TEMPERATURE_C, Cell
from bdbattery.core.errors import InputError
from bdbattery.core.fitting.extension import steady_c_rate
from bdbattery.core.fitting.prior import usual_values
from bdbattery.core.fitting.regression import Regression
from bdbattery.core.fitting.tables import Shape, Values
from bdbattery.core.fitting.tracks import SLOW_C_RATE, Track, by_temperature, have_steps, working
from bdbattery.core.native import Vector

# As shares of the SOC range that the data cover, and closest at its ends, where a cell changes fastest.
_OCV_KNOTS = np.r_[0, 0.006, 0.014, 0.025, 0.04, 0.06, 0.08:0.95:0.03, 0.97, 0.985, 0.993, 0.997, 1]
_CIRCUIT_KNOTS = np.array([0, 0.02, 0.05, 0.09, 0.15, 0.23, 0.33, 0.47, 0.62, 0.77, 0.9, 1])
# A steady discharge shows resistance only where it starts and stops. The rise belongs to the end.
_STEADY_KNOTS = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.4])
_USUAL_ACTIVATION_J_PER_MOL = 22_000.0
_FIRST_TAUS_S = {0: [], 1: [40.0], 2: [12.0, 250.0], 3: [3.0, 35.0, 500.0]}
LEAST_SPAN = 0.02
_ROUGH_ROWS = 8_000
_LOCAL_S = 300.0
_COUNT_SLIP = 0.01  # A share of the charge since full.
_WORKING_C_RATE = 0.5
_LEAST_USUAL_ERROR_V = 0.002
_INDEPENDENT_S = 20.0
"""A model's errors this far apart count as separate evidence."""


class Solution:
    """Tables for `shape`, which start from `last` or else from a usual cell's."""

    def __init__(
        self, tracks: Sequence[Track], shape: Shape, last: Values | None = None, rows: int = _ROUGH_ROWS
    ) -> None:
        self.tracks, self.shape, self.regression = tracks, shape, Regression(tracks, rows)
        if last is None:
            self.values = usual_values(shape)
            self._weigh([0 * track.soc for track in tracks])
            last = self.regression.solve(shape, self.values)[0]
        self.values = last

    def refined(self, rounds: int) -> "Solution":
        """Weigh the samples by the last errors, and solve again."""
        for _ in range(rounds):
            self._weigh(self.errors())
            self.values = self.regression.solve(self.shape, self.values)[0]
        return self

    def errors(self) -> list[Vector]:
        cell = self.cell()
        return [track.error_v(cell) for track in self.tracks]

    def _weigh(self, errors: Sequence[Vector]) -> None:
        """Stretches that no circuit follows, such as the end of a cold discharge, must not bend the rest."""
        usual = max(float(np.nanmedian(np.abs(np.concatenate(errors)))), _LEAST_USUAL_ERROR_V)
        weights = []
        for each, error in zip(self.tracks, errors, strict=True):
            power = np.nan_to_num(error) ** 2
            variance = (2 * usual) ** 2 + np.maximum(each.smoothed(power, _LOCAL_S), power / 9)
            if each.is_slow:
                # Where the OCV is steep, a slip in the count would pass for a large resistance.
                slope = np.gradient(self.values.ocv_v, self.shape.ocv_soc)
                variance += (
                    _COUNT_SLIP * (1 - each.soc) * np.interp(each.soc, self.shape.ocv_soc, slope)
                ) ** 2
            # Hours of rest or of a trickle say no more than the charge that they move.
            pace = np.clip(each.smoothed(np.abs(each.c_rate)) / _WORKING_C_RATE, 0.03, 1)
            weights.append(each.rows.dt * pace / _INDEPENDENT_S / variance)
        self.regression.weights = self.regression.pick(weights)

    def cell(self) -> Cell:
        return _cell(self.tracks, self.shape, self.values)


def first_shape(tracks: Sequence[Track], pairs: int, steady: bool = False) -> Shape:
    soc = np.concatenate([track.soc[track.measured] for track in tracks])
    low, span = soc.min(), np.ptp(soc)
    if span < LEAST_SPAN:
        raise InputError(f"the logs move SOC by only {100 * span:.2g} points, which is too little to fit")
    stride = 1 if span > 0.3 else 3
    knots = _STEADY_KNOTS if steady else np.unique([*_CIRCUIT_KNOTS[::stride], 1])
    nodes = [
        round(float(np.mean([t.usual_c for t in group])), 1) for group in by_temperature(working(tracks))
    ]
    return Shape(
        capacity_ah=tracks[0].capacity_ah,
        activation_energy_j_per_mol=_USUAL_ACTIVATION_J_PER_MOL,
        usual_temperature_c=min(nodes, key=lambda t: abs(t - ROOM_TEMPERATURE_C)),
        shows_only_sum=not have_steps(tracks) and len(working(tracks)) < len(tracks),
        shows_only_pulses=have_steps(tracks)
        and all(steady_c_rate(tracks, way) < SLOW_C_RATE for way in (-1, 1)),
        tau_s=_FIRST_TAUS_S[pairs],
        ocv_soc=np.round(low + span * np.unique([*_OCV_KNOTS[::stride], 1]), 5),
        soc=np.round(low + span * knots, 5),
        temperature_c=nodes,
    )


def _cell(tracks: Sequence[Track], shape: Shape, values: Values) -> Cell:
    circuit: dict[str, Any] = {
        "soc": shape.soc.tolist(),
        "temperature_c": shape.temperature_c.tolist(),
        "activation_energy_j_per_mol": rounded(shape.activation_energy_j_per_mol, 4),
    }
    for j, table in enumerate(values.resistance_ohm):
        circuit[f"r{j}_ohm"] = rounded(table, 4)
        if j:
            circuit[f"tau{j}_s"] = rounded(shape.tau_s[j - 1], 4)
    if shape.hysteresis_rate:
        circuit["hysteresis_v"] = np.round(values.hysteresis_v, 5).tolist()
        circuit["hysteresis_rate"] = rounded(shape.hysteresis_rate, 4)
        circuit["hysteresis_charge_share"] = rounded(shape.hysteresis_charge_share, 4)
    voltage = np.concatenate([track.rows.voltage_v[track.measured] for track in tracks])
    file = {
        "capacity_ah": shape.capacity_ah,
        "min_voltage_v": round(float(voltage.min()), 2),
        "max_voltage_v": round(max(float(voltage.max()), float(voltage.min()) + 0.02), 2),
        "ocv": {"soc": shape.ocv_soc.tolist(), "voltage_v": np.round(values.ocv_v, 7).tolist()},
        "circuit": circuit,
    }
    return Cell.checked(file, "the fit")


def rounded(values: Any, digits: int) -> Any:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"), otypes=[float])(values).tolist()
