"""Bustos et al.'s section 6: which of five ageing modes a cell is in, over its life."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bdbattery.core.judging.scores import rms
from bdbattery.reproduce import measures as m
from bdbattery.reproduce.claims import at_most, leads
from bdbattery.reproduce.datasets import Discharge, nasa_life
from bdbattery.reproduce.exhibits import Figure, Line, Plot, Reproduction, figure, on, table
from bdbattery.reproduce.runs import COLUMNS, PUBLISHED, SAFEGUARDED, Case, Diverged, Method, Outcome

CITATION = "Bustos et al., Energies 2024, 17, 536"

KF, SIF = Method("KF-IMM", "kf-imm"), Method("SIF-IMM", "sif-imm")

_CYCLES = {106: (24.9, 25.5, 1.83, 1.83), 278: (37.7, 25.7, 1.56, 1.65)}
_CYCLES |= {411: (37.3, 23.9, 1.51, 1.51), 596: (31.1, 25.1, 1.33, 1.33)}
"""The four that the paper shows: KF's and SIF's voltage RMSE in mV, and then their capacities."""
_MODES = ("100 %", "75 %", "50 %", "25 %", "0 %")
_OF_LIFE = ("capacity_ah", "capacity_true_ah", "mode")
_MEASURED = m.recorded("capacity_true_ah", "Measured", "Ah")
CAPACITY_RMSE = m.rmse(m.error("capacity error", "Ah", m.CAPACITY, _MEASURED), 3)
_VOLTAGE_RMSE, _LAST_CAPACITY = (
    m.rmse(m.VOLTAGE_ERROR, 1),
    m.reduced("capacity", m.CAPACITY, lambda x: x[-1]),
)


@dataclass(frozen=True, eq=False)
class Life(Case):
    """Every discharge in turn, as one run with a sample for each."""

    discharges: Sequence[Discharge]
    carries_prior: bool = False
    """With our safeguards, each starts from the capacity that the one before it found, as `health` does."""

    def run(self, method: Method, column: str) -> Outcome:
        rows, capacity0 = [], None
        lost: dict[str, Diverged] = {}
        for each in self.discharges:
            case = each.case.but(**self.options, capacity0=capacity0)
            outcome = case.run(method, column)
            if outcome.lost and not lost:
                lost = dict.fromkeys(_OF_LIFE, outcome.lost["capacity_ah"]._replace(where=case.name))
            capacity_ah, chances = outcome.signals["capacity_ah"][-1], outcome.signals.get("mode_probability")
            mode = np.nan if chances is None or outcome.lost else np.bincount(chances.argmax(1)).argmax()
            rows.append((capacity_ah, each.capacity_ah, 100 - 25 * mode))
            capacity0 = capacity_ah if self.carries_prior and column == SAFEGUARDED else None
        return Outcome(dict(zip(_OF_LIFE, np.transpose(rows), strict=True)), 1.0, lost)


def _probabilities(number: int, case: Case) -> Figure:
    plots = []
    for method in (KF, SIF):
        for column in (PUBLISHED, SAFEGUARDED):
            outcome = case.outcome(method, column)
            lines = [
                Line(name, p) for name, p in zip(_MODES, outcome.signals["mode_probability"].T, strict=True)
            ]
            lines[0] = lines[0]._replace(diverged=outcome.lost.get("soc"))
            plots.append(Plot(f"{method.name}, {COLUMNS[column].lower()}", "probability", lines))
    return Figure(f"Figure {number}: the modes in {case.name}", outcome.dt, plots)


def reproduce(data: Path | None) -> Reproduction:
    about, cell, discharges = nasa_life(data)
    alone = Life("every discharge alone", {"soc0": 1.0}, discharges)
    carried = Life(
        "every discharge, with the last one's capacity as a prior", {"soc0": 1.0}, discharges, True
    )
    shown = [min(discharges, key=lambda each: abs(each.cycle - cycle)) for cycle in _CYCLES]
    cases = [each.case.but(f"{each.case.name} ({each.capacity_ah:.2f} Ah)", soc0=1.0) for each in shown]
    modes = np.array([mode.capacity_ah for mode in cell.modes])
    nearest_ah = rms(np.array([np.abs(modes - each.capacity_ah).min() for each in discharges]))
    limits, both = ((KF, 0.060), (SIF, 0.065)), (KF, SIF)
    with_prior = [at_most(method, CAPACITY_RMSE, limit, carried) for method, limit in limits]
    figures = []
    for number, case in zip(range(13, 21, 2), cases, strict=True):
        signals = (m.VOLTAGE, m.MEASURED_VOLTAGE), (m.SOC, m.TRUE_SOC), m.CAPACITY
        figures += [
            figure(f"Figure {number}: {case.name}", on(case, *both), *signals),
            _probabilities(number + 1, case),
        ]
    return Reproduction(
        SIF,
        cases[0],
        [
            about,
            "The modes are refitted, since four of the paper's five OCV curves have no inverse. Its "
            "figures 3 to 12 show its own fits, and are left out. A mode's name is the share of life left, "
            "not a ratio of capacity.",
            "Each discharge starts from a guess of 1 and, as in the paper's table 7, with all modes "
            "equally likely. The `health` command instead favours the modes near the capacity that the "
            "discharge before found. That prior is one of our safeguards, so those figures are given both "
            "with it and without.",
            "The plain EKF has the new cell's file, and keeps its capacity. Always picking the mode "
            f"nearest the truth would err by {nearest_ah:.3f} Ah.",
        ],
        [
            *(at_most(method, CAPACITY_RMSE, limit, alone) for method, limit in limits),
            *(claim._replace(verdicts={SAFEGUARDED: claim.verdicts[SAFEGUARDED]}) for claim in with_prior),
            leads(
                SIF,
                [KF],
                _VOLTAGE_RMSE,
                "25.7 against 37.7; 23.9 against 37.3; 25.1 against 31.1",
                *cases[1:],
            ),
            at_most(SIF, _VOLTAGE_RMSE, 25.7, *cases),
        ],
        [
            table(
                "Section 6.2: capacity over life",
                [CAPACITY_RMSE],
                [(alone, x, [limit]) for x, limit in limits],
            ),
            figure(
                "Figure 22: capacity over life", on(alone, *both), (m.CAPACITY, _MEASURED), counts="Discharge"
            ),
            figure(
                "Figure 21: the mode most often chosen",
                on(alone, *both),
                m.recorded("mode", "Mode", "% of life left"),
                counts="Discharge",
            ),
            table(
                "Section 6.2: four discharges",
                [_VOLTAGE_RMSE, _LAST_CAPACITY],
                [
                    (case, method, reported[i::2])
                    for case, reported in zip(cases, _CYCLES.values(), strict=True)
                    for i, method in enumerate(both)
                ],
                f"They are the nearest to the paper's cycles {', '.join(map(str, _CYCLES))}.",
            ),
            *figures,
        ],
    )
