"""Putting logs on one scale of SOC.

Counted charge gives each log a scale of its own: the cell ages between tests, a cycler's current has an
offset, and a log need not start full. A few points of SOC are tens of millivolts, which a fit would take
for resistance. So each log's SOC becomes

    counted + shift + stretch * (counted - that at the anchor) - offset * hours under current since the anchor

and those three numbers are found together with a rough model. At each temperature, the first log with steps
of current keeps its count: it is short enough to gather little offset, and is the most like a cell's use.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from bdbattery.core.cell import Cell
from bdbattery.core.errors import warn
from bdbattery.core.fitting.search import best_shape, with_hysteresis
from bdbattery.core.fitting.solution import LEAST_SPAN, Solution, first_shape
from bdbattery.core.fitting.tables import Shape
from bdbattery.core.fitting.tracks import (
    Track,
    by_temperature,
    charges,
    ends_of_full_charges,
    have_steps,
    working,
)
from bdbattery.core.model import MAX_PAIRS
from bdbattery.core.native import Matrix, Vector

_SHIFT, _STRETCH, _OFFSET_C_RATE = 0.1, 0.03, 0.002
"""The usual size of each."""
_LEAST_SHIFT, _LEAST_LOADED_SHIFT = 0.03, 0.08
_BOTH_WAYS_SOC = 0.5
_SHORT_SOC, _WIDE = 0.1, 0.3
"""A shorter log shows no capacity. One that spans less than this share of the widest sets no scale."""
_OVERCONFIDENCE = 5.0
"""A model's errors last for many samples, so the samples know this much less than their weights say."""
_HELD, _NUDGE, _SETTLED = 1e-9, 0.002, 0.0005
_ROUNDS = 8
_LEAST_HOURS = 1.0
_LEAST_MOVE, _LEAST_MOVE_WITH_STEPS = 0.01, 0.04
"""A count that is right to within this is left alone, and what remains is part of the stated error.

Two drives of one week can seem some points apart, above all in the cold. Neither is then the better guide.
"""
_MOST_CHANGE, _MOST_SLOW_CHANGE = 0.07, 0.12
"""Of capacity. A cell that has aged this much has other resistances too, which a slow log hardly shows."""
_MOST_OFFSET_C_RATE = 0.01
_NEARLY_FULL, _GENTLE_C_RATE, _SAME_V = 0.99, 0.1, 0.04
_CONFLICT_V, _CONFLICT_RATIO = 0.025, 3.0


def aligned(tracks: Sequence[Track]) -> list[Track]:
    """The tracks on one scale of SOC. One that cannot be reconciled is left out, with a warning."""
    tracks = [_without_offset(track) for track in tracks]
    # The others are placed by the log that spans the most, with a bonus for a surer SOC.
    base = max(tracks, key=lambda t: np.ptp(t.soc) + 0.3 * t.is_anchored + 0.15 * (not t.anchor))
    if not any(track.is_anchored or not track.anchor for track in tracks):
        warn(f"{base.name} neither starts full nor has a full charge, so its fullest point is taken as SOC 1")
    wide = [track for track in working(tracks) if np.ptp(track.soc) >= _WIDE * np.ptp(base.soc)]
    groups = by_temperature(wide or [base])
    kept = [max(group, key=lambda t: (have_steps([t]), -tracks.index(t))) for group in groups]
    unsure = [track for track in tracks if track is not base and not track.is_anchored]
    cell = _rough_cell([base]) if unsure else None
    shifts = {track: _shift(track, cell) if cell and track in unsure else 0.0 for track in tracks}
    while True:
        moves = _moves(tracks, kept, shifts)
        found = [_moved(track, move) for track, move in zip(tracks, moves, strict=True)]
        if (misfit := _misfit(tracks, found, moves, kept)) is None:
            return found
        odd, reason = misfit
        leader = min(kept, key=lambda track: abs(track.usual_c - odd.usual_c))
        warn(
            f"{odd.name} cannot be reconciled with {leader.name}, and is left out: {reason}. "
            "Is it the same cell, at the same age and temperature?"
        )
        tracks.remove(odd)


def _rough_shape(tracks: Sequence[Track]) -> Shape:
    shape = first_shape(tracks, MAX_PAIRS)
    return [shape, *with_hysteresis(shape, tracks)][-1]


def _rough_cell(tracks: Sequence[Track]) -> Cell:
    return Solution(tracks, _rough_shape(tracks)).refined(2).cell()


def _slopes(track: Track) -> Matrix:
    """How SOC changes with the shift, the stretch and the offset. A cycler at rest passes no current."""
    hours = np.append(0, np.cumsum(np.abs(track.c_rate[:-1]) > 1 / 500)) * track.rows.dt / 3600
    return np.array([np.ones(len(hours)), track.soc - track.soc[track.anchor], hours[track.anchor] - hours])


