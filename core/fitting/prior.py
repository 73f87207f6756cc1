"""What decides the values that the data leave open.

A cell's resistances and the slope of its OCV change by a share of themselves from one knot to the next, not
by a fixed amount. Each penalty is therefore relative to the last solution, which lets the tables climb at
the ends and keeps them smooth between.
"""

import numpy as np
from scipy import linalg, ndimage

from bdbattery.core.fitting.tables import Shape, Values
from bdbattery.core.model import arrhenius
from bdbattery.core.native import Matrix, Vector

_LEAST_SLOPE_V = 0.005
_LEAST_OHM_AH = 1e-4
_USUAL_OHM_AH = 0.06
_USUAL_PAIR_SHARE = 0.4
# Standard deviations: relative to the value, except for the hysteresis.
_SLOPE_STEP, _SOC_STEP, _LOW_SOC_STEP, _TEMPERATURE_STEP = 0.3, 0.15, 0.45, 0.3
_R0_SPREAD, _PAIR_SPREAD, _PULSED_PAIR_SPREAD = 10.0, 1.0, 0.12
_HYSTERESIS_STEP_V, _HYSTERESIS_V = 0.01, 0.05
_LOW_SOC = 0.25
# For logs that show only the sum. The shares are about the median of the cells in docs/accuracy.md.
_STEADY_SHARES = {0: [], 1: [1.0], 2: [0.5, 0.5], 3: [0.1, 0.45, 0.45]}
_STEADY_LOOSENESS, _STEADY_SHARE_SPREAD = 0.1, 0.05


def usual_values(shape: Shape) -> Values:
    """A cell of this capacity about which nothing else is known."""
    shares = np.array([1.0] + [_USUAL_PAIR_SHARE] * len(shape.tau_s))
    ohms = np.outer(_USUAL_OHM_AH / shape.capacity_ah * _coldness(shape), np.ones(len(shape.soc)))
    return Values(3.0 * shape.ocv_soc, np.multiply.outer(shares, ohms), 0 * ohms)


def prior(shape: Shape, last: Values) -> tuple[Matrix, Vector, Vector]:
    """Rows that weigh the unknowns, what each row should come to, and lower bounds."""
    knots, nodes = len(shape.soc), len(shape.temperature_c)
    over_soc = np.kron(np.eye(nodes), np.diff(np.eye(knots), axis=0))
    # Between temperatures, resistances are compared as they would be at the usual one.
    over_temperature = np.kron(np.diff(np.diag(1 / _coldness(shape)), axis=0), np.eye(knots))
    steps = np.vstack([over_soc, over_temperature])
    spread = np.append(
        np.tile(np.where(shape.soc[1:] < _LOW_SOC, _LOW_SOC_STEP, _SOC_STEP), nodes),
        np.full(len(over_temperature), _TEMPERATURE_STEP),
    )
    r0 = last.resistance_ohm[0]
    pair_spread = _PULSED_PAIR_SPREAD if shape.shows_only_pulses else _PAIR_SPREAD
    blocks = [_bends(shape, last.ocv_v)]
    for j, table in enumerate(last.resistance_ohm):
        looseness = _STEADY_LOOSENESS if shape.shows_only_sum and j < len(shape.tau_s) else 1
        size = looseness * np.abs(steps) @ (table + 0.2 * r0).ravel() / 2
        level = np.diag(1 / r0.ravel()) / ((pair_spread if j else _R0_SPREAD) * np.sqrt(knots))
        blocks.append(np.vstack([steps / (spread * size)[:, None], level]))
    blocks.append(np.vstack([over_soc / _HYSTERESIS_STEP_V, np.eye(nodes * knots) / _HYSTERESIS_V]))

    usual = usual_values(shape).resistance_ohm
    least = np.ones((len(usual), 1, 1)) * usual[0] * _LEAST_OHM_AH / _USUAL_OHM_AH
    usual = usual * np.median(r0 / usual[0])
    rising = _LEAST_SLOPE_V * (shape.ocv_soc - shape.ocv_soc[0])
    centre = np.concatenate([0 * rising, usual.ravel(), np.zeros(nodes * knots)])
    penalty = linalg.block_diag(*blocks)
    target = penalty @ centre
    if shape.shows_only_sum:
        shares = _shares(shape, r0.ravel())
        penalty, target = np.vstack([penalty, shares]), np.append(target, np.zeros(len(shares)))
    return (
        penalty,
        target,
        np.concatenate([rising, least.ravel(), np.zeros(nodes * knots)]),
    )


def _shares(shape: Shape, r0: Vector) -> Matrix:
    """A steady current shows only the sum of the resistances, so each pair gets its usual share of R0.

    That holds on average in the upper half of SOC. How the sum varies is left to the slowest pair.
    """
    pairs, upper = len(shape.tau_s), np.tile(shape.soc > shape.soc.mean(), len(shape.temperature_c))
    ratios = np.column_stack([-np.array(_STEADY_SHARES[pairs]), np.eye(pairs), np.zeros(pairs)])
    return (
        np.pad(np.kron(ratios, upper / r0 / upper.sum()), ((0, 0), (len(shape.ocv_soc), 0)))
        / _STEADY_SHARE_SPREAD
    )


def _bends(shape: Shape, ocv_v: Vector) -> Matrix:
    widths = np.diff(shape.ocv_soc)
    slopes = np.diff(np.eye(len(ocv_v)), axis=0) / widths[:, None]
    size = ndimage.uniform_filter1d(slopes @ ocv_v, 3, mode="nearest") + 0.05
    return np.diff(slopes, axis=0) / (_SLOPE_STEP * (size[1:] + size[:-1]) / 2)[:, None]


def _coldness(shape: Shape) -> Vector:
    energy, usual = shape.activation_energy_j_per_mol, shape.usual_temperature_c
    return np.array([arrhenius(energy, temperature, usual) for temperature in shape.temperature_c])
