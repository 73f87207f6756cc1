"""What loads a cell: profiles, the cut-off that ends them, and the step cycler."""

import math
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY

import numpy as np

from bdbattery.blocks.base import CELL, CELLS, LibraryBlock
from bdbattery.core.cell import Cell
from bdbattery.core.errors import warn
from bdbattery.core.loads import profiles
from bdbattery.core.loads.instructions import cycler_kernel, patterns_of
from bdbattery.core.loads.steps import StepsLike, parse_steps
from bdbattery.core.loads.wording import Step
from bdbattery.core.native import Empty, Kernel
from bdbattery.core.parameters import parameter


class LoadBlock(LibraryBlock):
    """A load that may come from files."""

    _: KW_ONLY
    columns: Mapping[str, str] | None = parameter(None, "a file's column for a role, such as time or current")
    units: Mapping[str, str] | None = parameter(None, "the unit of a file's column, by its role")
    sign: str | None = parameter(None, "a file's sign: charge-positive or discharge-positive")

    @property
    def reading(self) -> profiles.Reading:
        return profiles.Reading(self.columns, self.units, self.sign)

    def note(self, *patterns: profiles.Pattern) -> None:
        """Keep how each file was read, for the run to tell."""
        self.taken = [each.taken for each in patterns if each.taken]
        for name, value in self.reading._asdict().items():
            if value and not self.taken:
                warn(f"{name} had no effect: the load reads no file")


class Profile(LoadBlock):
    """Demands a standard or recorded load, over and over. Each sample gets the mean over its period."""

    profile: str | os.PathLike[str] = parameter("udds", f"{', '.join(profiles.PROFILES)}, or a CSV file")
    cell: Cell = CELL
    scale: float = parameter(1.0, "multiplies the load; a negative value turns discharge into charge")
    cells: int = CELLS

    def kernel(self) -> Kernel:
        self.pattern = pattern = profiles.load_pattern(self.profile, self.cell, self.reading).scaled(
            self.scale
        )
        self.note(pattern)
        per_watt = profiles.current_ceiling(1.0, self.cells * self.cell.min_voltage_v)
        self.mean_current_a = pattern.mean * (per_watt if pattern.is_power else 1.0)
        rows = profiles.Rows(seconds=pattern.seconds, values=pattern.values)
        settings = profiles.ProfileSettings(
            dt=self.dt, amperes_per_watt=per_watt * pattern.is_power, rows=rows
        )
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
        return Kernel(profiles.cutoff, inputs, profiles.CutoffState(), settings, profiles.CutoffOutputs())


class Cycler(LoadBlock):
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
        self.needs = ["soc"] if any(end.kind == "soc" for step in self.parsed for end in step.until) else []
        if self.hold_current_a and not any(step.amount.kind == "voltage" for step in self.parsed):
            warn("hold_current_a had no effect: no step holds a voltage")
        patterns = patterns_of(self.parsed, self.cell, self.reading)
        self.note(*patterns.values())
        return cycler_kernel(self.program, patterns, self.cell, self.cells, self.dt, self.hold_current_a)
