"""What the scopes draw, and what the wires read at the cursor. plots.js is the other half."""

import math
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bdbattery.core.judging.verdicts import Verdict
from bdbattery.core.native import Vector
from bdbattery.views.quantities import host, quantity
from bdbattery.views.report.panels import Panel, Series, mark, panel_of, states_of
from bdbattery.views.report.traces import window
from bdbattery.workbench.take import Take

MOST_SCOPES = 24
KEPT_COLOURS = ("#c026d3", "#ca8a04", "#0891b2", "#65a30d")
_USUAL = ("soc", "current_ampere", "voltage_volt", "soc_error")
_OF_A_PACK = ("soc_true", "soc", "voltage_volt", "temperature_true_celsius", "cell_current_ampere")
_FAINT = "#b4bfce"
_panels: weakref.WeakKeyDictionary[Take, dict[str, Panel | None]] = weakref.WeakKeyDictionary()


def usual_scopes(take: Take) -> list[str]:
    """What a model opens with: SOC, current and voltage, and then what is its own."""
    assert take.d
    known = {*take.names, *["soc_error"] * ({"soc", "soc_true"} <= {*take.names})}
    required = [word for text in take.options.require for word in text.split() if word in take.d.own_signals]
    own = [
        name
        for name in take.d.own_signals
        if take.model and not take.model.is_built_in and _is_own(take, name)
    ]
    first = ["soc" if "soc" in known else "soc_true", *_USUAL[1:3]]
    hot = ["surface_temperature_celsius"] * any("temperature" in text for text in take.options.require)
    names = [name for name in dict.fromkeys([*first, *hot, *required, *own, _USUAL[3]]) if name in known]
    names = [name for name in names if host(name) not in names or host(name) == name]
    return names[: 3 if pack_signals(take) else 4]


def _is_own(take: Take, name: str) -> bool:
    """Whether it is more than an estimator's usual output."""
    assert take.d
    return "soc_std" not in getattr(take.d.probes[name].block, "output_names", ()) and not name.startswith(
        "soc"
    )


def pack_signals(take: Take) -> list[str]:
    """Those with a value for each cell."""
    probes = take.d.probes if take.d else {}
    cells = take.d.cells if take.d else 1
    names = dict.fromkeys([*_OF_A_PACK, "surface_temperature_celsius", "bleed"])
    found = [n for n in names if n in probes and (cells > 1 or n == "cell_current_ampere")]
    found = [name for name in found if take.widths.get(name, 1) > 1]
    return [n for n in found if n != "surface_temperature_celsius" or "temperature_true_celsius" not in found]


def chart(
    take: Take,
    others: Sequence[tuple[Take, str, str | None]],
    scopes: Sequence[str],
    span_s: Sequence[float] | None,
) -> tuple[dict[str, Any], bytes]:
    """`others` have a label and a colour, or none for the faint one. They share the time from the start."""
    assert take.d and take.source
    dt, traces, numbers, panels = take.d.dt, [], bytearray(), []
    failures = [v for v in take.verdicts.values() if isinstance(v, Verdict) and not v.passed]
    failures = [verdict for verdict in failures if verdict.time_s is not None]

    def line(owner: Take, series: Series, **more: Any) -> dict[str, Any]:
        assert owner.d
        pace = owner.d.dt / dt
        first, last = (math.floor(each / owner.d.dt) for each in span_s) if span_s else (0, len(series.low))
        trace, data = window((series.low, series.high), first - 1, last + 3)
        placed = {"start": trace["start"] * pace, "stride": trace["stride"] * pace, "pace": pace}
        traces.append(trace | placed | {"at": len(numbers)})
        numbers.extend(data)
        return {
            "label": series.label,
            "colour": series.colour,
            "style": series.style,
            "trace": len(traces) - 1,
        } | more

    for name in scopes[:MOST_SCOPES]:
        own = _panel(take, name)
        beside = [(each, _panel(each, name), label, colour) for each, label, colour in others]
        shown = own or next((panel for _, panel, *_ in beside if panel), None) or Panel(*quantity(name)[:2])
        series = [
            line(each, _recoloured(one, label, colour), quiet=i > 0 or not colour)
            for each, panel, label, colour in beside
            for i, one in enumerate(_main_lines(panel) if panel else ())
        ]
        series += [line(take, each) for each in own.series] if own else []
        panels.append(
            {
                "name": name,
                "title": shown.title,
                "unit": shown.unit,
                "settles": shown.settles,
                "levels": list(shown.levels),
                "series": series,
                "main": True,
                "absent": not own,
                "marks": [mark(v, own) for v in failures if own and {*v.signal.split()} & {*own.signals}],
            }
        )
    lengths = [
        each.tape.rows * each.d.dt / dt for each in (take, *(o[0] for o in others)) if each.tape and each.d
    ]
    return {
        "start": take.source.start_s,
        "dt": dt,
        "samples": math.ceil(max([*lengths, 2 if take.is_over else 10 / dt * take.was_confirmed])),
        "settled": take.result.summary.get("scored_from_s", 0.0) if take.result else 0.0,
        "panels": panels,
        "flags": [],
        "failures": [verdict.time_s for verdict in failures],
        "compact": True,
        "traces": traces,
    }, bytes(numbers)


def _panel(take: Take, name: str) -> Panel | None:
    known = _panels.setdefault(take, {}) if take.is_over else {}
    if name not in known:
        signals = take.signals()
        wanted = {key: values for key, values in signals.items() if key == name or key not in take.taps}
        panel = panel_of(name, wanted, states_of(take.d)) if take.d and take.tape and take.tape.rows else None
        known[name] = panel and replace(panel, series=[_plainly(each, name) for each in panel.series])
    return known[name]


def _plainly(series: Series, name: str) -> Series:
    return replace(series, label=series.label.removeprefix(f"{name}, "))


def _main_lines(panel: Panel) -> list[Series]:
    lines = [each for each in panel.series if each.style == "line" and each.label != "model"]
    return lines or panel.series[:1]


def _recoloured(series: Series, label: str, colour: str | None) -> Series:
    return replace(series, label=label, colour=colour or _FAINT)


def readings(take: Take, sample: int, cells_of: str | None) -> dict[str, Any]:
    """The text for each wire, and the value in each cell of one signal."""
    signals = take.signals()
    if not take.d or not take.tape or not 0 <= sample < min(map(len, signals.values())):
        return {"wires": {}, "cells": None}
    states = states_of(take.d)
    wires = {
        wire: _reading(names, signals[names[0]][sample], states)
        for wire, names in take.wires.items()
        if names[0] in signals
    }
    if cells_of not in signals:
        return {"wires": wires, "cells": None}
    values = np.ravel(quantity(cells_of).scale * signals[cells_of][sample])
    return {"wires": wires, "cells": [value if math.isfinite(value) else None for value in values.tolist()]}


def _reading(names: list[str], value: Vector, states: Mapping[str, Sequence[str]]) -> str:
    title, unit, scale = quantity(names[0])
    if not (known := np.ravel(value)[np.isfinite(np.ravel(value))]).size:
        return "missing"
    if names[0] in states:
        return states[names[0]][int(known[0])]
    ends = dict.fromkeys(_short(scale * each) for each in (known.min(), known.max()))
    return " ".join([*title.split()[:1] * (len(names) > 1), " to ".join(ends), unit]).strip()


def _short(value: float) -> str:
    return (f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:z.4g}").replace("-", "−")
