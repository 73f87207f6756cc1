"""Write docs/papers.md and its pictures: what `reproduce` finds, and our own targets for the defaults."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import trials
from matplotlib.figure import Figure as Picture
from pages import DOCS, table, verdict, write_page

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.core.judging.scores import SETTLING_S
from bdbattery.reproduce import PAPERS, datasets
from bdbattery.reproduce.bustos import CAPACITY_RMSE, Life
from bdbattery.reproduce.claims import HOLDS, NOT_CLAIMED, Claim
from bdbattery.reproduce.exhibits import Figure, Reproduction
from bdbattery.reproduce.page import METHOD, colour
from bdbattery.reproduce.runs import COLUMNS, SAFEGUARDED, Method
from bdbattery.views import drawing

RMSE, MEAN, LARGEST = "soc_rmse_points", "soc_mean_error_points", "soc_max_error_points"
FIGURES = {RMSE: "RMSE", MEAN: "mean", LARGEST: "largest"}
PANASONIC, A123 = "Panasonic, 25 °C", "CALCE A123"
CALCE_20R = ("CALCE 20R, drive cycle only", "CALCE 20R")


@dataclass(frozen=True)
class Target:
    """A limit on a diagram with its default settings, from each of these first guesses."""

    diagram: str
    case: trials.Case
    guesses: tuple[float | None, ...]
    figure: str
    limit: float

    def measure(self, diagram: str | None = None, **options: Any) -> float:
        runs = [self.case.trial("full", soc0=guess, **options) for guess in self.guesses]
        return max(bb.run(diagram or self.diagram, **each).summary[self.figure] for each in runs)


TARGETS = [
    *(
        Target("milm-awukf", trials.case(group, name), (guess,), RMSE, limit)
        for name, guess, limit in (("DST", 0.93, 1.33), ("FUDS", 0.95, 2.85))
        for group in CALCE_20R
    ),
    *(
        Target("ffrls-aekf", trials.case(A123, name), (None,), figure, limit)
        for name in ("US06", "FUDS")
        for figure, limit in ((MEAN, 2.5), (LARGEST, 4.97))
    ),
    *(
        Target("sa-ffrls-ukf", trials.case(group, "DST"), (0.5, 0.7, 0.9), figure, limit)
        for group in CALCE_20R
        for figure, limit in ((MEAN, 0.56), (LARGEST, 1.45))
    ),
    Target("dacdhf", trials.case(PANASONIC, "UDDS"), (0.6,), MEAN, 0.50),
    Target("dacdhf", trials.case(PANASONIC, "HWFET"), (0.6,), MEAN, 0.63),
]
SANGS_OWN = Target("dacdhf", trials.case(PANASONIC, "HWFET"), (0.6,), LARGEST, 0.63)
CAPACITY_TARGETS_AH = {"kf-imm": 0.060, "sif-imm": 0.065}


def capacity_rmse_ah(diagram: str, battery: str = "B0005", prior: bool = True, **options: Any) -> Any:
    life = Life(battery, options, datasets.nasa_life(trials.DATA, battery)[2], prior)
    return CAPACITY_RMSE(life.run(Method(diagram, diagram), SAFEGUARDED))


def soc_targets() -> str:
    rows = []
    for target in [*TARGETS, SANGS_OWN]:
        case, found = target.case, target.measure()
        part = {CALCE_20R[0]: ", drive", CALCE_20R[1]: ", whole log"}.get(case.group, "")
        guesses = ", ".join("from OCV" if guess is None else f"{guess:g}" for guess in target.guesses)
        others = [
            target.measure("ekf"),
            target.measure(cell=case.cell.without_circuit()),
            bb.run(target.diagram, **case.trial("hard")).summary[target.figure],
        ]
        what = [f"`{target.diagram}`", f"{case.group.split(',')[0]} {case.name}{part}", guesses]
        judged = [
            FIGURES[target.figure],
            f"{target.limit:.2f}",
            f"{found:.2f}",
            verdict(found <= target.limit),
        ]
        rows.append([*what, *judged, *(f"{x:.2f}" for x in others)])
    header = ["Diagram", "Data", "First guess", "SOC error", "Target", "Here", ""]
    return table([*header, "Plain EKF", "No circuit in the file", "Hard start"], rows)


def capacity_targets() -> str:
    rows = []
    for diagram, limit in CAPACITY_TARGETS_AH.items():
        found = [capacity_rmse_ah(diagram), capacity_rmse_ah(diagram, prior=False)]
        others = [capacity_rmse_ah(diagram, soc0=0.6), capacity_rmse_ah(diagram, "B0007")]
        judged = [f"{x:.3f}, {verdict(x <= limit)}" for x in found]
        rows.append([f"`{diagram}`", f"{limit:.3f}", *judged, *(f"{x:.3f}" for x in others)])
    return table(
        ["Diagram", "Target", "With the prior", "Without it", "From a guess of 0.6", "On B0007"], rows
    )


def claims(found: Reproduction) -> str:
    def cell(claim: Claim, column: str) -> str:
        return "**{}**: {}".format(*claim.verdicts[column]) if column in claim.verdicts else ""

    rows = [
        [claim.text, claim.reported, *(cell(claim, column) for column in COLUMNS)] for claim in found.claims
    ]
    return table(["Claim", "The paper", *COLUMNS.values()], rows)


def overview(papers: dict[str, Reproduction]) -> str:
    def count(found: Reproduction, column: str) -> str:
        own = [claim for claim in found.claims if claim.reported != NOT_CLAIMED and column in claim.verdicts]
        return f"{sum(claim.verdicts[column].word == HOLDS for claim in own)} of {len(own)}"

    rows = [
        [
            f"[{name.title()}](#{name})",
            f"`{found.method.diagram}`",
            *(count(found, column) for column in COLUMNS),
        ]
        for name, found in papers.items()
    ]
    return table(["Paper", "Diagram", *COLUMNS.values()], rows)


def files() -> str:
    def of(drives: datasets.Drives) -> list[str]:
        return sorted({each for file, others in drives.logs.values() for each in (file, *others)})

    needed = {
        "Fang, Wang": of(datasets.CALCE_20R),
        "Xia": of(datasets.CALCE_A123),
        "Sang": of(datasets.PANASONIC),
    }
    needed["Bustos"] = ["nasa_pcoe/B0005_discharges.csv", "nasa_pcoe/B0005/*.csv"]
    return table(
        ["Paper", "Files"], [[name, ", ".join(f"`{x}`" for x in each)] for name, each in needed.items()]
    )


def pictures(name: str, found: Reproduction) -> str:
    """Draw the diagram, and the last row of the report's first figure, whose title is returned."""
    path = DOCS / "pictures" / f"papers-{name}"
    drawing.save(prepare(found.method.diagram, **found.case.options)[0], path.with_suffix(".svg"))
    figure = next(each for each in found.exhibits if isinstance(each, Figure))
    picture = Picture((9, 3.2), dpi=90, layout="constrained")
    for axes, plot in zip(picture.subplots(1, 2), figure.plots[-2:], strict=True):
        for i, line in enumerate(plot.lines):
            steps = np.arange(len(line.values))
            x, first = (
                (1 + steps, 0) if figure.counts else (steps * figure.dt / 3600, round(SETTLING_S / figure.dt))
            )
            label = f"{line.label}, {line.diverged}" if line.diverged else line.label
            axes.plot(x[first:], line.values[first:], color=colour(line, i), lw=1, label=label, zorder=9 - i)
        axes.set(title=plot.title, xlabel=figure.counts or "Time (h)", ylabel=plot.unit)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=7, loc="upper center", bbox_to_anchor=(0.5, -0.25), ncols=3, frameon=False)
    picture.savefig(path.with_suffix(".png"))
    return figure.title


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    papers = {name: paper.reproduce(trials.DATA) for name, paper in PAPERS.items()}
    sections = {
        name: {"setup": found.setup, "claims": claims(found), "figure": pictures(name, found)}
        for name, found in papers.items()
    }
    tables = {"soc_targets": soc_targets(), "capacity_targets": capacity_targets(), "files": files()}
    write_page("papers", papers=sections, method=METHOD, overview=overview(papers), **tables)
