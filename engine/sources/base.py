"""What a run asks of any source."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from bdbattery.core.errors import within
from bdbattery.core.limits import MAX_SAMPLES
from bdbattery.core.native import Vector
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.loads import (
    LONGEST_S,
    Load,
    ProfileLike,
    States,
    add_load,
    current_of,
    describe,
    is_none,
)


class Source(ABC):
    name: str
    dt: float
    samples: int
    """The most that a run may take. It is known once `close` has been called."""
    start_s = 0.0
    series: int | None = None
    """The cells in series, if the diagram does not see each of them."""
    keeps_failed_runs = False
    """Whether a run that is interrupted still gives its signals, as measurements must."""

    @abstractmethod
    def open(self, d: Diagram) -> None:
        """Add the blocks that come before the estimator, and set the diagram's measurements."""

    @abstractmethod
    def close(self, d: Diagram) -> None:
        """Finish the wiring, now that the estimator and any controller are there."""

    def running(self, d: Diagram) -> contextlib.AbstractContextManager[Any]:
        """Entered for as long as an engine runs."""
        return contextlib.nullcontext()

    def figures(self) -> dict[str, Any]:
        """What the source adds to the summary of a run."""
        return {}

    def impossible(self, d: Diagram, batch: Mapping[str, Vector]) -> tuple[int, str] | None:
        """The first of these samples that cannot be real, and what is wrong with it."""
        return None

    def failure(self, states: States) -> str | None:
        """Why the run that ended in these states counts as failed, if it does."""
        return None


class NoLoad:
    """The model supplies the load, and says when the run ends."""

    charging = holds = False

    def __init__(self, d: Diagram) -> None:
        self.commands = {"demand": d.add("CONSTANT", "no_load", value=0.0)[0]}

    def close(self, d: Diagram, plant: Any) -> int:
        """With nothing to end it, a run needs a duration."""
        return min(math.ceil(LONGEST_S / d.dt), MAX_SAMPLES) if d.stops else 0

    def failure(self, states: States) -> None:
        return None


class Driven(Source):
    """A source whose current a profile or a controller commands. A subclass adds its `plant`."""

    plant: Any
    load: "Load | NoLoad"

    def __init__(self, profile: ProfileLike | None, dt: float | None) -> None:
        self.profile = "udds" if profile is None else profile
        self.dt = 1.0 if dt is None else within("dt", dt, 1e-3, 3600)

    @abstractmethod
    def add_plant(self, d: Diagram) -> None:
        """Set `self.plant`, and the diagram's measurements."""

    def open(self, d: Diagram) -> None:
        self.load = NoLoad(d) if is_none(self.profile) else add_load(d, self.profile)
        self.add_plant(d)
        d.plant, commands = self.plant, self.load.commands
        is_current = not self.load.holds and "power_limit" not in commands
        d.demand = commands["demand"] if is_current else current_of(d, commands)

    def close(self, d: Diagram) -> None:
        is_read = d.demand is not None and any(wire.start.block is d.demand.block for wire in d.bd.wirelist)
        if d.commands.keys() & {"demand", "power"} and not is_read:
            self.name = self.name.replace(describe(self.profile), describe("none"))
        if "demand" in d.commands:
            # A step's voltage still protects the cell, and arrives with the demand that it belongs to.
            limit, self.load.commands = self.load.commands.get("voltage_limit"), {}
            if limit is not None and "voltage_limit" not in d.commands:
                d.pass_on(voltage_limit=limit)
        d.wire(self.plant, **(self.load.commands | d.commands))
        if "power" not in d.commands and (demand := d.commands.get("demand", d.demand)) is not None:
            d.watch(demand_ampere=demand)
        self.samples = self.load.close(d, self.plant)

    def failure(self, states: States) -> str | None:
        return self.load.failure(states)
