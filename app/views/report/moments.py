"""Close-ups of the moments at which requirements failed."""

import math
from typing import Any

import numpy as np

from bdbattery.core.judging.requirements import parse_requirement
from bdbattery.core.judging.verdicts import TIME, Band, Verdict
from bdbattery.engine.run import Run
from bdbattery.views.quantities import quantity
from bdbattery.views.report.panels import COLOURS, Panel, Series, described, lines_of, mark
from bdbattery.views.report.traces import Range

_MOST = 8
_LEAST_AROUND = 20
_LIMIT = "#dc2626"


def close_ups(result: Run, traces: list[Range]) -> dict[int, dict[str, Any]]:
    """A chart for each failure, by its place among the verdicts. Its lines are added to `traces`."""
    failed = [
        (i, each) for i, each in enumerate(result.verdicts) if not each.passed and each.time_s is not None
    ]
    return {i: _close_up(result, verdict, traces) for i, verdict in failed[:_MOST]}


def _close_up(result: Run, verdict: Verdict, traces: list[Range]) -> dict[str, Any]:
    """From a little before the first crossing to a little after the worst, or else the whole run."""
    requirement, times, dt = parse_requirement(verdict.requirement), result[TIME], result.diagram.dt
    moments = [each for each in (verdict.time_s, verdict.worst_time_s) if each is not None]
    first, last = (round((moment - times[0]) / dt) for moment in (min(moments), max(moments)))
    around = _LEAST_AROUND + (last - first) // 4 + math.ceil((getattr(requirement, "limit_s", 0) or 0) / dt)
    rows = slice(max(0, first - around), last + around + 1)
    if verdict.value is None and first == len(times) - 1:
        rows = slice(0, None)
    signals = {name: result[name][rows] for name in (TIME, *requirement.signals)}
    panels = [_panel(band, signals) for band in requirement.bands]
    panels[0].signals = [verdict.signal.partition(" of cell ")[0]]
    marks = [mark(verdict, panels[0]) | {"text": "first"}]
    if verdict.worst_value is not None and last > first:
        marks.append(
            {"time": verdict.worst_time_s, "value": panels[0].scale * verdict.worst_value, "text": "worst"}
        )
    return {
        "start": float(signals[TIME][0]),
        "offset": float(signals[TIME][0]),
        "dt": dt,
        "samples": len(signals[TIME]),
        "settled": 0.0,
        "panels": [described(each, traces) | {"marks": [] if i else marks} for i, each in enumerate(panels)],
        "flags": [],
        "failures": moments[:1],
    }


def _panel(band: Band, signals: dict[str, Any]) -> Panel:
    _, unit, scale = quantity(band.quantity.names[0])
    values = scale * band.quantity.values(signals)
    panel = Panel(band.quantity.words, unit, lines_of(band.quantity.words, values, COLOURS[0]), scale=scale)
    is_flag = (band.low, band.high, unit) == (-math.inf, 0.0, "")
    for edge in filter(math.isfinite, () if is_flag else (band.low, band.high)):
        level = np.full(len(values), scale * edge)
        panel.series.append(Series(f"{scale * edge:g} {unit}", level, level, _LIMIT, "dashed"))
    return panel
