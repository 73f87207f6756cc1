"""What the scopes draw. plots.js is the other half."""

import math
import weakref
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from bdbattery.core.judging.verdicts import Verdict
from bdbattery.views.quantities import quantity
from bdbattery.views.report.panels import Panel, Series, mark, panel_of, states_of
from bdbattery.views.report.traces import Windows
from bdbattery.workbench.take import Take

MOST_SCOPES = 24
KEPT_COLOURS = ("#c026d3", "#ca8a04", "#65a30d", "#92400e")
_FAINT, _MODEL, _COMMANDED = "#a9b5c6", "#334155", "#78716c"
_MOST_NAMES = 5
_panels: weakref.WeakKeyDictionary[Take, dict[str, Panel | None]] = weakref.WeakKeyDictionary()

Others = Sequence[tuple[Take, str, str | None]]
"""Earlier takes, each with its label and its colour. The faint one has none."""


class Line(NamedTuple):
    panel: Panel
    series: Series
    dt: float
    looks: dict[str, Any]
    """`quiet` keeps it out of the legend, and `faint` out of the readings. `tint` is the strength at which
    it takes the colour of its probe."""


def chart(
    take: Take, others: Others, scopes: Sequence[str], span_s: Sequence[float] | None
) -> tuple[dict[str, Any], bytes]:
    """All the takes share the time from the start. Only the stretch `span_s` is sent."""
    assert take.d and take.source
    dt, windows = take.d.dt, Windows()
    verdicts = [each for each in take.verdicts.values() if isinstance(each, Verdict)]
    failures = [each for each in verdicts if not each.passed and each.time_s is not None]

    def described(line: Line) -> dict[str, Any]:
        series = line.series
        first, last = (math.floor(each / line.dt) for each in span_s) if span_s else (0, len(series.low))
        trace = windows.add((series.low, series.high), first - 1, last + 3, line.dt / dt)
        return {"label": series.label, "colour": series.colour, "style": series.style, "trace": trace}

    def scope(name: str) -> dict[str, Any]:
        own, found = _panel(take, name), lines(take, others, name)
        panel = found[-1].panel if found else Panel(*quantity(name)[:2])
        return {
            "name": name,
            "title": panel.title,
            "unit": panel.unit,
            "settles": panel.settles,
            "levels": list(panel.levels),
            "series": [described(line) | line.looks for line in found],
            "main": True,
            "absent": not own,
            "marks": [
                mark(each, own) for each in failures if own and {*each.signal.split()} & {*own.signals}
            ],
        }

    takes = [take, *(each for each, *_ in others)]
    lengths = [each.tape.rows * each.d.dt / dt for each in takes if each.tape and each.d]
    return {
        "start": take.source.start_s,
        "dt": dt,
        # A rig's minute would be lost in the hours of a simulation beside it.
        "samples": math.ceil(max(lengths[0], 10 / dt) if take.was_confirmed else max([*lengths, 2])),
        "settled": take.result.summary.get("scored_from_s", 0.0) if take.result else 0.0,
        "panels": [scope(name) for name in scopes[:MOST_SCOPES]],
        "flags": [],
        "failures": [verdict.time_s for verdict in failures],
        "compact": True,
        "traces": windows.traces,
    }, windows.numbers()


def lines(take: Take, others: Others, name: str) -> list[Line]:
    """Those of one scope, from the back to the front."""
    found = [
        Line(
            panel,
            replace(one, label=label, colour=colour or _FAINT),
            other.d.dt,
            {"quiet": True, "faint": not colour},
        )
        for other, label, colour in others
        if other.d and (panel := _panel(other, name))
        for one in _main(panel)
    ]
    if not (take.d and (own := _panel(take, name))):
        return found
    labels, main = [each.label for each in own.series], _main(own)
    is_one = len(main) == 1 or main[0].label == "highest"
    for i, one in enumerate(own.series):
        # The legend has room for a few names, each once, and a signal's own would only repeat the title.
        is_quiet = one.label in (*labels[:i], name) or len({*labels}) > _MOST_NAMES
        is_tinted = is_one and (one.style == "band" or any(one is each for each in main))
        tint = is_tinted * (0.45 if one.label == "highest" else 1)
        found.append(Line(own, one, take.d.dt, {"quiet": is_quiet, "tint": tint}))
    return found


def _panel(take: Take, name: str) -> Panel | None:
    known = _panels.setdefault(take, {}) if take.is_over else {}
    if name not in known:
        signals = {
            key: values for key, values in take.signals().items() if key == name or key not in take.taps
        }
        panel = (
            panel_of(name, signals, states_of(take.d)) if take.d and take.tape and take.tape.rows else None
        )
        # The signal itself is drawn last, over its band and its model.
        order = (
            sorted(panel.series, key=lambda one: (one.style != "band", one.label != "model")) if panel else []
        )
        known[name] = panel and replace(panel, series=[_briefly(each) for each in order])
    return known[name]


def _briefly(series: Series) -> Series:
    """Of "estimate, highest of 96", a small legend needs only the end; of a reference, only the start."""
    start, _, end = series.label.rpartition(", ")
    if end.startswith(("highest of", "lowest of")):
        return replace(series, label=start if series.style == "dashed" else end.split()[0])
    if series.label.rpartition(" ")[2] in ("true", "model"):
        return replace(series, label=series.label.split()[-1], colour=_MODEL)
    return (
        replace(series, label="commanded", colour=_COMMANDED)
        if series.label == "commanded demand"
        else series
    )


def _main(panel: Panel) -> list[Series]:
    return [each for each in panel.series if each.style == "line" and each.label != "model"] or panel.series[
        :1
    ]
