"""Run the five papers on public data, and write docs/papers.md and its pictures."""

import itertools
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import paper_claims as claims
import trials
from matplotlib.figure import Figure
from pages import DOCS, table, verdict, write_page

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.core.judging.scores import SETTLING_S, rms
from bdbattery.views import drawing

FIGURES = {claims.RMSE: "RMSE", claims.MEAN: "mean", claims.LARGEST: "largest"}
CLEARLY = 1.1
"""One method is called better than another only if the other's error is this many times its own."""
SETTLED = 0.03


def log_name(case: trials.Case) -> str:
    part = {claims.CALCE_20R[0]: ", drive", claims.CALCE_20R[1]: ", whole log"}
    return case.name + part.get(case.group, "")


def picture(name: str) -> Path:
    return DOCS / "pictures" / f"papers-{name}"


def new_plot() -> tuple[Figure, Any]:
    figure = Figure((9, 2.8), dpi=90, layout="constrained")
    axes = figure.subplots(1, 2)
    for each in axes:
        each.grid(alpha=0.3)
    return figure, axes


def targets(capacity_errors_ah: dict[str, float]) -> str:
    rows = []
    for (diagram, case, figure, limit), group in itertools.groupby(
        claims.TARGETS, lambda t: (t.diagram, t.case, t.figure, t.limit)
    ):
        runs = list(group)
        found = [each.measure() for each in runs]
        guesses = ", ".join("from OCV" if each.guess is None else f"{each.guess:g}" for each in runs)
        data, ours = f"{case.group.split(',')[0]} {log_name(case)}", ", ".join(f"{x:.2f}" for x in found)
        rows.append(
            [
                f"`{diagram}`",
                data,
                guesses,
                f"SOC {FIGURES[figure]}",
                f"{limit:.2f}",
                ours,
                verdict(max(found) <= limit),
            ]
        )
    for diagram, limit in claims.CAPACITY_TARGETS_AH.items():
        error = capacity_errors_ah[diagram]
        what = [f"`{diagram}`", "NASA B0005, 168 discharges", "from OCV", "capacity RMSE, Ah"]
        rows.append([*what, f"{limit:.3f}", f"{error:.3f}", verdict(error <= limit)])
    return table(["Diagram", "Data", "First guess", "Figure", "Paper", "Here", ""], rows)


def ranking(own: str, other: str, ours: Sequence[float], theirs: Sequence[float]) -> str:
    """Whether `own` beats `other`, as its paper says."""
    ratios = np.divide(theirs, ours)
    wins, losses = int(np.sum(ratios > CLEARLY)), int(np.sum(ratios < 1 / CLEARLY))
    lead = "reproduces" if wins > len(ratios) / 2 and not losses else "does not reproduce"
    lead = "reproduces in part" if lead != "reproduces" and wins > losses else lead
    return (
        f"- The lead of {own} over {other} **{lead}**: "
        f"better in {wins} of {len(ratios)} runs, worse in {losses}, level in {len(ratios) - wins - losses}."
    )


def compare(name: str, comparison: claims.Comparison) -> dict[str, str]:
    # The hard start lies inside the drive cycle, so it is the same for the whole log and the drive alone.
    columns = [
        (case, trial)
        for case in comparison.cases
        for trial in trials.TRIALS
        if (case.group, trial) != (claims.CALCE_20R[1], "hard")
    ]
    figure, axes = new_plot()
    rows, errors = [], []
    for method in comparison.methods:
        summaries = []
        for ax, (case, trial) in itertools.zip_longest(axes, columns):
            result = method.run(case, trial)
            summaries.append(result.summary)
            if ax:
                hours = np.arange(len(result["soc"])) * result.diagram.dt / 3600
                judged = hours >= SETTLING_S / 3600
                error = 100 * (result["soc"] - result["soc_true"])
                own = method is comparison.methods[0]
                label = method.label.replace("`", "").replace("identifier.", "")
                ax.plot(hours[judged], error[judged], lw=2 if own else 1, label=label)
                ax.set(
                    title=f"{log_name(case)}, {trial} start", xlabel="Time (h)", ylabel="SOC error (points)"
                )
        errors.append([summary[comparison.figures[0]] for summary in summaries])
        cells = [" / ".join(f"{summary[key]:.2f}" for key in comparison.figures) for summary in summaries]
        rows.append([method.label, method.reported, *cells])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", fontsize=8, frameon=False)
    figure.savefig(picture(f"{name}.png"))
    own, *baselines = comparison.methods
    drawing.save(prepare(own.diagram)[0], picture(f"{name}.svg"))
    return {
        "table": table(["Method", "Paper", *(f"{log_name(case)}: {trial}" for case, trial in columns)], rows),
        "ranking": "\n".join(
            ranking(own.label, each.label, errors[0], theirs)
            for each, theirs in zip(baselines, errors[1:], strict=True)
        ),
    }


