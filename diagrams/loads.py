"""What commands the current of a simulation or a bench run, and when that run is over."""

import math
import os
from typing import Any, Protocol

from bdsim.connect import Plug

from bdbattery.blocks.profile import Cutoff, Profile
from bdbattery.diagrams.diagram import Diagram

_MOST_CAPACITIES = 2.0
_LONGEST_S = 30 * 24 * 3600.0


class Load(Protocol):
    commands: dict[str, Plug]
    """Signals for the plant, by the name of its input."""
    charging: bool
    """Whether it begins by charging."""

    def close(self, d: Diagram, plant: Any) -> int:
        """Wire up what ends the run, and return the most samples that it may take."""


def add_load(d: Diagram, profile: str | os.PathLike[str]) -> Load:
    return Repeated(d, profile)


class Repeated:
    """A profile that repeats to the cut-off. One that would not get there within a month runs once."""

    def __init__(self, d: Diagram, profile: str | os.PathLike[str]) -> None:
        block = d.add(Profile, "profile", profile=profile)
        self.pattern = block.pattern
        self.charging = self.pattern.mean_current_a > 0
        self.commands = {"demand": block.demand}
        if self.pattern.power_w is not None:
            self.commands["power_limit"] = block.power_limit

    def close(self, d: Diagram, plant: Any) -> int:
        true_soc = {"soc": plant.soc} if "soc" in plant.output_names else {}
        cutoff = d.add(Cutoff, "cutoff", voltage=plant.voltage, charging=self.charging, **true_soc)
        d.stop_when(cutoff.reached, "the cut-off")
        period_s, mean_a = self.pattern.seconds.sum(), abs(self.pattern.mean_current_a)
        to_cutoff_s = 3600 * d.cell.capacity_ah / mean_a if mean_a else math.inf
        longest_s = max(period_s, _MOST_CAPACITIES * to_cutoff_s) if to_cutoff_s < _LONGEST_S else period_s
        return math.ceil(longest_s / d.dt)
