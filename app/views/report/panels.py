"""Which plots a report has, and which signals go on each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bdbattery.blocks.system import state_names
from bdbattery.core.judging.scores import ESTIMATES, true_bias
from bdbattery.core.judging.verdicts import TIME, Verdict
from bdbattery.core.native import Matrix, Vector
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.run import Run
from bdbattery.views.quantities import companion, host, quantity
from bdbattery.views.report.traces import Range

COLOURS = (
    *("#2563eb", "#ea580c", "#059669", "#c026d3", "#ca8a04", "#0891b2"),
    *("#e11d48", "#7c3aed", "#65a30d", "#92400e", "#db2777", "#1e3a8a"),
)
_MEASURED, _REFERENCE = "#475569", "#0f172a"
_MAIN = ("soc", "soc_error", "current_ampere", "voltage_volt", "voltage_residual_volt")
_MEASUREMENTS = ("current_ampere", "voltage_volt", "surface_temperature_celsius")
_ERRORS = {
    "soc_error": ["soc", "soc_true", "soc_std"],
    "voltage_error": ["voltage_volt", "voltage_model_volt"],
}
_MOST_COLUMNS = len(COLOURS)


@dataclass
class Series:
    """A `line` may also be a range over cells. A `band` is shaded, and `dashed` is a reference."""

    label: str
    low: Vector
    high: Vector
    colour: str
    style: str = "line"


@dataclass
class Panel:
    title: str
    unit: str
    series: list[Series] = field(default_factory=list)
    signals: list[str] = field(default_factory=list)
    scale: float = 1.0
    settles: bool = False
    """Its first minutes would flatten the rest, so they may run off the scale, where they are marked."""
    levels: Sequence[str] = ()
    """The names of a state machine's states, which stand for 0, 1, 2 and so on."""


def chart(results: Sequence[Run]) -> tuple[dict[str, Any], list[Range]]:
    """What plots.js draws, and the traces that it refers to by number."""
    names = [result.diagram.name for result in results]
    each = [
        _panels({**result, **true_bias(result, result.diagram.dt)}, states_of(result.diagram))
        for result in results
    ]
    panels = each[0] if len(results) == 1 else _overlaid(names, each)
    traces: list[Range] = []
    verdicts = [verdict for result in results for verdict in result.verdicts]
    failures = [v for v in verdicts if not v.passed and v.time_s is not None]
    first = results[0]
    return {
        "start": float(first[TIME][0]) if len(first.get(TIME, ())) else 0.0,
        "dt": first.diagram.dt,
        "samples": max(result.summary["samples"] for result in results),
        "settled": first.summary.get("scored_from_s", 0.0),
        "panels": [
            described(panel, traces)
            | {
                "main": key in _MAIN or bool(panel.levels),
                "marks": [mark(v, panel) for v in failures if _marked(v, panels) is panel],
            }
            for key, panel in panels.items()
        ],
        "flags": [
            {
                "label": label if len(results) == 1 else f"{name}: {label}",
                "share": float(raised.mean()),
                "trace": _numbered((values := raised.astype(float), values), traces),
            }
            for name, result in zip(names, results, strict=True)
            for label, raised in _flags(result)
            if len(results) == 1 or raised.any()
        ],
        "failures": [verdict.time_s for verdict in failures],
    }, traces


def described(panel: Panel, traces: list[Range]) -> dict[str, Any]:
    """A panel for plots.js. Its lines are added to `traces`."""
    series = [
        {"label": s.label, "colour": s.colour, "style": s.style, "trace": _numbered((s.low, s.high), traces)}
        for s in panel.series
    ]
    shown = {"title": panel.title, "unit": panel.unit, "settles": panel.settles, "levels": list(panel.levels)}
    return shown | {"series": series}


def _numbered(trace: Range, traces: list[Range]) -> int:
    traces.append(trace)
    return len(traces) - 1


def states_of(d: Diagram) -> dict[str, list[str]]:
    """The signals that are the state of a machine, each with the names of its values."""
    probes = d.watched | d.probes
    return {name: names for name, probe in probes.items() if (names := state_names(probe.block, probe.port))}


def _marked(verdict: Verdict, panels: Mapping[str, Panel]) -> Panel:
    """The plot of the first signal that a verdict names, or else the top one."""
    named = (panel for word in verdict.signal.split() for panel in panels.values() if word in panel.signals)
    return next(named, next(iter(panels.values())))


