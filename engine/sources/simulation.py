"""The simulated battery as a diagram's source."""

from collections.abc import Mapping
from typing import Any

from bdbattery.blocks.plant import Plant
from bdbattery.blocks.sensors import CurrentSensor, TemperatureSensor, VoltageSensor
from bdbattery.core.judging.impossible import first_impossible
from bdbattery.core.native import Vector
from bdbattery.core.simulation.pack import in_parallel
from bdbattery.core.simulation.pack_cell import pack_size
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.base import Driven
from bdbattery.engine.sources.loads import ProfileLike, describe


class Simulation(Driven):
    """A simulated cell or pack, seen through noisy sensors."""

    def __init__(self, profile: ProfileLike | None, dt: float | None, true_soc0: float | None) -> None:
        super().__init__(profile, dt)
        self.name = f"a simulated cell under {describe(self.profile)}"
        self.true_soc0 = true_soc0

    def open(self, d: Diagram) -> None:
        layout = d.settings_for("plant")
        d.cells, parallel = pack_size(layout.get("series", 1), layout.get("parallel", 1))
        if d.cells * parallel > 1:
            self.name = f"a simulated {d.cells}S{parallel}P pack under {describe(self.profile)}"
        # To the load and the estimator, a parallel group is one large cell.
        self._cell, d.cell = d.cell, in_parallel(d.cell, parallel)
        super().open(d)

    def add_plant(self, d: Diagram) -> None:
        full = 0.0 if self.load.charging else 1.0
        true_soc0 = full if self.true_soc0 is None else self.true_soc0
        self.plant = self._battery(d, true_soc0)
        d.current = d.add(CurrentSensor, "current_sensor", self.plant.current)[0]
        d.voltage = d.add(VoltageSensor, "voltage_sensor", self.plant.voltage)[0]
        d.temperature = self.plant.temperature
        if d.settings_for("temperature_sensor"):
            d.temperature = d.add(TemperatureSensor, "temperature_sensor", d.temperature)[0]
        d.record(
            soc_true=self.plant.soc,
            current_true_ampere=self.plant.current,
            voltage_true_volt=self.plant.voltage,
            temperature_true_celsius=self.plant.temperature,
        )
        given = d.arguments["plant"]
        if any(name.startswith(("capacity_", "weak_capacity_")) for name in given):
            d.record(capacity_true_ah=self.plant.capacity)
        if any(name.startswith(("resistance_", "weak_resistance_")) for name in given):
            d.record(r0_true_ohm=self.plant.resistance)
        if given.get("parallel", 1) > 1:
            d.record(cell_current_ampere=self.plant.cell_current)

    def _battery(self, d: Diagram, true_soc0: float) -> Any:
        return d.add(Plant, "plant", cell=self._cell, true_soc0=true_soc0)

    def close(self, d: Diagram) -> None:
        if "power" in d.commands:
            self.load.commands = {}  # Its limits belong to the demand that the power replaces.
            d.record(power_limited=self.plant.power_limited)
        super().close(d)

    def impossible(self, d: Diagram, batch: Mapping[str, Vector]) -> tuple[int, str] | None:
        return first_impossible(batch, d.cell, d.dt, bool(d.commands))
