"""A reproduction as a report. All that it takes from `views` is taken here."""

import base64
from typing import Any

import numpy as np

from bdbattery.api import prepare
from bdbattery.core.judging.scores import DIVERGED_CAPACITY, SETTLING_S
from bdbattery.reproduce.claims import CLEARLY
from bdbattery.reproduce.exhibits import Figure, Line, Reproduction
from bdbattery.reproduce.runs import COLUMNS, PLAIN_EKF
from bdbattery.views.drawing import svg
from bdbattery.views.report.page import page
from bdbattery.views.report.panels import COLOURS
from bdbattery.views.report.traces import pack

METHOD = [
    "As published, a method has its paper's equations with only the misprints repaired, and usual values for "
    "what the paper leaves open. With our safeguards, it is the same diagram with its default settings. The "
    "plain EKF is `ekf` with its defaults, on the same cell file, log and first guesses: where it meets a "
    "paper's figure too, that figure shows nothing about the paper's method.",
    "Every column is scored alike, against the SOC counted from the true start. Means and RMSEs are over "
    f"the whole run, and largest errors are from {SETTLING_S:.0f} s on. A voltage is the filter's "
    "prediction. A one-step error is the identifier's own, also from that time on. A run has diverged once "
    "its SOC is not between −1 and 2, and a capacity once it is not between 0 and "
    f"{DIVERGED_CAPACITY} times its guess. What diverged has no figure.",
    f"One method leads another if the other's error is over {CLEARLY:g} times its own. A lead holds if that "
    "is so in most comparisons and the reverse in none, and holds in part if it is so more often than the "
    "reverse. A claim that fails on another cell, or with our values for what was left open, may still "
    "hold on the authors'.",
]
_TRACE_BYTES = 9000


def render(found: Reproduction, citation: str, simulated: bool) -> str:
    drawing = svg(prepare(found.method.diagram, **found.case.options)[0])
    return page(
        "paper.html",
        found=found,
        citation=citation,
        simulated=simulated,
        method=METHOD,
        columns=COLUMNS,
        drawing=base64.b64encode(drawing.encode()).decode(),
        exhibits=[(each, _frame(each) if isinstance(each, Figure) else None) for each in found.exhibits],
    )


def colour(line: Line, index: int) -> str:
    return "#0f172a" if line.is_reference else "#94a3b8" if line.label == PLAIN_EKF.name else COLOURS[index]


def _frame(figure: Figure) -> str:
    """A page of its own for each figure, since the plots of a page share one axis."""
    traces: list[Any] = []

    def series(line: Line, index: int) -> dict[str, Any]:
        values = np.append(np.nan, line.values) if figure.counts else line.values  # Counting starts at 1.
        traces.append((values, values))
        style = "dashed" if line.is_reference else "line"
        return {"label": line.label, "colour": colour(line, index), "style": style, "trace": len(traces) - 1}

    panels = [
        {
            "title": plot.title,
            "unit": plot.unit,
            "main": False,
            "settles": plot.settles,
            "levels": [],
            # The paper's own method comes first, and is drawn last, over the others.
            "series": [series(line, i) for i, line in enumerate(plot.lines)][::-1],
            "marks": [
                {"time": 0 if figure.counts else lost.at_s, "value": None, "text": f"{line.label} {lost}"}
                for line in plot.lines
                if (lost := line.diverged)
            ],
        }
        for plot in figure.plots
    ]
    chart = {
        "start": 0,
        "dt": figure.dt,
        "samples": max(len(low) for low, _ in traces),
        "counts": figure.counts,
    }
    chart |= {"settled": 0 if figure.counts else SETTLING_S, "panels": panels, "flags": [], "failures": []}
    chart["moments"] = []
    return page("paper_plots.html", plots=chart, traces=pack(traces, _TRACE_BYTES * len(traces)))
