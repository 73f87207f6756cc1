"""What commands the current of a simulation or a bench run, and when that run is over."""

import itertools
import math
import os
import textwrap
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from bdsim.components import Clock
from bdsim.connect import Plug

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.profile import Cutoff, Cycler, LoadBlock, Profile
from bdbattery.core.errors import InputError, warn
from bdbattery.core.limits import MAX_SAMPLES
from bdbattery.core.loads import cycler
from bdbattery.core.loads.profiles import NO_LIMIT, is_file
from bdbattery.core.loads.steps import StepsLike, as_text, drive_cycles, looks_like_steps, runs
from bdbattery.core.loads.wording import Step
from bdbattery.core.native import Empty, Kernel
from bdbattery.core.simulation import drawn
from bdbattery.engine.diagram import Diagram

ProfileLike = os.PathLike[str] | StepsLike
States = Mapping[str, list[Any]]
"""The state that each block ended a run in, by its name."""

LONGEST_S = 30 * 24 * 3600.0
"""How long a run may wait for an end that might never come."""
_MOST_CAPACITIES = 2.0
"""A repeated profile that has moved this much charge without a cut-off ends there."""


def is_none(profile: object) -> bool:
    return isinstance(profile, str) and profile.strip().lower() == "none"


def describe(profile: ProfileLike) -> str:
    """A profile's name, for one line of a summary."""
    if not looks_like_steps(profile):
        return "the model's own load" if is_none(profile) else str(profile)
    return f'"{textwrap.shorten(as_text(cast(StepsLike, profile)), 120, placeholder=" ...")}"'


def files_of(profile: Any) -> list[str]:
    """The files that a profile, or the drive cycles among its steps, are read from."""
    if profile is None:
        return []
    return [
        name
        for name in (drive_cycles(profile) if looks_like_steps(profile) else [str(profile)])
        if is_file(name)
    ]


def reading_settings(profile: Any, **reading: Any) -> dict[str, Any]:
    """The settings that pass `columns`, `units` and `sign` on to the block that reads the profile's files."""
    block = "cycler" if looks_like_steps(profile) else "profile"
    return {f"{block}.{name}": value for name, value in reading.items() if value and files_of(profile)}


def how_taken(d: Diagram) -> dict[str, str]:
    """What a run's summary says of the files that its load was read from."""
    taken = [line for block in d.bd.blocklist if isinstance(block, LoadBlock) for line in block.taken]
    return {"profile_taken": ". ".join(taken)} if taken else {}


class Repeated:
    """A profile that repeats to the cut-off. One that would not get there within a month runs once."""

    def __init__(self, d: Diagram, profile: ProfileLike) -> None:
        block = d.add(Profile, "profile", profile=profile)
        self.pattern, self.mean_a = block.pattern, block.mean_current_a
        self.charging, self.holds = self.mean_a > 0, False
        self.commands = {"demand": block.demand}
        if self.pattern.is_power:
            self.commands["power_limit"] = block.power_limit

    def close(self, d: Diagram, plant: Any) -> int:
        true_soc = {"soc": plant.soc} if "soc" in plant.output_names else {}
        cutoff = d.add(Cutoff, "cutoff", voltage=plant.voltage, charging=self.charging, **true_soc)
        d.stop_when(cutoff.reached, "the cut-off")
        period_s, mean_a = self.pattern.seconds.sum(), abs(self.mean_a)
        to_cutoff_s = 3600 * d.cell.capacity_ah / mean_a if mean_a else math.inf
        longest_s = max(period_s, _MOST_CAPACITIES * to_cutoff_s) if to_cutoff_s < LONGEST_S else period_s
        return math.ceil(longest_s / d.dt)

    def failure(self, states: States) -> None:
        if self.pattern.taken and "cutoff" in states and states["cutoff"][0].at_once:
            way, end = ("charges", "full") if self.charging else ("discharges", "empty")
            warn(f"the profile {way} a cell that starts {end}, so the run ended at once; see --sign")