def sangs_capacity() -> str:
    def outcome(diagram: str, case: trials.Case, guess_ah: float) -> str:
        result = bb.run(diagram, **case.trial("full"), capacity0=guess_ah)
        error = result["capacity_ah"] / case.capacity_ah - 1
        outside = np.flatnonzero(np.abs(error) > SETTLED)
        minutes = (outside[-1] + 1) * result.diagram.dt / 60 if outside.size else 0
        settled = "never" if abs(error[-1]) > SETTLED else f"{minutes:.0f} min"
        return f"{100 * error[-1]:+.1f} %, {settled}".replace("-", "−")

    reported = {"dacdhf": "0.73 % and 0.86 %, under 8 min", "dacdkf": "", "dekf": "under 140 min"}
    columns = list(itertools.product(claims.COMPARISONS["sang"].cases, (2.9, 3.2)))
    return table(
        ["Method", "Paper", *(f"{case.name} from {guess} Ah" for case, guess in columns)],
        [
            [f"`{name}`", said, *(outcome(name, *column) for column in columns)]
            for name, said in reported.items()
        ],
    )


def bustos() -> tuple[dict[str, str], dict[str, float]]:
    cell, (figure, axes) = trials.nasa_cell(), new_plot()
    columns = [("B0005", None), ("B0005", "full"), ("B0005", "hard"), ("B0007", None)]
    measured = {battery: trials.nasa_discharges(battery)[1] for battery in ("B0005", "B0007")}
    plots = dict(zip(measured, axes, strict=True))
    errors: dict[str, list[float]] = {}
    for diagram, (battery, trial) in itertools.product(claims.CAPACITY_TARGETS_AH, columns):
        found = claims.capacities_over_life(diagram, battery, trial)
        errors.setdefault(diagram, []).append(rms(found - measured[battery]))
        if trial is None:
            plots[battery].plot(1 + np.arange(len(found)), found, lw=1, label=diagram)
    modes = np.array([mode.capacity_ah for mode in cell.modes])
    for battery, ax in plots.items():
        ax.plot(1 + np.arange(len(measured[battery])), measured[battery], "k", lw=1, label="measured")
        ax.hlines(modes, 1, len(measured[battery]), "grey", ":", lw=0.8, label="modes")
        ax.set(title=battery, xlabel="Discharge", ylabel="Capacity (Ah)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", fontsize=8, frameon=False)
    figure.savefig(picture("bustos.png"))
    drawing.save(prepare("sif-imm", cell=cell)[0], picture("bustos.svg"))
    nearest = [rms(np.abs(measured[battery][:, None] - modes).min(axis=1)) for battery, _ in columns]
    rows = [
        [f"`{name}`", f"{reported:.3f}", *(f"{error:.3f}" for error in errors[name])]
        for name, reported in claims.CAPACITY_TARGETS_AH.items()
    ]
    header = ["Method", "Paper", *(f"{battery}: {trial or 'from OCV'}" for battery, trial in columns)]
    return {
        "table": table(header, [*rows, ["Always the nearest mode", "", *(f"{x:.3f}" for x in nearest)]]),
        "ranking": ranking("`kf-imm`", "`sif-imm`", errors["kf-imm"], errors["sif-imm"]),
    }, {name: found[0] for name, found in errors.items()}


def remedies() -> str:
    """What identification is worth, with a right and a wrong cell file, as each remedy is taken away."""
    cases = trials.group(claims.PANASONIC)
    cell = cases[0].cell
    names = [f"r{j}_ohm" for j in range(cell.pairs + 1)]
    wrong = cell.changed(**{name: (1.5 * cell.circuit.grid(name)).tolist() for name in names})
    unanchored = {"identifier.cell_spread": math.inf}
    methods = [
        claims.Method("aekf"),
        claims.Method("ffrls-aekf"),
        claims.Method("ffrls-aekf", "", unanchored),
        claims.Method("ffrls-aekf", "", unanchored | {"identifier.prefilter_s": 0}),
    ]
    rows = []
    for method in methods:
        fitted, off = (
            [method.run(case, "full", cell=each).summary for case in cases] for each in (cell, wrong)
        )
        valid = [summary["params_valid"] for summary in fitted if "params_valid" in summary]
        errors = [f"{np.mean([summary[claims.RMSE] for summary in runs]):.2f}" for runs in (fitted, off)]
        rows.append([method.label, f"{min(valid):.2f} to {max(valid):.2f}" if valid else "", *errors])
    return table(
        ["Method", "`params_valid`", "SOC RMSE, fitted cell", "With its resistances 50 % high"], rows
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    papers = {name: compare(name, comparison) for name, comparison in claims.COMPARISONS.items()}
    papers["bustos"], capacity_errors_ah = bustos()
    tables = {
        "targets": targets(capacity_errors_ah),
        "sangs_capacity": sangs_capacity(),
        "remedies": remedies(),
    }
    write_page("papers", **papers, **tables)
