"""What loads a cell: profiles, the cut-off that ends them, and the step cycler."""

import math
import os
from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.cell import CellLike, load_cell
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import positive, whole, within
from bdbattery.core.loads import profiles
from bdbattery.core.loads.cycler import cycler_kernel
from bdbattery.core.loads.steps import Step, StepsLike, parse_steps
from bdbattery.core.native import Empty, Kernel


class Profile(KernelBlock):
    """Demands a standard or recorded load, over and over. Each sample gets the mean over its period.

    :param clock: the sample clock
    :param profile: dst, fuds, udds, hwfet, us06, hppc, constant, or the path of a CSV file
    :param cell: the cell whose capacity scales the load
    :param scale: multiplies the load; a negative value turns discharge into charge
    :param cells: the number of cells in the string, which share a file's power
    """

    def __init__(
        self,
        clock: Clock,
        profile: str | os.PathLike[str] = "udds",
        cell: CellLike = DEFAULT_CELL,
        scale: float = 1.0,
        cells: int = 1,
        **blockargs: Any,
    ) -> None:
        pattern = profiles.load_pattern(profile, load_cell(cell), whole("cells", cells, 1))
        self.pattern = pattern.scaled(within("scale", scale))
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


class Cycler(KernelBlock):
    """Runs steps in PyBaMM's wording, and ends each on the readings that are fed back to it.

    Wire its first three outputs to the plant's inputs of the same names. Volts are for one cell, and the
    first cell to get there ends a step. `finished`, `cut_off` or `stuck` says how the steps ended; from the
    sample after that, the demand is zero. Ending on SOC needs the input `soc`.

    :param clock: the sample clock
    :param steps: such as "Charge at 1C until 4.2 V; Hold at 4.2 V until C/50; Rest for 10 minutes"
    :param cell: gives the C-rate, and the voltages that cut a step off if it names none
    :param hold_current_a: the most that a hold may draw; by default the steps' largest current, or else 1C
    :param cells: the number of cells in the string
    """

    def __init__(
        self,
        clock: Clock,
        steps: StepsLike = "Charge at 1C until 4.2 V; Hold at 4.2 V until C/50",
        cell: CellLike = DEFAULT_CELL,
        hold_current_a: float | None = None,
        cells: int = 1,
        **blockargs: Any,
    ) -> None:
        self.program = parse_steps(steps)
        self.steps = [item for item in self.program if isinstance(item, Step)]
        if hold_current_a is not None:
            hold_current_a = positive("hold_current_a", hold_current_a)
        kernel = cycler_kernel(
            self.program, load_cell(cell), whole("cells", cells, 1), clock.T, hold_current_a
        )
        super().__init__(clock, kernel, **blockargs)
        if any("soc" in step.until for step in self.steps):
            self.input_port("soc")
