"""What loads a cell: profiles, the cut-off that ends them, and the step cycler."""

import math
import os

import numpy as np

from bdbattery.blocks.base import CELL, CELLS, LibraryBlock
from bdbattery.core.cell import Cell
from bdbattery.core.loads import profiles
from bdbattery.core.loads.cycler import cycler_kernel
from bdbattery.core.loads.steps import Step, StepsLike, parse_steps
from bdbattery.core.native import Empty, Kernel
from bdbattery.core.parameters import parameter


class Profile(LibraryBlock):
    """Demands a standard or recorded load, over and over. Each sample gets the mean over its period."""

    profile: str | os.PathLike[str] = parameter("udds", f"{', '.join(profiles.PROFILES)}, or a CSV file")
    cell: Cell = CELL
    scale: float = parameter(1.0, "multiplies the load; a negative value turns discharge into charge")
    cells: int = CELLS

    def kernel(self) -> Kernel:
        self.pattern = profiles.load_pattern(self.profile, self.cell, self.cells).scaled(self.scale)
        settings = profiles.ProfileSettings(dt=self.dt, **vars(self.pattern))
        return Kernel(profiles.profile, Empty(), profiles.ProfileState(), settings, profiles.ProfileOutputs())


class Cutoff(LibraryBlock):
    """Says when any cell has reached the end of a discharge or charge, by voltage or by SOC."""

    cell: Cell = CELL
    charging: bool = parameter(False, "watch the upper limits in place of the lower ones")
    voltage_v: float | None = parameter(None, "the voltage to end at, in place of the cell's", positive=True)
    cells: int = CELLS

    def kernel(self) -> Kernel:
        self.fill(voltage_v=self.cell.max_voltage_v if self.charging else self.cell.min_voltage_v)
        settings = self.settings(profiles.CutoffSettings, direction=2 * self.charging - 1, soc=self.charging)
        inputs = profiles.CutoffInputs(voltage=np.zeros(self.cells), soc=np.full(self.cells, math.nan))
        return Kernel(profiles.cutoff, inputs, Empty(), settings, profiles.CutoffOutputs())


class Cycler(LibraryBlock):
    """Runs steps in PyBaMM's wording, and ends each on the readings that are fed back to it.

    Wire its first three outputs to the plant's inputs of the same names. Volts are for one cell, and the
    first cell to get there ends a step. `finished`, `cut_off` or `stuck` says how the steps ended; from the
    sample after that, the demand is zero. Ending on SOC needs the input `soc`.
    """

    steps: StepsLike = parameter(
        "Charge at 1C until 4.2 V; Hold at 4.2 V until C/50", "the steps, with semicolons between them"
    )
    cell: Cell = CELL
    hold_current_a: float | None = parameter(
        None, "the most that a hold may draw; by default the steps' largest current, or 1C", positive=True
    )
    cells: int = CELLS

    def kernel(self) -> Kernel:
        self.program = parse_steps(self.steps)
        self.parsed = [item for item in self.program if isinstance(item, Step)]
        self.needs = ["soc"] if any("soc" in step.until for step in self.parsed) else []
        return cycler_kernel(self.program, self.cell, self.cells, self.dt, self.hold_current_a)
