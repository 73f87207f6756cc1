"""The whole fit: align the logs, search the time constants, and write the cell."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, positive, warn, whole, within
from bdbattery.core.fitting.alignment import aligned
from bdbattery.core.fitting.extension import covered, extended, warn_of_gaps
from bdbattery.core.fitting.residuals import error_tables, with_unseen_steps
from bdbattery.core.fitting.search import best_shape
from bdbattery.core.fitting.solution import Solution, first_shape
from bdbattery.core.fitting.tracks import Track, have_steps, track
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import read_log
from bdbattery.core.model import MAX_PAIRS

_FINAL_ROWS = 80_000


def fit(
    logs: Any,
    capacity_ah: float,
    *,
    rc: int = 3,
    true_soc0: float | None = None,
    dt: float | None = None,
    temperature_c: float | Sequence[float] | None = None,
) -> Cell:
    """Fit a cell to drive cycles, pulse tests, and slow or fast discharges and charges, in any mixture.

    :param logs: one log or a list, each anything that `read_log` takes
    :param capacity_ah: the charge between SOC 1 and 0
    :param rc: the number of RC pairs, 0 to 3
    :param true_soc0: the SOC at each log's first row; by default 1 there, or at the end of a full charge
    :param dt: the period that the logs are averaged onto
    :param temperature_c: that of the logs which have none, as one value or one for each; by default a room's
    """
    whole("rc", rc, 0, MAX_PAIRS)
    measured = with_temperatures([read_log(log) for log in as_list(logs)], temperature_c)
    return fit_tracks(aligned(tracks_of(measured, capacity_ah, true_soc0, dt)), rc)


def with_temperatures(logs: Sequence[Log], temperature_c: float | Sequence[float] | None) -> list[Log]:
    """The logs, with these temperatures given in turn to those that have none."""
    if temperature_c is None:
        return list(logs)
    given = [within("temperature", each, -99, 199) for each in np.ravel(np.array(temperature_c, object))]
    lacks = [log.temperature_c is None or not np.isfinite(log.temperature_c).any() for log in logs]
    if not any(lacks):
        raise InputError("a temperature is given, but every log has its own")
    if len(given) not in (1, sum(lacks)):
        raise InputError(
            f"give one temperature, or one for each of the {sum(lacks)} logs that have none, not {len(given)}"
        )
    values = itertools.cycle(given)
    return [
        replace(log, temperature_c=np.full(len(log), next(values))) if lacking else log
        for log, lacking in zip(logs, lacks, strict=True)
    ]


def tracks_of(
    logs: Sequence[Log], capacity_ah: float, true_soc0: float | None, dt: float | None
) -> list[Track]:
    positive("capacity", capacity_ah)
    if true_soc0 is not None:
        within("true_soc0", true_soc0, 0, 1)
    return [track(log, capacity_ah, true_soc0, dt) for log in logs]


def as_list(logs: Any) -> list[Any]:
    several = isinstance(logs, Sequence) and not isinstance(logs, str | os.PathLike)
    if several and not logs:
        raise InputError("a fit needs at least one log")
    return list(logs) if several else [logs]


def fit_tracks(tracks: Sequence[Track], pairs: int, steady: bool = False) -> Cell:
    """`steady` is for one constant-current discharge, which cannot tell a change in resistance from OCV."""
    shape = first_shape(tracks, whole("rc", pairs, 0, MAX_PAIRS), steady)
    warn_of_gaps(tracks, steady)
    rough = Solution(tracks, shape).refined(3)
    shape = shape if steady else best_shape(rough)
    final = Solution(tracks, shape, rough.regression.solve(shape, rough.values)[0], _FINAL_ROWS).refined(2)

    cell, errors = final.cell(), final.errors()
    if np.nanmedian(np.abs(np.concatenate(errors))) > 0.04:
        warn("the model is mostly over 40 mV off: check the capacity, the first SOC and the sign of current")
    cell = cell.changed(**error_tables(cell, tracks, errors), **covered(tracks))
    return extended(cell if steady or have_steps(tracks) else with_unseen_steps(cell))
