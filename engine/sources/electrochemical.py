"""A cell from PyBaMM as a diagram's source."""

import math
from typing import Any

from bdbattery.blocks.electrochemical import PybammPlant
from bdbattery.blocks.plant import Plant
from bdbattery.core.errors import InputError, warn
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.loads import describe
from bdbattery.engine.sources.simulation import Simulation

_SAME_CAPACITY = 0.02
_SAME_LIMIT_V = 0.1


class Electrochemical(Simulation):
    """The run's cell file still scales the load, ends it and informs the estimator."""

    def open(self, d: Diagram) -> None:
        for name in d.settings_for("plant").keys() & Plant.declared.keys() - PybammPlant.declared.keys():
            raise InputError(
                f"plant.{name} is for the circuit plant. The PyBaMM plant is one cell, "
                f"and takes {', '.join(PybammPlant.declared)}."
            )
        super().open(d)
        self.name = (
            f"PyBaMM's {self.plant.model} of {self.plant.parameter_set} under {describe(self.profile)}"
        )
        d.record(anode_potential_volt=self.plant.anode_potential)

    def _battery(self, d: Diagram, true_soc0: float) -> Any:
        plant = d.add(PybammPlant, "plant", true_soc0=true_soc0)
        cell, capacity_ah, (low_v, high_v) = d.cell, plant.equations.capacity_ah, plant.equations.window_v
        apart_v = max(abs(cell.min_voltage_v - low_v), abs(cell.max_voltage_v - high_v))
        if apart_v > _SAME_LIMIT_V or not math.isclose(cell.capacity_ah, capacity_ah, rel_tol=_SAME_CAPACITY):
            warn(
                f"PyBaMM's {plant.parameter_set} has {capacity_ah:.4g} Ah from {low_v:g} to {high_v:g} V, "
                f"but the load and the estimator go by the cell {cell.name}, with {cell.capacity_ah:.4g} Ah "
                f"from {cell.min_voltage_v:g} to {cell.max_voltage_v:g} V. Fit a cell file to the plant, and "
                "give it as --cell."
            )
        return plant

    def close(self, d: Diagram) -> None:
        for name in d.commands if "power" in d.commands else self.load.commands | d.commands:
            self.plant.input_port(name)
        super().close(d)
