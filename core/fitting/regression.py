"""With its time constants fixed, the model is linear in its tables. This finds those tables."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from bdbattery.core.fitting.prior import prior
from bdbattery.core.fitting.tables import Shape, Values
from bdbattery.core.fitting.tracks import Track
from bdbattery.core.model import FULL_SOC, arrhenius, blend
from bdbattery.core.native import Matrix, Vector, jit


@jit
def _design(
    shape: Shape, soc: Vector, current: Vector, celsius: Vector, dt: float, wanted: NDArray[np.int64]
) -> Matrix:
    """At the samples `wanted`, the voltage that a 1 in each entry of each table would give."""
    knots, cells = len(shape.soc), len(shape.soc) * len(shape.temperature_c)
    first_r0 = len(shape.ocv_soc)
    first_h = first_r0 + cells * (1 + len(shape.tau_s))
    design = np.zeros((len(wanted), first_h + cells))
    response = np.zeros(first_h + cells)
    drive = response[first_r0 : first_r0 + cells]
    if soc[0] > FULL_SOC and shape.hysteresis_rate > 0:
        usual = np.argmin(np.abs(shape.temperature_c - shape.usual_temperature_c))
        response[first_h + usual * knots + knots - 1] = 1.0
    row = 0
    for k in range(wanted[-1] + 1):
        lower, upper, fuller = blend(shape.soc, soc[k])
        temperature = shape.usual_temperature_c if np.isnan(celsius[k]) else celsius[k]
        cold, warm, warmer = blend(shape.temperature_c, temperature)
        for c in range(cells):
            drive[c] = 0.0
        for node, weight in ((cold, 1 - warmer), (warm, warmer)):
            factor = arrhenius(shape.activation_energy_j_per_mol, temperature, shape.temperature_c[node])
            drive[node * knots + lower] += weight * factor * (1 - fuller) * current[k]
            drive[node * knots + upper] += weight * factor * fuller * current[k]
        if k == wanted[row]:
            for c in range(first_r0, len(response)):
                design[row, c] = response[c]
            below, above, share = blend(shape.ocv_soc, soc[k])
            design[row, below], design[row, above] = 1 - share, share
            row += 1
        for j in range(len(shape.tau_s)):
            rate, first = -np.expm1(-dt / shape.tau_s[j]), first_r0 + (j + 1) * cells
            for c in range(cells):
                # Decay must not reach the subnormal numbers, which are very slow.
                value = response[first + c] + rate * (drive[c] - response[first + c])
                response[first + c] = value if abs(value) > 1e-30 else 0.0
        moved = abs(current[k]) * dt / (3600 * shape.capacity_ah)
        moved *= shape.hysteresis_charge_share if current[k] > 0 else 1.0
        rate = -np.expm1(-shape.hysteresis_rate * moved)
        for c in range(first_h, len(response)):
            response[c] *= 1 - rate
        for node, weight in ((cold, 1 - warmer), (warm, warmer)):
            response[first_h + node * knots + lower] += weight * rate * np.sign(current[k]) * (1 - fuller)
            response[first_h + node * knots + upper] += weight * rate * np.sign(current[k]) * fuller
    return design


class Regression:
    """Some of the samples of some tracks, each with a weight."""

    def __init__(self, tracks: Sequence[Track], most_rows: int) -> None:
        usable = [np.flatnonzero(track.measured) for track in tracks]
        self.share = min(1.0, most_rows / sum(len(rows) for rows in usable))
        # A regular stride could fall in step with a periodic load.
        random = np.random.default_rng(0)
        self.rows = [
            np.sort(random.choice(r, max(1, round(self.share * len(r))), replace=False)) for r in usable
        ]
        self._inputs = [(t.soc, t.current_a, t.temperature_c, t.rows.dt) for t in tracks]
        self._voltage = self.pick([track.rows.voltage_v for track in tracks])
        self.weights = np.ones(len(self._voltage))

    def pick(self, series: Sequence[Vector]) -> Vector:
        return np.concatenate([values[rows] for values, rows in zip(series, self.rows, strict=True)])

    def solve(self, shape: Shape, last: Values) -> tuple[Values, Vector]:
        """The best smooth tables with a rising OCV and positive resistances, and the weighted residuals."""
        design, target = self._weighted(shape)
        penalty, usual, least = prior(shape, last)
        gram = design.T @ design + penalty.T @ penalty
        theta = _bounded(shape, gram, design.T @ target + penalty.T @ usual, least)
        return Values.of(shape, theta), np.concatenate([target - design @ theta, usual - penalty @ theta])

    def solve_for_more(self, shape: Shape, last: Values, slopes: Matrix, mean: Vector, std: Vector) -> Vector:
        """More unknowns, found together with the tables, given the voltage's slopes and a prior for each."""
        design, target = self._weighted(shape)
        penalty, usual, least = prior(shape, last)
        more = slopes * np.sqrt(self.weights / self.share)[:, None]
        shared = more.T @ design
        own = more.T @ more + np.diag(std**-2)
        alone, by_table = linalg.solve(own, more.T @ target + mean / std**2), linalg.solve(own, shared)
        gram = design.T @ design + penalty.T @ penalty - shared.T @ by_table
        moment = design.T @ target + penalty.T @ usual - shared.T @ alone
        return alone - by_table @ _bounded(shape, gram, moment, least)

    def _weighted(self, shape: Shape) -> tuple[Matrix, Vector]:
        design = np.vstack(
            [_design(shape, *each, rows) for each, rows in zip(self._inputs, self.rows, strict=True)]
        )
        scale = np.sqrt(self.weights / self.share)
        design *= scale[:, None]
        return design, scale * self._voltage


def _bounded(shape: Shape, gram: Matrix, moment: Vector, least: Vector) -> Vector:
    """The unknowns are the steps of the OCV and the excess of the rest, so that each bound is zero."""
    points = len(shape.ocv_soc)
    summed = linalg.block_diag(np.tril(np.ones((points, points))), np.eye(len(least) - points))
    moment, gram = summed.T @ (moment - gram @ least), summed.T @ gram @ summed
    root = linalg.cholesky(gram + np.diag(1e-12 * gram.diagonal() + 1e-12))
    excess = optimize.nnls(root, linalg.solve_triangular(root, moment, trans="T"), maxiter=10**5)[0]
    return least + summed @ excess
