"""The report of a validation: the residual against time, and against what may have caused it."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bdbattery.core.native import Vector
from bdbattery.engine.run import Run
from bdbattery.engine.twin import RESIDUAL, TEMPERATURE_RESIDUAL
from bdbattery.views.figures import FIGURES
from bdbattery.views.fit_plot import draw_free_run
from bdbattery.views.report.page import page
from bdbattery.views.report.panels import COLOURS

_MOST_LOGS = len(COLOURS)
_MOST_POINTS = 3000
_BINS = 30
_TEMPERATURE = "surface_temperature_celsius"
_CAUSES = {"soc_twin": "The model's SOC", "current_ampere": "Current (A)", _TEMPERATURE: "Temperature (°C)"}
_COLUMNS = {
    "free_running_rmse_mv": "RMSE (mV)",
    "free_running_mean_mv": "Mean (mV)",
    "free_running_max_mv": "Largest (mV)",
    "free_running_temperature_rmse_c": "Temperature RMSE (°C)",
}
_CHANGES = {
    "capacity_ah": "a capacity of {:.3g} Ah",
    "resistance_factor": "{:.2f} times the file's resistances",
    "true_soc0": "a first SOC of {:.3f}",
}

Row = Mapping[str, Any]
Points = dict[str, Vector]


def table(summary: Row) -> list[list[str]]:
    """With its header: a row a log, and one for them all."""
    keys, logs = [key for key in _COLUMNS if key in summary], summary["logs"]
    rows = [["Log", *(_COLUMNS[key] for key in keys), "First SOC"]]
    for row in [*logs, *([{**summary, "log": "All"}] if len(logs) > 1 else [])]:
        ways = {"twin_soc0_given": "as given", "twin_soc0_from_voltage": "from the voltage"}
        start = "".join(f"{row[key]:.3f}, {words}" for key, words in ways.items() if key in row)
        rows.append([row["log"], *(FIGURES[key].text(row.get(key)) for key in keys), start])
    return rows


def explanation(row: Row) -> str:
    if not (name := row["explained_by"]):
        return "No single change of capacity, resistance or first SOC explains this error."
    return f"{_outcome(row, name)}, in place of {row['free_running_rmse_mv']:.1f} mV."


def _outcome(row: Row, name: str) -> str:
    change = row["best_changes"][name]
    return (
        f"With {_CHANGES[name].format(change['value'])} the RMSE is {change['free_running_rmse_mv']:.1f} mV"
    )


class Gallery:
    """Keeps the runs of the worst logs, and a few points of each of the others."""

    def __init__(self) -> None:
        self._worst: list[tuple[Row, Run]] = []
        self._points: list[tuple[str, Points]] = []

    def add(self, row: Row, run: Run) -> None:
        worst = sorted([*self._worst, (row, run)], key=lambda each: -each[0]["free_running_rmse_mv"])
        self._worst = worst[:_MOST_LOGS]
        self._points.append((row["log"], _thinned(_points(run))))

    def render(self, summary: Row) -> str:
        logs = [
            {
                "name": row["log"],
                "explanation": explanation(row),
                "others": [
                    _outcome(row, name) for name in row["best_changes"] if name != row["explained_by"]
                ],
                "picture": _png(draw_log(run)),
            }
            for row, run in self._worst
        ]
        return page(
            "validation.html",
            summary=summary,
            figures={key: FIGURES[key] for key in _COLUMNS if key in summary},
            table=table(summary),
            overview=_png(_draw_all(self._points)) if len(self._points) > 1 else None,
            logs=logs,
        )


def draw_log(run: Run) -> Figure:
    """Measurement, model and residual against time. Under them, the residual against each cause."""
    rows, dt = 1 + (TEMPERATURE_RESIDUAL in run), run.diagram.dt
    figure = Figure((12, 2.7 * (rows + 1)), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[rows, 1]).flat
    grid = top.subplots(rows, 2, squeeze=False)
    draw_free_run(grid[0], dt, run["voltage_volt"], run[RESIDUAL])
    if rows == 2:
        measured = run["temperature_twin_celsius"] + run[TEMPERATURE_RESIDUAL]
        draw_free_run(grid[1], dt, measured, run[TEMPERATURE_RESIDUAL], "Temperature (°C)", ("°C", 1.0))
    grid[0, 0].legend(fontsize="small")
    causes = bottom.subplots(1, len(_CAUSES), sharey=True)
    _draw_points(causes, _points(run), "C3", "black")
    _label(causes, "The line is the mean")
    return figure


def _draw_all(logs: Sequence[tuple[str, Points]]) -> Figure:
    figure = Figure((12, 3.6), layout="constrained")
    causes = figure.subplots(1, len(_CAUSES), sharey=True)
    for i, (_, points) in enumerate(logs):
        _draw_points(causes, points, *[COLOURS[i % len(COLOURS)]] * 2)
    if len(logs) <= len(COLOURS):
        names = [name if len(name) <= 32 else f"…{name[-31:]}" for name, _ in logs]
        legend = figure.legend(causes[0].lines, names, loc="outside lower center", ncols=4, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    _label(causes, "Each line is the mean of one log")
    return figure


def _points(run: Run) -> Points:
    """A point for each cell in each sample that was compared."""
    residual = run[RESIDUAL].reshape(len(run[RESIDUAL]), -1)
    known = np.isfinite(residual)
    return {
        name: np.broadcast_to(run[name].reshape(len(residual), -1), residual.shape)[known]
        for name in (RESIDUAL, *_CAUSES)
        if name in run
    }


def _thinned(points: Points) -> Points:
    """At random, since a stride would alias a periodic load."""
    count = len(points[RESIDUAL])
    kept = np.random.default_rng(0).choice(count, min(count, _MOST_POINTS), replace=False)
    return {name: values[kept] for name, values in points.items()}


def _draw_points(causes: Sequence[Axes], points: Points, colour: str, mean_colour: str) -> None:
    shown = _thinned(points)
    for axes, name in zip(causes, _CAUSES, strict=True):
        if name in points and (known := np.isfinite(points[name])).any():
            axes.scatter(shown[name], 1000 * shown[RESIDUAL], s=4, color=colour, alpha=0.25, linewidths=0)
            x, mv = points[name][known], 1000 * points[RESIDUAL][known]
            counts, x_sums, mv_sums = (np.histogram(x, _BINS, weights=w)[0] for w in (None, x, mv))
            some = counts > 0
            axes.plot(
                x_sums[some] / counts[some], mv_sums[some] / counts[some], ".-", color=mean_colour, ms=3
            )


def _label(causes: Sequence[Axes], title: str) -> None:
    for axes, label in zip(causes, _CAUSES.values(), strict=True):
        if not axes.has_data():
            axes.text(0.5, 0.6, "Not measured", ha="center", color="0.4", transform=axes.transAxes)
            axes.set_xticks([])
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        axes.set_xlabel(label)
    causes[0].set_ylabel("Measured − model (mV)")
    causes[0].set_title(title, loc="left", fontsize="medium")


def _png(figure: Figure) -> str:
    with warnings.catch_warnings(), io.BytesIO() as picture:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="png", dpi=105, metadata={"Software": None})
        return base64.b64encode(picture.getvalue()).decode()
