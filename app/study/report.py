"""The report of a study: how its figures are distributed, what moves them, and the worst cases."""

import base64
import io
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bdbattery.core.judging.requirements import parse_requirement
from bdbattery.study.plan import Study
from bdbattery.views.figures import FIGURES
from bdbattery.views.report.page import page

_QUANTILES = {"least": 0.0, "5 %": 0.05, "median": 0.5, "95 %": 0.95, "most": 1.0}
_ERRORS = ("soc_rmse_points", "voltage_rmse_mv")
_WORST = 5
_MOST_CAUSES = 4
_MOST_POINTS = 5000
_MOST_CATEGORIES = 12
_COLOURS = {"passed": "#2563eb", "failed": "#dc2626"}
_STYLE = {"axes.spines.top": False, "axes.spines.right": False, "font.size": 9, "text.parse_math": False}


class _Measure(NamedTuple):
    """A column that cases are ranked by. `worst` has the numbers of the worst few."""

    title: str
    column: str
    label: str
    status: pd.Series
    worst: list[int]
    is_requirement: bool


def summarise(table: pd.DataFrame, study: Study) -> dict[str, Any]:
    counts = table["status"].value_counts()
    return {
        "cases": len(table),
        **{status: int(counts.get(status, 0)) for status in ("passed", "failed", "error")},
        "requirements": [
            {"requirement": each.title, "failed": int((each.status == "failed").sum()), "worst": each.worst}
            for each in _measures(table, study)
            if each.is_requirement
        ],
        "figures": {
            key: {name: float(table[key].quantile(share)) for name, share in _QUANTILES.items()}
            for key in FIGURES
            if key in table
        },
    }


def render(table: pd.DataFrame, study: Study, name: str, command: str | None) -> str:
    """`command` runs the study again, if it has a file."""
    varied = [*(["scenario"] if study.scenarios else []), *study.grid, *study.random]
    errors = table[table["status"] == "error"].reset_index().groupby("message", sort=False)["case"]
    return page(
        "study.html",
        name=name,
        command=command,
        study=study,
        summary=summarise(table, study),
        figures=FIGURES,
        quantiles=_QUANTILES,
        varied=varied,
        measures=[
            (each, _picture(table, each, varied), table.loc[each.worst].to_dict("index"))
            for each in _measures(table, study)
        ],
        errors=errors.agg(["first", "size"]).head(4 * _WORST).to_dict("index"),
    )


def _measures(table: pd.DataFrame, study: Study) -> list[_Measure]:
    ran, measures = table[table["status"] != "error"], []
    for number, text in enumerate(study.require if len(ran) else [], start=1):
        passed, margin = ran[f"passed_{number}"], ran[f"margin_{number}"].astype(float)
        # A failure with no margin, such as an event that never came, is the worst kind.
        order = pd.DataFrame(
            {"passed": passed, "margin": margin.mask(margin.isna() & (passed == 0), -np.inf)}
        )
        worst = order.dropna().sort_values(["passed", "margin"], kind="stable").index[:_WORST].tolist()
        status = passed.map({1: "passed", 0: "failed"})
        label = f"Margin ({parse_requirement(text).unit})"
        measures.append(_Measure(text, f"margin_{number}", label, status, worst, True))
    for key in [key for key in _ERRORS if key in ran][:1]:
        worst = ran[key].dropna().nlargest(_WORST).index.tolist()
        label = FIGURES[key].label
        measures.append(_Measure(label, key, label, ran["status"], worst, False))
    return measures


def _picture(table: pd.DataFrame, measure: _Measure, varied: Sequence[str]) -> str | None:
    """A histogram, and beside it the measure against the settings that explain most of it, as PNG."""
    values = table[measure.column].astype(float).dropna()
    if values.empty:
        return None
    status = measure.status[values.index]
    causes = sorted(varied, key=lambda key: -_explained(table.loc[values.index, key], values))[:_MOST_CAUSES]
    shown = values.index[:: 1 + len(values) // _MOST_POINTS].union(values.index.intersection(measure.worst))
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((3.0 * (1 + len(causes)), 2.9), layout="constrained")
        first, *others = figure.subplots(1, 1 + len(causes), sharey=True, squeeze=False)[0]
        parts = [values[status == each].to_numpy() for each in _COLOURS]
        bins = np.histogram_bin_edges(values.round(12), 24)
        counts = np.cumsum([np.histogram(np.round(part, 12), bins)[0] for part in parts], axis=0)
        for count, (word, colour) in reversed(list(zip(counts, _COLOURS.items(), strict=True))):
            first.stairs(count, bins, orientation="horizontal", fill=True, color=colour, label=word)
        first.set(xlabel="Cases", ylabel=measure.label)
        first.locator_params("x", integer=True)
        if (status == "failed").any():
            first.legend(frameon=False)
        for axes, key in zip(others, causes, strict=True):
            _scatter(axes, table.loc[shown, key], values[shown], status[shown].map(_COLOURS))
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(picture.getvalue()).decode()


def _is_number(setting: pd.Series) -> bool:
    return setting.dtype.kind in "fi"


def _explained(setting: pd.Series, values: pd.Series) -> float:
    """The variance of the means over groups of the setting."""
    is_continuous = _is_number(setting) and setting.nunique() > _MOST_CATEGORIES
    groups = pd.qcut(setting, 6, labels=False, duplicates="drop") if is_continuous else setting.astype(str)
    return float(np.var(values.groupby(groups).transform("mean")))


def _scatter(axes: Axes, setting: pd.Series, values: pd.Series, colours: pd.Series) -> None:
    x, label = setting.to_numpy(), str(setting.name)
    if not _is_number(setting) or setting.nunique() <= 4:
        places, names = pd.factorize(setting.astype(str))
        x = places + 0.5 * (np.arange(len(places)) * 0.618 % 1 - 0.5)
        if len(names) <= _MOST_CATEGORIES:
            short = [name if len(name) <= 18 else f"{name[:8]}…{name[-9:]}" for name in names]
            slanted: Any = {"rotation": 30, "ha": "right"} if len(short) * max(map(len, short)) > 32 else {}
            axes.set_xticks(range(len(names)), short, **slanted)
        else:
            label += ", by place in its list"
    else:
        axes.locator_params("x", nbins=5)
    axes.scatter(x, values, s=9, c=colours.tolist(), alpha=0.6, linewidths=0)
    axes.set_xlabel(label)
