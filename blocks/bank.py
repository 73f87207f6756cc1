"""The blocks of the recommended estimator."""

from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.filters import first_guesses
from bdbattery.core.cell import CellLike, load_cell
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import InputError, within
from bdbattery.core.estimation.bank import screen, step
from bdbattery.core.estimation.bank.hypothesis import PAIRS, Hypothesis, Settings
from bdbattery.core.estimation.bank.population import COUNT
from bdbattery.core.estimation.filter import Measurements
from bdbattery.core.native import Kernel

_FILE_CAPACITY_TRUST = 0.7
_CAPACITY_STD, _AGEING_CAPACITY_STD = 0.1, 0.2


class Screen(KernelBlock):
    """Blanks readings that no cell could give, and raises `sample_rejected`.

    A voltage goes if it is far outside the cell's range, a current if it jumps and the voltage does not
    answer, and a temperature if it jumps or is absurd. A jump that lasts for three samples is believed.

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    """

    def __init__(self, clock: Clock, cell: CellLike = DEFAULT_CELL, **blockargs: Any) -> None:
        cell = load_cell(cell)
        bounds = screen.Bounds(
            dt=clock.T,
            min_voltage_v=0.5 * cell.min_voltage_v,
            max_voltage_v=1.25 * cell.max_voltage_v,
            model=cell.model,
        )
        kernel = Kernel(screen.screen, Measurements(), screen.LastGood(), bounds, screen.Screened())
        super().__init__(clock, kernel, **blockargs)


class FilterBank(KernelBlock):
    """Estimates SOC, capacity, resistance and current bias with a bank of Kalman filters, and no tuning.

    The filters start spread over SOC, are weighed by how well they predict the voltage, and merge as they
    come to agree. If the voltage then contradicts them for a minute they are spread again, and `soc_reopened`
    says so. With ageing modes in the cell, the model follows the capacity between and beyond them.

        V = OCV(soc) + h + (1 + k) (R0 I + sum of U_j) - b sum of R_j + model error
        soc[n+1] = soc[n] + (I - b) dt / (3600 capacity)

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param soc0: the first guess; by default there is none, and the voltage decides
    :param capacity0_ah: the first guess of capacity; by default the cell's, which is taken as probably right
    :param soc0_std: the uncertainty of the first guess of SOC
    :param capacity0_std_ah: that of capacity; by default a tenth of it, or a fifth if the cell has modes
    :param resistance0_std: that of the cell's resistances, as a share of them
    :param bias0_std_a: that of the current sensor's bias; by default a hundredth of 1C
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        soc0: float | None = None,
        capacity0_ah: float | None = None,
        soc0_std: float = 0.5,
        capacity0_std_ah: float | None = None,
        resistance0_std: float = 0.1,
        bias0_std_a: float | None = None,
        **blockargs: Any,
    ) -> None:
        cell = load_cell(cell)
        guesses = first_guesses(clock, cell, soc0, capacity0_ah)
        capacity_ah = guesses["capacity_ah"]
        modes = sorted(cell.modes or [cell], key=lambda mode: -mode.capacity_ah)
        pairs = modes[0].pairs
        if any(mode.pairs != pairs for mode in modes):
            raise InputError(f"the modes of {cell.name} must all have the same number of RC pairs")
        if capacity0_std_ah is None:
            capacity0_std_ah = capacity_ah * (_AGEING_CAPACITY_STD if cell.modes else _CAPACITY_STD)
        bias0_std_a = cell.capacity_ah / 100 if bias0_std_a is None else bias0_std_a
        settings = Settings(
            dt=clock.T,
            soc0=guesses["soc0"],
            soc0_std=within("soc0_std", soc0_std, 0),
            capacity_ah=capacity_ah,
            fade_std=within("capacity0_std_ah", capacity0_std_ah, 0, capacity_ah) / capacity_ah,
            growth_std=within("resistance0_std", resistance0_std, 0, 10),
            bias_std_a=within("bias0_std_a", bias0_std_a, 0),
            capacity_trust=_FILE_CAPACITY_TRUST * (capacity_ah == cell.capacity_ah and not cell.modes),
            modes=[mode.model for mode in modes],
        )
        n = PAIRS + pairs
        blank = Hypothesis(x=np.zeros(n), P=np.zeros((n, n)), rc_v=np.zeros(pairs))
        kernel = Kernel(
            step.bank, Measurements(), step.State(hypotheses=[blank] * COUNT), settings, step.Outputs()
        )
        super().__init__(clock, kernel, **blockargs)
