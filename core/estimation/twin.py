"""The plant's cells, carrying a measured current, beside the real ones."""

import math

import numpy as np

from bdbattery.core.estimation.measurements import Ammeter, read_current
from bdbattery.core.model import Model, circuit_at, first_hysteresis, soc_from_voltage
from bdbattery.core.native import Struct, Vector, jit
from bdbattery.core.simulation.heat import Surroundings, conduct
from bdbattery.core.simulation.pack import Group
from bdbattery.core.simulation.pack_cell import PackCell, Physics, carry, look_up
from bdbattery.core.simulation.plant import inner_voltage


class TwinInputs(Struct):
    current: float
    voltage: Vector
    temperature: Vector = np.full(1, math.nan)
    held: float = 0.0
    bleed: Vector = np.zeros(1)


class TwinState(Struct):
    """A cell's SOC is NaN until it has started, and its `read_c` until a temperature has been read."""

    ammeter: Ammeter
    read_c: Vector
    """The latest temperature; or the first, for a cell that has a thermal mass."""
    groups: list[Group]


class TwinSettings(Struct):
    dt: float
    ambient_c: float
    bleed_ohm: float
    physics: Physics
    model: Model


class TwinOutputs(Struct):
    voltage_twin: Vector
    residual: Vector
    temperature_twin: Vector
    temperature_residual: Vector
    soc: Vector
    current_assumed: bool


@jit
def surrounding_c(s: TwinState, p: TwinSettings, g: int, measured_c: float) -> float:
    """The air round a cell that has a thermal mass, and else the temperature of the cell itself."""
    has_mass = p.physics.heat_capacity_j_per_k > 0
    if math.isfinite(measured_c) and not (has_mass and math.isfinite(s.read_c[g])):
        s.read_c[g] = s.groups[g].cells[0].temperature_c = measured_c
    if math.isfinite(p.ambient_c):
        return p.ambient_c
    return s.read_c[g] if math.isfinite(s.read_c[g]) else p.model.usual_temperature_c


@jit
def start(model: Model, cell: PackCell, current: float, voltage: float) -> None:
    cell.soc = soc_from_voltage(model, cell.resistance_factor * current, voltage, cell.temperature_c)
    cell.hysteresis_v = first_hysteresis(circuit_at(model, cell.soc, math.nan), cell.soc)


@jit
def twin(u: TwinInputs, s: TwinState, p: TwinSettings, y: TwinOutputs) -> None:
    current = read_current(s.ammeter, u.current, p.dt)[0]
    y.current_assumed = not math.isfinite(u.current)
    is_fresh = not (y.current_assumed or u.held > 0)
    for g in range(len(s.groups)):
        cell = s.groups[g].cells[0]
        measured_c = u.temperature[g] if -100 < u.temperature[g] < 200 else math.nan
        around = Surroundings(surrounding_c(s, p, g, measured_c), p.physics.cooling_w_per_k, 0.0)
        if math.isnan(cell.soc) and is_fresh and math.isfinite(u.voltage[g]):
            start(p.model, cell, current, u.voltage[g])
        y.soc[g], voltage = cell.soc, math.nan
        if math.isfinite(cell.soc):
            look_up(p.model, p.physics, cell, around.ambient_c)
            voltage = inner_voltage(p.model, cell) + cell.circuit[0] * current
        y.voltage_twin[g], y.temperature_twin[g] = voltage, cell.temperature_c
        y.residual[g] = u.voltage[g] - voltage if is_fresh else math.nan
        y.temperature_residual[g] = math.nan if u.held > 0 else measured_c - cell.temperature_c
        if math.isfinite(cell.soc):
            # A monitor stops bleeding while it measures, so the bleed is not in that voltage.
            bleed_a = voltage / p.bleed_ohm if u.bleed[g] >= 0.5 else 0.0
            carry(p.model, p.physics, cell, current - bleed_a, voltage, around, p.dt)
    if p.physics.neighbour_w_per_k > 0:
        conduct(s.groups, p.physics.neighbour_w_per_k)