class Stepped:
    """Steps, run by a cycler. Like a real one, it has its own readings, which no sensor's fault touches."""

    def __init__(self, d: Diagram, steps: StepsLike) -> None:
        self.cycler = block = d.add(Cycler, "cycler", steps=steps)
        self.dt = d.dt
        program = block.kernels[0].p.program
        self.holds = any(step.holds for step in program)
        moving = [step for step in program if step.current_a]
        self.charging = bool(moving) and moving[0].sign >= 0
        self.commands = {"demand": block.demand, "voltage_limit": block.voltage_limit}
        if any(step.power_limit < NO_LIMIT or step.amperes_per_watt for step in program):
            self.commands["power_limit"] = block.power_limit

    def close(self, d: Diagram, plant: Any) -> int:
        block = self.cycler
        d.wire(block, current=plant.current, voltage=plant.voltage)
        if "soc" in plant.output_names:
            d.wire(block, true_soc=plant.soc)
        if "soc" in block.input_names:
            if "soc" not in d.probes:
                raise InputError(f"a step ends on the estimated SOC, but the diagram {d.name} records no soc")
            d.wire(block, soc=d.signal("soc"))
        d.record(step_index=block.step_index)
        if any(not isinstance(item, Step) or item.opens_cycle for item in block.program):
            d.record(cycle_count=block.cycle)
        d.record(step_id=block.step_index)  # The Battery Data Format's name for it.
        d.stop_when(block.finished, "the end of the steps")
        d.stop_when(block.cut_off, "the cut-off")
        d.stop_when(block.stuck, "a step that cannot end")

        counted = zip(block.kernels[0].p.program, runs(block.program), strict=True)
        longest = [step.samples * count for step, count in counted]
        # A step that may end sooner is no reason to refuse the run as too long.
        fixed = [isinstance(item, Step) and not item.until for item in block.program]
        return max(min(1 + sum(longest), MAX_SAMPLES), sum(itertools.compress(longest, fixed)))

    def failure(self, states: States) -> str | None:
        if "cycler" not in states:
            return None
        (state,) = states["cycler"]
        last = self.cycler.kernels[0].p.program[state.at]
        step = self._named(last.number)
        after = f"after {state.samples * self.dt:,.6g} s"
        if state.last_otherwise:
            warn(
                f"{self._named(state.last_otherwise)} ran until its current got to that size. PyBaMM would "
                "skip it; both read 'until > 2 A' as a growing discharge, and 'until 50 mA' as any taper"
            )
        if state.status == cycler.CUT_OFF:
            warn(f"{step} took the cell to its cut-off {after}, which ended the run")
        if state.status == cycler.STUCK:
            past = f", with the cell past {'full' if state.sign > 0 else 'empty'}"
            return f"{step} cannot end, and was stopped {after}{past if state.samples < last.samples else ''}"
        return None

    def _named(self, number: int) -> str:
        return f"step {number} ({self.cycler.parsed[number - 1].text!r})"


Load = Repeated | Stepped
"""It has `commands` for the plant by input, and knows whether it begins by `charging` and ever `holds`
a voltage. Its `close` wires up what ends the run, and returns the most samples that the run may take."""


def add_load(d: Diagram, profile: ProfileLike) -> Load:
    return Stepped(d, cast(StepsLike, profile)) if looks_like_steps(profile) else Repeated(d, profile)


class LoadCurrent(KernelBlock):
    """The current that a load in watts, or one that holds a voltage, would draw from the battery now."""

    def __init__(self, clock: Clock, cells: int, r_ohm: float, **blockargs: Any) -> None:
        zeros = np.zeros(cells)
        inputs = drawn.DrawnInputs(voltage=zeros, resistance=zeros + r_ohm)
        kernel = Kernel(drawn.drawn, inputs, drawn.DrawnState(inner_v=zeros), Empty(), drawn.DrawnOutputs())
        super().__init__(clock, kernel, **blockargs)


def current_of(d: Diagram, commands: Mapping[str, Plug]) -> Plug:
    r_ohm = float(np.median(d.cell.circuit.r0_ohm or 0.0))
    block = LoadCurrent(d.clock, d.cells, r_ohm, name="load_current", bd=d.bd)
    known = {
        name: getattr(d.plant, name)
        for name in ("current", "voltage", "resistance")
        if name in d.plant.output_names
    }
    d.wire(block, **commands, **known)
    return block[0]
