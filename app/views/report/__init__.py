"""The report of one run or several: one page that needs no network, with plots that zoom."""

import base64
import html
import numbers
import os
from collections.abc import Sequence
from typing import Any

from bdbattery.engine.diagram import Diagram
from bdbattery.engine.run import Run
from bdbattery.views.drawing import svg
from bdbattery.views.figures import ABOUT_THE_RUN, FIGURES, TRUTHS, estimates, figure, trips
from bdbattery.views.report.moments import close_ups
from bdbattery.views.report.page import page
from bdbattery.views.report.panels import COLOURS, chart
from bdbattery.views.report.traces import pack

MAX_BYTES = 4_900_000
_INLINE_BYTES = 500_000
_MOST_DRAWINGS = 16


def render(results: Sequence[Run]) -> str:
    """The page for one result, or for several, best first."""
    drawings = [base64.b64encode(svg(each.diagram).encode()).decode() for each in results[:_MOST_DRAWINGS]]
    return _page(results, drawings, MAX_BYTES)


def inline(result: Run) -> str:
    """The figures and plots for a notebook, in a frame that keeps their style and script to themselves."""
    content = html.escape(_page([result], [], _INLINE_BYTES))
    return f'<iframe title="Result" srcdoc="{content}" style="width:100%;height:720px;border:0"></iframe>'


def _page(results: Sequence[Run], drawings: list[str], size: int) -> str:
    summaries = [result.summary for result in results]
    keys = dict.fromkeys([*FIGURES, *(key for summary in summaries for key in summary)])
    apart = {*ABOUT_THE_RUN, *TRUTHS.values(), *(TRUTHS if len(results) == 1 else ())}
    shown = [key for key in keys if key not in apart and any(key in each for each in summaries)]
    plots, traces = chart(results)
    moments = [close_ups(result, traces) if len(results) == 1 else {} for result in results]
    plots["moments"] = [moment for each in moments for moment in each.values()]
    context = {
        "runs": [
            {
                "summary": result.summary,
                "colour": COLOURS[i % len(COLOURS)],
                "verdicts": result.verdicts,
                "moments": moments[i],
                "trips": trips(result.summary),
                "drawing": drawings[i] if i < len(drawings) else None,
                "settings": _settings(result.diagram),
            }
            for i, result in enumerate(results)
        ],
        "figures": {key: figure(key) for key in shown},
        "estimates": estimates(results[0]),
        "truths": {key: each[true] for each in summaries for key, true in TRUTHS.items() if true in each},
        "embedded": not drawings,
        "plots": plots,
    }
    room = size - len(page("report.html", **context, traces=[]).encode())
    return page("report.html", **context, traces=pack(traces, room))


def _settings(d: Diagram) -> dict[str, dict[str, Any]]:
    """Each block's parameters that are a number or a word, as `--set` would name them."""
    found = {}
    for name, given in d.arguments.items():
        values = {key: parameter.default for key, parameter in d.parameters[name].items()} | given
        plain = numbers.Real | str | os.PathLike
        found[name] = {
            key: value for key, value in values.items() if isinstance(value, plain) and key != "cells"
        }
    return {name: values for name, values in found.items() if values}