def mark(verdict: Verdict, panel: Panel) -> dict[str, Any]:
    """A spread or a difference is not on the plot, so only its time is marked."""
    plotted = verdict.signal.partition(" of cell ")[0] in panel.signals
    value = panel.scale * verdict.value if plotted and verdict.value is not None else np.nan
    return {
        "time": verdict.time_s,
        "value": value if np.isfinite(value) else None,
        "text": verdict.requirement,
    }


def _panels(result: Mapping[str, Vector], states: Mapping[str, Sequence[str]]) -> dict[str, Panel]:
    twins = {"step_id"} if "step_index" in result else set()
    if "voltage_volt" in result and result["voltage_volt"].ndim == 1:
        twins.add("pack_voltage_volt")
    twins |= {
        f"commanded_{name}" for name in result if _arrives(result.get(f"commanded_{name}"), result[name])
    }
    signals = {
        name: values.reshape(len(values), -1)
        for name, values in result.items()
        if name not in (TIME, *twins)
        and np.isfinite(values).any()
        and (name in states or not _is_flag(name, values))
    }
    attached = {companion(name, kind) for name in signals for kind in ("std", "true", "model")}
    guests = {name: to for name in signals if (to := host(name)) in signals and to != name}
    panels = {}
    for name in signals:
        if name not in attached and name not in guests:
            panels[name] = _panel(name, signals, [guest for guest, to in guests.items() if to == name])
            panels[name].levels = states.get(name, ())
    panels = _errors(signals) | panels
    return {key: panels[key] for key in (*_MAIN, *ESTIMATES) if key in panels} | panels


def panel_of(name: str, result: Mapping[str, Vector], states: Mapping[str, Sequence[str]]) -> Panel | None:
    """The plot of one signal, with those that belong with it. None if the run has no such signal."""
    guests = [each for each in result if each != name and host(each) == name]
    wanted = _ERRORS.get(name) or [name, *guests, *(companion(name, k) for k in ("std", "true", "model"))]
    signals = {each: result[each].reshape(len(result[each]), -1) for each in wanted if each in result}
    if name not in signals:
        return _errors(signals).get(name)
    known = {each: values for each, values in signals.items() if each == name or np.isfinite(values).any()}
    return replace(
        _panel(name, known, [each for each in guests if each in known]), levels=states.get(name, ())
    )


def _panel(name: str, signals: Mapping[str, Matrix], guests: list[str]) -> Panel:
    title, unit, scale = quantity(name)
    std, true, model = (signals.get(companion(name, kind)) for kind in ("std", "true", "model"))
    names = [name, *guests, *(companion(name, kind) for kind in ("true", "model"))]
    panel = Panel(
        title, unit, signals=names, scale=scale, settles=std is not None and name not in ("soc", "pack_soc")
    )
    values, measured = scale * signals[name], name in _MEASUREMENTS
    if std is not None and values.shape[1] == 1:
        centre, reach = values[:, 0], 3 * scale * std[:, 0]
        panel.series.append(Series("±3σ", centre - reach, centre + reach, COLOURS[0], "band"))
    label = "measured" if measured else "estimate" if std is not None or true is not None else name
    panel.series += lines_of(label, values, _MEASURED if measured else COLOURS[0], _column_word(name))
    if model is not None and values.shape[1] == 1:
        panel.series += lines_of("model", scale * model, COLOURS[1])
    if true is not None and not measured:
        panel.series += lines_of("reference", scale * true, _REFERENCE, style="dashed")
    elif true is not None and _departs(signals[name], true):
        panel.series += lines_of("true", scale * true, COLOURS[2], style="dashed")
    for i, guest in enumerate(each for each in guests if not _is_twin(each, name, signals)):
        colour = COLOURS[(6 + i) % len(COLOURS)]
        panel.series += lines_of(
            quantity(guest).title.lower(), scale * signals[guest], colour, style="dashed"
        )
    return panel


def _is_twin(guest: str, name: str, signals: Mapping[str, Matrix]) -> bool:
    """Whether this is a truth or a demand that would only cover the line of the measurement or its truth."""
    lines = [signals[each] for each in (name, companion(name, "true")) if each in signals and each != guest]
    is_like = ("_true" in guest or guest == "demand_ampere") and signals[guest].shape == signals[name].shape
    return is_like and any(not _departs(line, signals[guest]) for line in lines)


def _arrives(commanded: Vector | None, arrived: Vector) -> bool:
    return (
        commanded is not None
        and commanded.shape == arrived.shape
        and np.allclose(commanded[:-1], arrived[1:])
    )


