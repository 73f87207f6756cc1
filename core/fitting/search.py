"""Finding the numbers that the model is not linear in: time constants, activation energy, and hysteresis."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from bdbattery.core.fitting.extension import steady_c_rate
from bdbattery.core.fitting.regression import Regression
from bdbattery.core.fitting.solution import Solution, rounded
from bdbattery.core.fitting.tables import Shape, Values
from bdbattery.core.fitting.tracks import Track
from bdbattery.core.native import Vector

_FIRST_HYSTERESIS_RATE, _FIRST_CHARGE_SHARE = 20.0, 0.25
_SEARCH_STIFFNESS = 0.1
_HYSTERESIS_GAIN = 0.95
# The factor by which the search may change each number, either way.
_TAU_REACH = 20.0
_REACH = {"activation_energy_j_per_mol": 3.0, "hysteresis_rate": 10.0, "hysteresis_charge_share": 10.0}


def best_shape(rough: Solution) -> Shape:
    """The search starts with no hysteresis, and keeps some only if that helps."""
    regression, values, start = rough.regression, rough.values, rough.shape.copy()
    start.hysteresis_rate, start.hysteresis_charge_share = 0.0, 1.0
    plain, cost = _search(regression, start, values)
    trials = [plain, *with_hysteresis(plain, rough.tracks)]
    trial = min(trials, key=lambda shape: np.sum(regression.solve(shape, values)[1] ** 2))
    if trial is plain:
        return plain
    trial, trial_cost = _search(regression, trial, values)
    return trial if trial_cost < _HYSTERESIS_GAIN * cost else plain


def with_hysteresis(shape: Shape, tracks: Sequence[Track]) -> list[Shape]:
    """The shape with each usual kind of hysteresis that the logs could show, the likeliest last.

    A long charge shows the whole gap between the branches. A drive then often proves to stay near the lower
    one in spite of its braking, which takes a lower rate in charge than in discharge.
    """
    if not any((track.c_rate > 0.02).any() for track in tracks):
        return []
    shapes = []
    for share in (1.0, _FIRST_CHARGE_SHARE) if steady_c_rate(tracks, 1) else (1.0,):
        shapes.append(trial := shape.copy())
        trial.hysteresis_charge_share, trial.hysteresis_rate = (
            share,
            _FIRST_HYSTERESIS_RATE / math.sqrt(share),
        )
    return shapes


def _search(regression: Regression, start: Shape, last: Values) -> tuple[Shape, float]:
    """The best shape near `start`, and its cost. A 0 or a 1 in `start` is a part that is left out."""
    scalars = [name for name in _REACH if getattr(start, name) not in (0, 1)]
    first = np.log([*start.tau_s, *(getattr(start, name) for name in scalars)])
    pairs = len(start.tau_s)
    reach = np.log([_TAU_REACH] * pairs + [_REACH[name] for name in scalars])
    # A pull toward the usual values, which decides only what the data do not.
    stiffness = math.sqrt(_SEARCH_STIFFNESS * np.sum(regression.solve(start, last)[1] ** 2)) * 3 / reach

    def shaped(steps: Vector) -> Shape:
        shape, numbers = start.copy(), rounded(np.exp(first + steps), 6)
        shape.tau_s = np.sort(numbers[:pairs])
        for name, number in zip(scalars, numbers[pairs:], strict=True):
            setattr(shape, name, number)
        shape.hysteresis_charge_share = min(shape.hysteresis_charge_share, 1.0)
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
