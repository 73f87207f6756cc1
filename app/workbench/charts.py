"""What the scopes draw, and what the wires read at the cursor. plots.js is the other half."""

import math
import weakref
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bdbattery.core.judging.verdicts import Verdict
from bdbattery.core.native import Vector
from bdbattery.engine.sources.faults import MEASURED_NAME, TRUE_NAME
from bdbattery.views.quantities import host, own_signals, quantity
from bdbattery.views.report.panels import Panel, Series, mark, panel_of, states_of
from bdbattery.views.report.traces import Windows
from bdbattery.workbench.take import Take

MOST_SCOPES = 24
KEPT_COLOURS = ("#c026d3", "#ca8a04", "#0891b2", "#65a30d")
_SPARE = ("soc_error", "voltage_residual_volt", "r0_ohm", "power_watt")
_OF_A_PACK = ("soc_true", "soc", "voltage_volt", "temperature_true_celsius", "cell_current_ampere")
_FAINT = "#a9b5c6"
_MOST_NAMES = 6
_panels: weakref.WeakKeyDictionary[Take, dict[str, Panel | None]] = weakref.WeakKeyDictionary()


def usual_scopes(take: Take) -> list[str]:
    """What a model opens with: SOC, the measurements, what its requirements name, and what is its own."""
    assert take.d
    known = {*take.names, *["soc_error"] * ({"soc", "soc_true"} <= {*take.names})}
    own = own_signals(take.d)[: 2 if take.model and not take.model.is_built_in else 0]
    required = [word for text in take.options.require for word in text.split()]
    required = [shown_with(name, known) for name in required if name in known and quantity(name).unit]
    wanted = ["soc" if "soc" in known else "soc_true", "current_ampere", "voltage_volt", *required, *own]
    names = [name for name in dict.fromkeys(wanted) if name in known][: 6 - bool(pack_signals(take))]
    count = len(names) + bool(pack_signals(take))
    spare = [name for name in _SPARE if name in known and name not in names]
    return names + spare[: count % 2]


def shown_with(name: str, known: Container[str]) -> str:
    """The scope that has this signal, which may be another's."""
    measured = {true: MEASURED_NAME[key] for key, true in TRUE_NAME.items()}
    return next(
        (each for each in (measured.get(name), host(name), name.removesuffix("_true")) if each in known), name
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
    dt, windows, panels = take.d.dt, Windows(), []
    failures = [v for v in take.verdicts.values() if isinstance(v, Verdict) and not v.passed]
    failures = [verdict for verdict in failures if verdict.time_s is not None]

    def line(owner: Take, series: Series) -> dict[str, Any]:
        assert owner.d
        first, last = (math.floor(each / owner.d.dt) for each in span_s) if span_s else (0, len(series.low))
        trace = windows.add((series.low, series.high), first - 1, last + 3, owner.d.dt / dt)
        return {"label": series.label, "colour": series.colour, "style": series.style, "trace": trace}

    for name in scopes[:MOST_SCOPES]:
        own = _panel(take, name)
        beside = [(each, _panel(each, name), label, colour) for each, label, colour in others]
        shown = own or next((panel for _, panel, *_ in beside if panel), None) or Panel(*quantity(name)[:2])
        series = [
            line(each, replace(one, label=label, colour=colour or _FAINT))
            | {"quiet": True, "faint": not colour}
            for each, panel, label, colour in beside
            for one in (_main_lines(panel) if panel else ())
        ]
        labels = [each.label for each in own.series] if own else []
        for i, one in enumerate(own.series if own else ()):
            # The legend has room for a few names, each once, and one alone would only repeat the title.
            is_quiet = one.label in labels[:i] or one.label == name or len({*labels}) > _MOST_NAMES
            series.append(line(take, one) | {"quiet": is_quiet})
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
        "traces": windows.traces,
    }, windows.numbers()


def _panel(take: Take, name: str) -> Panel | None:
    known = _panels.setdefault(take, {}) if take.is_over else {}
    if name not in known:
        signals = take.signals()
        wanted = {key: values for key, values in signals.items() if key == name or key not in take.taps}
        panel = panel_of(name, wanted, states_of(take.d)) if take.d and take.tape and take.tape.rows else None
        known[name] = panel and replace(panel, series=[_briefly(each) for each in panel.series])
    return known[name]


def _briefly(series: Series) -> Series:
    """Of "estimate, highest of 96", a small legend needs only the end; of a reference, only the start."""
    start, _, end = series.label.rpartition(", ")
    is_extreme = end.startswith(("highest of", "lowest of"))
    return (
        replace(series, label=start if series.style == "dashed" else end.split()[0]) if is_extreme else series
    )


def _main_lines(panel: Panel) -> list[Series]:
    lines = [each for each in panel.series if each.style == "line" and each.label != "model"]
    return lines or panel.series[:1]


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
    low, high = scale * known.min(), scale * known.max()
    ends = (
        [_short(low, 4)]
        if _short(low, 4) == _short(high, 4)
        else dict.fromkeys([_short(low, 3), _short(high, 3)])
    )
    return " ".join(
        [*title.split()[:1] * (len(names) > 1), "…".join(ends), unit.replace("samples", "")]
    ).strip()


def _short(value: float, digits: int) -> str:
    is_whole = 10 ** (digits - 1) <= abs(value) < 1e7 or abs(value) < 1e-12
    return (f"{value:z.0f}" if is_whole else f"{value:z.{digits}g}").replace("-", "−")