def _departs(measured: Matrix, true: Matrix) -> bool:
    """Whether a sensor is further from the truth than a line is thick."""
    return not np.allclose(measured, true, rtol=0, atol=0.01 * np.ptp(true[np.isfinite(true)]))


def _column_word(name: str) -> str:
    return "mode" if "mode" in name.split("_") or "probabilit" in name else "cell"


def lines_of(
    label: str, values: Matrix, colour: str, column: str = "cell", style: str = "line"
) -> list[Series]:
    """A line a column. Many columns, or the columns of a reference, become their lowest and highest."""
    count = values.shape[1]
    if count == 1:
        return [Series(label, line := values[:, 0], line, colour, style)]
    if count <= _MOST_COLUMNS and style == "line":
        return [Series(f"{column} {i + 1}", line, line, COLOURS[i]) for i, line in enumerate(values.T)]
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    return [
        Series(f"{label}, {end} of {count}", line, line, colour if style == "dashed" else own, style)
        for end, line, own in (("highest", high, COLOURS[1]), ("lowest", low, COLOURS[0]))
    ]


def _errors(signals: Mapping[str, Matrix]) -> dict[str, Panel]:
    panels = {}
    if {"soc", "soc_true"} <= signals.keys():
        panel = panels["soc_error"] = Panel("SOC error", "points", [], ["soc_error"], 100, settles=True)
        if "soc_std" in signals:
            reach = 300 * np.fmax.reduce(signals["soc_std"], axis=1)
            panel.series.append(Series("±3σ", -reach, reach, COLOURS[0], "band"))
        panel.series += lines_of(
            "estimate − reference", 100 * (signals["soc"] - signals["soc_true"]), COLOURS[0]
        )
    if {"voltage_volt", "voltage_model_volt"} <= signals.keys():
        error = 1000 * (signals["voltage_volt"] - signals["voltage_model_volt"])
        lines = lines_of("measured − model", error, COLOURS[1])
        panels["voltage_error"] = Panel("Voltage error", "mV", lines, settles=True)
    return panels


def _overlaid(names: list[str], each: list[dict[str, Panel]]) -> dict[str, Panel]:
    """A colour a diagram. What they all share, such as the measurements, is drawn once."""
    merged = {}
    for key in dict.fromkeys([*_MAIN, *(key for panels in each for key in panels)]):
        having = [(i, panels[key]) for i, panels in enumerate(each) if key in panels]
        if not having:
            continue
        first = having[0][1]
        own, shared = [], []
        for i, panel in having:
            lines = [series for series in panel.series if series.style != "band" and series.label != "model"]
            for series in lines:
                if len(having) == len(each) and all(_has(other, series) for _, other in having):
                    shared += [series] * (panel is first)
                else:
                    alone = series.style == "line" and sum(line.style == "line" for line in lines) == 1
                    label = names[i] if alone else f"{names[i]}: {series.label}"
                    own.append(
                        Series(label, series.low, series.high, COLOURS[i % len(COLOURS)], series.style)
                    )
        settles = any(panel.settles for _, panel in having)
        levels = first.levels if all(panel.levels == first.levels for _, panel in having) else ()
        merged[key] = replace(first, series=own + shared, settles=settles, levels=levels)
    return merged


def _has(panel: Panel, series: Series) -> bool:
    return any(s.label == series.label and np.array_equal(s.low, series.low, True) for s in panel.series)


def _is_flag(name: str, values: Vector) -> bool:
    about_soc = name.rpartition(".")[2].startswith("soc_") and not name.endswith(("_true", "_std"))
    pure_number = about_soc or not (quantity(name).unit or name.endswith("_index"))
    return pure_number and bool(np.all((values == 0) | (values == 1)))


def _flags(result: Run) -> Iterator[tuple[str, Any]]:
    """Each flag, worded so that raised is the exception, and the gaps in any signal."""
    unflagged = {TIME, "pack_voltage_volt", "power_watt", *states_of(result.diagram)}
    for name, values in result.items():
        if not len(values) or name in unflagged:
            continue
        columns = values.reshape(len(values), -1)
        if not _is_flag(name, values):
            if (gaps := ~np.isfinite(columns).all(axis=1)).any():
                yield f"{name} missing", gaps
        elif name.endswith(("_used", "_valid")):
            yield f"{name} = 0", (columns == 0).any(axis=1)
        else:
            yield f"{name} = 1", (columns == 1).any(axis=1)