def _without_offset(track: Track) -> Track:
    """A log that is full twice shows its offset by itself: the count must come back to where it was."""
    fulls, slope = _fulls(track), _slopes(track)[2]
    at = list(fulls)
    if not at or np.ptp(slope[at]) < _LEAST_HOURS:
        return track
    offset = np.polyfit(slope[at], np.array(list(fulls.values())) - track.soc[at], 1)[0]
    if abs(offset) > _MOST_OFFSET_C_RATE:
        warn(f"{track.name} counts much more one way than the other between full charges: are rows missing?")
        return track
    return _moved(track, np.array([0, 0, offset]))


def _fulls(track: Track) -> dict[int, float]:
    """The samples at which the cell is full, or nearly, and its SOC there."""
    rows, anchor = track.rows, track.anchor
    fulls = dict.fromkeys(ends_of_full_charges(rows, track.capacity_ah), 1.0)
    if track.soc[anchor] < 1 or abs(track.c_rate[anchor]) > _GENTLE_C_RATE:
        return fulls
    # A slow charge needs no taper: it comes back to the voltage of the full cell, or counts past it.
    for charge in charges(rows, track.capacity_ah):
        end, top_v = min(charge.stop, len(rows) - 1), np.nanmax(rows.voltage_v[charge])
        is_back = abs(top_v - rows.voltage_v[anchor]) < _SAME_V or (track.is_anchored and track.soc[end] > 1)
        is_slow = track.c_rate[charge].max() < _GENTLE_C_RATE and np.ptp(track.soc[charge]) > _BOTH_WAYS_SOC
        if is_back and is_slow and charge.start > anchor:
            fulls = {anchor: 1.0, end: _NEARLY_FULL} | fulls
    return fulls


def _shift(track: Track, cell: Cell) -> float:
    """How far from full a log is at its anchor: 0, unless another SOC suits the voltage much better."""
    rows, curve = np.flatnonzero(track.measured), cell.ocv.points()
    if not track.anchor and track.rows.voltage_v[rows[0]] > np.interp(1 - _LEAST_SHIFT, *curve):
        return 0.0
    rows = np.random.default_rng(0).choice(rows, min(len(rows), 400), replace=False)
    soc, voltage = track.soc[rows], track.rows.voltage_v[rows]
    # The drop under load is that at half charge, times a factor that makes up for age and temperature.
    half = replace(track, soc=np.full(len(track.soc), 0.5))
    drop = voltage - half.error_v(cell)[rows] - np.interp(0.5, *curve)

    def error_v(shift: float, stretch: float) -> float:
        left = voltage - np.interp(1 + shift + (1 + stretch) * (soc - 1), *curve)
        factor = np.clip(np.median(left * drop) / (np.median(drop**2) + 1e-12), 0.3, 10)
        return float(np.average(np.abs(left - factor * drop), weights=1 / (np.abs(drop) + 0.01) ** 2))

    shifts = -np.arange(0, max(soc.min(), 0) + 0.08, 0.01)
    errors = np.array(
        [min(error_v(shift, stretch) for stretch in (-0.06, 0, 0.06, 0.12)) for shift in shifts]
    )
    least = _LEAST_SHIFT if abs(track.c_rate[track.anchor]) < _GENTLE_C_RATE else _LEAST_LOADED_SHIFT
    is_better = errors.min() < 0.6 * errors[shifts > -least].min() - 0.001
    return float(shifts[errors.argmin()]) if is_better else 0.0


def _spread(track: Track, is_kept: bool, is_shifted: bool) -> Vector:
    """The usual size of this track's shift, stretch and offset, with 0 for what is not to be found."""
    shift, stretch, offset = _SHIFT * is_shifted, _STRETCH, 0.0 if track.notes else _OFFSET_C_RATE
    if is_kept or np.ptp(track.soc) < _SHORT_SOC:
        return np.array([shift, 0, 0])
    changes = np.diff(track.soc)
    if min(changes[changes > 0].sum(), -changes[changes < 0].sum()) < _BOTH_WAYS_SOC:
        # In one direction, an offset is no different from a stretch.
        return np.array([shift, np.hypot(stretch, offset * np.ptp(_slopes(track)[2])), 0])
    return np.array([shift, stretch, offset])


def _moves(tracks: Sequence[Track], kept: Sequence[Track], shifts: dict[Track, float]) -> Matrix:
    """The shift, stretch and offset of each track."""
    spread = np.array([_spread(track, track in kept, bool(shifts[track])) for track in tracks])
    if not have_steps(tracks):
        # Smooth tables are then no evidence: a resistance that rises toward empty looks like lost capacity.
        spread /= _OVERCONFIDENCE
    usual = np.array([[shifts[track], 0, 0] for track in tracks])
    if not spread.any():
        return usual
    moves, solution = _settled(tracks, usual, usual, spread, _rough_shape(tracks))
    if all(_moved(track, move) is track for track, move in zip(tracks, moves, strict=True)):
        return moves
    # Wrong time constants can move a count by a point as well, so go on with the cell's own.
    return _settled(tracks, moves, usual, spread, best_shape(solution.refined(1)))[0]


