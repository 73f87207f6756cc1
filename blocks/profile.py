"""Load profiles, and the cut-off that ends them."""

import math
import os
from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core import profiles
from bdbattery.core.builtin import DEFAULT_CELL
from bdbattery.core.cell import CellLike, load_cell
from bdbattery.core.errors import positive, within
from bdbattery.core.native import Empty, Kernel


class Profile(KernelBlock):
    """Demands a standard or recorded load, over and over. Each sample gets the mean over its period.

    :param clock: the sample clock
    :param profile: dst, fuds, udds, hwfet, us06, hppc, constant, or the path of a CSV file
    :param cell: the cell whose capacity scales the load
    :param scale: multiplies the load; a negative value turns discharge into charge
    """

    def __init__(
        self,
        clock: Clock,
        profile: str | os.PathLike[str] = "udds",
        cell: CellLike = DEFAULT_CELL,
        scale: float = 1.0,
        **blockargs: Any,
    ) -> None:
        self.pattern = profiles.load_pattern(profile, load_cell(cell)).scaled(within("scale", scale))
        settings = profiles.ProfileSettings(dt=clock.T, **vars(self.pattern))
        kernel = Kernel(
            profiles.profile, Empty(), profiles.ProfileState(), settings, profiles.ProfileOutputs()
        )
        super().__init__(clock, kernel, **blockargs)


class Cutoff(KernelBlock):
    """Says when any cell has reached the end of a discharge or charge, by voltage or by SOC.

    :param clock: the sample clock
    :param cell: gives the voltage limits
    :param charging: watch the upper limits in place of the lower ones
    :param voltage_v: the voltage to end at, in place of the cell's
    :param cells: the number of cells in the string
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        charging: bool = False,
        voltage_v: float | None = None,
        cells: int = 1,
        **blockargs: Any,
    ) -> None:
        cell = load_cell(cell)
        if voltage_v is None:
            voltage_v = cell.max_voltage_v if charging else cell.min_voltage_v
        settings = profiles.CutoffSettings(
            direction=1 if charging else -1, voltage_v=positive("voltage_v", voltage_v), soc=charging
        )
        inputs = profiles.CutoffInputs(voltage=np.zeros(cells), soc=np.full(cells, math.nan))
        super().__init__(
            clock, Kernel(profiles.cutoff, inputs, Empty(), settings, profiles.CutoffOutputs()), **blockargs
        )
