"""The blocks of the recommended estimator."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bdbattery.blocks.base import CELL, CELLS, LibraryBlock
from bdbattery.blocks.estimator import CAPACITY0, assemble, first_capacity_ah, modes_of
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, within
from bdbattery.core.estimation.bank import remaining, screen, step, tuning
from bdbattery.core.estimation.bank.population import COUNT, Population
from bdbattery.core.estimation.bank.state import ELEMENTS, STATES, Hypothesis
from bdbattery.core.native import Empty, Kernel
from bdbattery.core.parameters import parameter


class Screen(LibraryBlock):
    """Blanks readings that no cell could give, and raises `sample_rejected`.

    A voltage goes if it is far outside the cell's range, a current if it jumps and the voltage does not
    answer, and a temperature if it jumps or is absurd. A jump that lasts for three samples is believed.
    """

    cell: Cell = CELL

    def kernel(self) -> Kernel:
        low, high = self.cell.min_voltage_v, self.cell.max_voltage_v
        return assemble(self, screen.screen, min_voltage_v=low, max_voltage_v=high)


class FilterBank(LibraryBlock):
    """Estimates SOC, capacity, resistance and current bias with a bank of Kalman filters, and no tuning.

    The filters start spread over SOC, are weighed by how well they predict the voltage, and merge as they
    come to agree. If the voltage then contradicts them for a minute they are spread again, and `soc_reopened`
    says so. With ageing modes in the cell, the model follows the capacity between and beyond them. Without
    modes or another first guess, the cell's capacity is taken as probably right.

    V = OCV(soc) + h + (1 + k) (R0 I + sum of U_j) - b sum of R_j + model error
    soc[n+1] = soc[n] + (I - b) dt / (3600 capacity)
    """

    cell: Cell = CELL
    soc0: float | None = parameter(None, "the first guess; without one, the voltage decides", 0, 1)
    capacity0_ah: float | None = CAPACITY0
    soc0_std: float = parameter(0.5, "the uncertainty of the first guess of SOC", 0)
    capacity0_std_ah: float | None = parameter(
        None, "that of capacity; by default a tenth of it, or a fifth if the cell has modes", 0
    )
    resistance0_std: float = parameter(0.1, "that of the cell's resistances, as a share of them", 0, 10)
    bias0_std_a: float | None = parameter(None, "that of the current sensor's bias; by default C/100", 0)

    def kernel(self) -> Kernel:
        cell, capacity_ah, std_ah = self.cell, first_capacity_ah(self), self.capacity0_std_ah
        modes = sorted(modes_of(cell), key=lambda mode: -mode.capacity_ah)
        pairs = modes[0].pairs
        if any(mode.pairs != pairs for mode in modes):
            raise InputError(f"the modes of {cell.name} must all have the same number of RC pairs")
        if std_ah is None:
            std_ah = capacity_ah * (tuning.AGEING_CAPACITY_STD if cell.modes else tuning.CAPACITY_STD)
        blank = Hypothesis(x=np.zeros(STATES), P=np.zeros(ELEMENTS), rc_v=np.zeros(pairs))
        return assemble(
            self,
            step.bank,
            {"population": Population(hypotheses=[blank] * COUNT)},
            fade_std=within("capacity0_std_ah", std_ah, 0, capacity_ah) / capacity_ah,
            bias_std_a=cell.capacity_ah / tuning.BIAS_STD_H if self.bias0_std_a is None else self.bias0_std_a,
            capacity_trust=tuning.CAPACITY_TRUST * (capacity_ah == cell.capacity_ah and not cell.modes),
            modes=[mode.model for mode in modes],
        )

    def start_from(self, states: Sequence[Mapping[str, Any]]) -> None:
        super().start_from([_from_release_0_1(each) if "hypotheses" in each else each for each in states])


def _from_release_0_1(state: Mapping[str, Any]) -> dict[str, Any]:
    """That release kept the dead hypotheses among the living, and each covariance as a square."""
    hypotheses = []
    for each in sorted(state["hypotheses"], key=lambda h: (not h["alive"], -h["log_weight"])):
        spare = (0, STATES - len(each["x"]))
        P = np.pad(each["P"], spare)[np.tril_indices(STATES)]
        hypotheses.append(each | {"x": np.pad(each["x"], spare), "P": P})
    alive = sum(each["alive"] for each in hypotheses)
    # It took every load for a varied one, as this sum of squares makes it.
    history = state["history"]
    squares = 2 * history["passed_as"] ** 2 / history["seconds"] if history["seconds"] else 0.0
    population = {"alive": alive, "leader": 0, "hypotheses": hypotheses}
    return {**state, "history": history | {"squares": squares}, "population": population}


class Remaining(LibraryBlock):
    """Gives the energy that is left in each cell, in Wh, and the SOC and energy of their string.

    A string stops when its first cell is empty or full, so its SOC is that of the charge between those two
    ends. Energy is counted at the open-circuit voltage. A load gets less, by what the resistances take.

    charge = least of soc_i capacity_i,    room = least of (1 - soc_i) capacity_i
    pack_soc = charge / (charge + room)
    energy_i = capacity_i (integral of OCV from 0 to soc_i)
    """

    cell: Cell = CELL
    cells: int = CELLS
    series: int | None = parameter(None, "the cells in series, if not each of them is measured", 1)

    def kernel(self) -> Kernel:
        zeros = np.zeros(self.cells)
        curve = remaining.curve(*self.cell.ocv.points(), (self.series or self.cells) / self.cells)
        inputs = remaining.Cells(soc=zeros, soc_std=zeros, capacity=zeros)
        return Kernel(remaining.remaining, inputs, Empty(), curve, remaining.Left(energy=zeros))
