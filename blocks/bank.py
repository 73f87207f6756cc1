"""The blocks of the recommended estimator."""

import numpy as np

from bdbattery.blocks.base import CELL, LibraryBlock
from bdbattery.blocks.estimator import CAPACITY0, assemble, first_capacity_ah, modes_of
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, within
from bdbattery.core.estimation.bank import screen, step, tuning
from bdbattery.core.estimation.bank.hypothesis import Hypothesis
from bdbattery.core.estimation.bank.population import COUNT
from bdbattery.core.estimation.bank.state import PAIRS
from bdbattery.core.native import Kernel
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
        n = PAIRS + pairs
        blank = Hypothesis(x=np.zeros(n), P=np.zeros((n, n)), rc_v=np.zeros(pairs))
        return assemble(
            self,
            step.bank,
            {"hypotheses": [blank] * COUNT},
            fade_std=within("capacity0_std_ah", std_ah, 0, capacity_ah) / capacity_ah,
            bias_std_a=cell.capacity_ah / tuning.BIAS_STD_H if self.bias0_std_a is None else self.bias0_std_a,
            capacity_trust=tuning.CAPACITY_TRUST * (capacity_ah == cell.capacity_ah and not cell.modes),
            modes=[mode.model for mode in modes],
        )