def _settled(
    tracks: Sequence[Track], moves: Matrix, usual: Matrix, spread: Matrix, start: Shape
) -> tuple[Matrix, Solution]:
    """Gauss-Newton steps from `moves`, for a model with the time constants of `start`."""
    slopes, values = [_slopes(track) for track in tracks], None
    for _ in range(_ROUNDS):
        now = [replace(t, soc=t.soc + move @ s) for t, move, s in zip(tracks, moves, slopes, strict=True)]
        solution = Solution(now, _over_their_soc(start, now), values).refined(2)
        regression, values, cell, columns = solution.regression, solution.values, solution.cell(), []
        for track, slope, rows in zip(now, slopes, regression.rows, strict=True):
            below, above = (replace(track, soc=track.soc + by).error_v(cell) for by in (-_NUDGE, _NUDGE))
            columns.append(((below - above)[rows] / (2 * _NUDGE) * slope[:, rows]).T)
        allowed = spread + _HELD
        if have_steps(tracks):
            regression.weights /= _OVERCONFIDENCE**2
            # A log that is far off is likelier than a normal distribution would have it.
            allowed = np.hypot(allowed, 2 * (moves - usual))
        more = linalg.block_diag(*columns), (usual - moves).ravel(), allowed.ravel()
        steps = (spread > 0) * regression.solve_for_more(solution.shape, values, *more).reshape(moves.shape)
        moves = moves + steps
        if max(np.abs(step @ slope).max() for step, slope in zip(steps, slopes, strict=True)) < _SETTLED:
            break
    return moves, solution


def _over_their_soc(shape: Shape, tracks: Sequence[Track]) -> Shape:
    """The shape, with its knots stretched over the SOC that the tracks now cover."""
    soc, shape = np.concatenate([track.soc[track.measured] for track in tracks]), shape.copy()
    ends = shape.ocv_soc[[0, -1]], [soc.min(), soc.max()]
    shape.soc, shape.ocv_soc = np.interp(shape.soc, *ends), np.interp(shape.ocv_soc, *ends)
    return shape


def _moved(track: Track, move: Vector) -> Track:
    shift, stretch, offset = move
    change = move @ _slopes(track)
    least = _LEAST_MOVE_WITH_STEPS if stretch and have_steps([track]) else _LEAST_MOVE
    if np.abs(change).max() < least:
        return track
    soc, notes = track.soc + change, list(track.notes)
    if shift:
        notes.append(f"starts at SOC {100 * soc[0]:z.0f} %")
    if stretch:
        notes.append(f"capacity {track.capacity_ah / (1 + stretch):.4g} Ah")
    if offset:
        notes.append(f"current offset {1000 * offset * track.capacity_ah:+.3g} mA")
    return replace(track, soc=soc, notes=tuple(notes))


def _misfit(
    tracks: Sequence[Track], found: Sequence[Track], moves: Matrix, kept: Sequence[Track]
) -> tuple[Track, str] | None:
    """The track that agrees least with those that are kept, and how, if any disagrees."""
    others = [index for index, track in enumerate(tracks) if track not in kept]
    if not others:
        return None
    together = _rough_cell(found)
    for track in found:
        error_v = _typical_error_v(track, together)
        if error_v < _CONFLICT_V:
            continue
        if error_v > _CONFLICT_RATIO * _typical_error_v(track, _own_cell([track], together)):
            trusted = _own_cell([each for index, each in enumerate(found) if index not in others], together)
            miss_v, worst = max((_typical_error_v(found[index], trusted), index) for index in others)
            return tracks[worst], f"its voltage is {1000 * miss_v:.0f} mV away, even when it is aligned"
    changes = 1 / (1 + moves[:, 1]) - 1
    limits = [_MOST_SLOW_CHANGE if track.is_slow else _MOST_CHANGE for track in tracks]
    worst = int(np.argmax(np.abs(changes) / limits))
    if abs(changes[worst]) > limits[worst]:
        side = "higher" if changes[worst] > 0 else "lower"
        return tracks[worst], f"it would need a capacity over {100 * limits[worst]:.0f} % {side}"
    return None


def _own_cell(tracks: Sequence[Track], otherwise: Cell) -> Cell:
    """Pulses at one SOC are too little for a model of their own."""
    soc = np.concatenate([track.soc[track.measured] for track in tracks])
    return _rough_cell(tracks) if np.ptp(soc) >= LEAST_SPAN else otherwise


def _typical_error_v(track: Track, cell: Cell) -> float:
    """The median over the charge that the log moves."""
    error, weights = np.abs(track.error_v(cell)), np.abs(track.c_rate) + 1e-9
    rows = track.measured
    return float(np.quantile(error[rows], 0.5, weights=weights[rows], method="inverted_cdf"))
