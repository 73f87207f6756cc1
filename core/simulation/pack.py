"""A string of parallel groups of cells, behind a supply that limits voltage and power as a cycler does.

Each cell is a voltage E behind a resistance R, so a group is too, and Kirchhoff's laws have a closed form.
That holds at the start of a sample, which gives the outputs, and at its end (`outlook`). Currents that are
held over a long sample are solved for at its end, since they would otherwise overshoot and ring.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.loads.profiles import NO_LIMIT
from bdbattery.core.model import Model, circuit_at, rc_step
from bdbattery.core.native import Kernel, Struct, Vector, jit
from bdbattery.core.simulation.heat import Surroundings, conduct
from bdbattery.core.simulation.pack_cell import PackCell, Physics, carry, circuit_of, look_up
from bdbattery.core.simulation.plant import advance, inner_voltage, outlook

BLEED_OHM = 33.0
CLOSED_ABOVE = 0.5


class PackInputs(Struct):
    demand: float
    voltage_limit: float = math.nan
    power_limit: float = math.nan
    bleed: Vector = np.zeros(1)
    ambient: float = math.nan
    power: float = math.nan
    cooling: Vector = np.full(1, math.nan)
    heating: Vector = np.zeros(1)
    contactor: float = 1.0


class Group(Struct):
    """Cells in parallel. At this sample, its voltage is `inner_v` + `r_ohm` I."""

    inner_v: float
    r_ohm: float
    shunt_s: float
    """The conductance of its bleed resistor and its leaks."""
    cells: list[PackCell]


class PackState(Struct):
    time_s: float
    groups: list[Group]


class CellFault(Struct):
    """Strikes the first cell of a group."""

    group: int
    at_s: float = math.inf
    resistance_ohm: float
    leak_s: float


class PackSettings(Struct):
    dt: float
    ambient_c: float
    bleed_ohm: float
    min_voltage_v: float
    max_voltage_v: float
    fault: CellFault
    physics: Physics
    model: Model


class PackOutputs(Struct):
    current: float
    voltage: Vector
    temperature: Vector
    soc: Vector
    capacity: Vector
    cell_current: Vector
    resistance: Vector
    power: float
    power_limited: bool


class Ahead(NamedTuple):
    """Cells in parallel end the sample at `inner_v` + `r_ohm` I."""

    inner_v: float
    r_ohm: float


@jit
def settle(p: PackSettings, group: Group, bleed: float, ambient_c: float) -> None:
    """Reduce a group, with its shunts, to one voltage behind one resistance."""
    group.shunt_s = min(bleed, 1.0) / p.bleed_ohm if bleed > 0 else 0.0
    conductance, short_circuit_a = 0.0, 0.0
    for i in range(len(group.cells)):
        cell = group.cells[i]
        look_up(p.model, p.physics, cell, ambient_c)
        group.shunt_s += cell.leak_s
        conductance += 1 / cell.circuit[0]
        short_circuit_a += inner_voltage(p.model, cell) / cell.circuit[0]
    group.r_ohm = 1 / (conductance + group.shunt_s)
    group.inner_v = short_circuit_a * group.r_ohm


@jit
def cell_ahead(p: PackSettings, cell: PackCell, sign: float) -> Ahead:
    return Ahead(*outlook(p.model, circuit_of(cell), cell, sign, p.dt, cell.capacity_ah))


@jit
def group_ahead(p: PackSettings, group: Group, sign: float, shunt_s: float) -> Ahead:
    conductance, short_circuit_a = shunt_s, 0.0
    for i in range(len(group.cells)):
        ahead = cell_ahead(p, group.cells[i], sign)
        conductance += 1 / ahead.r_ohm
        short_circuit_a += ahead.inner_v / ahead.r_ohm
    return Ahead(short_circuit_a / conductance, 1 / conductance)


@jit
def would_ring(p: PackSettings, cell: PackCell, sign: float) -> bool:
    """Whether fixing the voltage at the start of each sample gives the cell a negative eigenvalue."""
    circuit = circuit_of(cell)
    lag_ohm = cell_ahead(p, cell, sign).r_ohm - circuit.r0_ohm
    for j in range(p.model.pairs):
        a, b = rc_step(circuit, j, p.dt)
        lag_ohm += b / max(a, 1e-12) - b
    return lag_ohm > circuit.r0_ohm


@jit
def room_to_voltage(p: PackSettings, group: Group, sign: float, limit_v: float) -> float:
    """The size of the current that takes a group to a voltage."""
    size = sign * (limit_v - group.inner_v) / group.r_ohm
    for i in range(len(group.cells)):
        if would_ring(p, group.cells[i], sign):
            ahead = group_ahead(p, group, sign, group.shunt_s)
            return min(size, sign * (limit_v - ahead.inner_v) / ahead.r_ohm)
    return size


@jit
def room_in_window(p: PackSettings, group: Group, sign: float) -> float:
    """The size of the current that takes a group to an end of its voltage window, or to empty or full."""
    room_ah = 0.0
    for i in range(len(group.cells)):
        cell = group.cells[i]
        room_ah += cell.capacity_ah * (1 - cell.soc if sign > 0 else cell.soc)
    limit_v = p.max_voltage_v if sign > 0 else p.min_voltage_v
    return min(room_to_voltage(p, group, sign, limit_v), 3600 * room_ah / p.dt)


@jit
def current_at_power(inner_v: float, r_ohm: float, power_w: float) -> float:
    """The size of the current that passes a power, or infinity if none does."""
    discriminant = inner_v**2 + 4 * r_ohm * power_w
    return 2 * abs(power_w) / (inner_v + math.sqrt(discriminant)) if discriminant >= 0 else math.inf


@jit
def supplied_current(u: PackInputs, s: PackState, p: PackSettings) -> float:
    """The demand or power, cut back toward zero as far as the limits require. A NaN asks for no current."""
    by_power = math.isfinite(u.power)
    asked = u.power if by_power else u.demand
    if not (math.isfinite(asked) and u.contactor > CLOSED_ABOVE):
        return 0.0
    sign, size = math.copysign(1.0, asked), math.inf if by_power else abs(asked)
    inner_v, r_ohm = 0.0, 0.0
    for g in range(len(s.groups)):
        group = s.groups[g]
        inner_v, r_ohm = inner_v + group.inner_v, r_ohm + group.r_ohm
        if abs(u.voltage_limit) < NO_LIMIT:
            size = min(size, room_to_voltage(p, group, sign, u.voltage_limit))
        if by_power:
            size = min(size, room_in_window(p, group, sign))
    if by_power:
        size = min(size, current_at_power(inner_v, r_ohm, asked))
        if sign < 0:  # Past half the unloaded voltage, more current gives less power.
            size = min(size, inner_v / (2 * r_ohm))
    if abs(u.power_limit) < NO_LIMIT:
        size = min(size, current_at_power(inner_v, r_ohm, sign * abs(u.power_limit)))
    return sign * size if size > 0 else 0.0


@jit
def report(p: PackSettings, group: Group, g: int, y: PackOutputs) -> None:
    parallel = len(group.cells)
    y.voltage[g] = group.inner_v + group.r_ohm * y.current
    charge_ah, capacity_ah, conductance, hottest_c = 0.0, 0.0, 0.0, -math.inf
    for i in range(parallel):
        cell = group.cells[i]
        charge_ah, capacity_ah = charge_ah + cell.soc * cell.capacity_ah, capacity_ah + cell.capacity_ah
        conductance, hottest_c = conductance + 1 / cell.circuit[0], max(hottest_c, cell.temperature_c)
        y.cell_current[g * parallel + i] = (
            (y.voltage[g] - inner_voltage(p.model, cell)) / cell.circuit[0]
            if parallel > 1
            else y.current - group.shunt_s * y.voltage[g]
        )
    y.soc[g] = charge_ah / capacity_ah if parallel > 1 else group.cells[0].soc
    y.capacity[g], y.temperature[g], y.resistance[g] = capacity_ah, hottest_c, 1 / conductance


@jit
def share(p: PackSettings, group: Group, current: float, voltage: float, around: Surroundings) -> None:
    """Pass what the shunts leave of `current` through the cells, so that they end at one voltage."""
    current -= group.shunt_s * voltage
    sign, end_v = math.copysign(1.0, current), math.nan
    if len(group.cells) > 1:
        ahead = group_ahead(p, group, sign, 0.0)
        end_v = ahead.inner_v + ahead.r_ohm * current
    for i in range(len(group.cells)):
        cell = group.cells[i]
        if len(group.cells) > 1:
            ahead = cell_ahead(p, cell, sign)
            current = (end_v - ahead.inner_v) / ahead.r_ohm
        carry(p.model, p.physics, cell, current, voltage, around, p.dt)


@jit
def pack(u: PackInputs, s: PackState, p: PackSettings, y: PackOutputs) -> None:
    ambient_c = u.ambient if math.isfinite(u.ambient) else p.ambient_c
    if s.time_s >= p.fault.at_s - 1e-3 * p.dt:
        struck = s.groups[p.fault.group].cells[0]
        struck.fault_ohm, struck.leak_s = p.fault.resistance_ohm, p.fault.leak_s
    for g in range(len(s.groups)):
        settle(p, s.groups[g], u.bleed[g], ambient_c)
    y.current, y.power = supplied_current(u, s, p), 0.0
    for g in range(len(s.groups)):
        report(p, s.groups[g], g, y)
        y.power += y.current * y.voltage[g]
        cooling = u.cooling[g] if math.isfinite(u.cooling[g]) else p.physics.cooling_w_per_k
        heating = u.heating[g] if math.isfinite(u.heating[g]) else 0.0
        share(p, s.groups[g], y.current, y.voltage[g], Surroundings(ambient_c, cooling, heating))
    y.power_limited = abs(y.power) < (1 - 1e-9) * abs(u.power)
    if p.physics.neighbour_w_per_k > 0:
        conduct(s.groups, p.physics.neighbour_w_per_k)
    s.time_s += p.dt


@jit
def lone_cell(u: PackInputs, s: PackState, p: PackSettings, y: PackOutputs) -> None:
    """`pack` for the usual case, `is_lone_cell` with only a demand. It compiles and runs twice as fast."""
    model, cell = p.model, s.groups[0].cells[0]
    circuit = circuit_at(model, cell.soc, p.ambient_c)
    current = u.demand if math.isfinite(u.demand) else 0.0
    y.current = y.cell_current[0] = current
    y.voltage[0] = inner_voltage(model, cell) + circuit.r0_ohm * current
    y.temperature[0], y.soc[0], y.capacity[0] = p.ambient_c, cell.soc, cell.capacity_ah
    y.resistance[0], y.power = circuit.r0_ohm, current * y.voltage[0]
    advance(model, circuit, cell, current, p.dt, cell.capacity_ah)


def is_lone_cell(kernel: Any) -> bool:
    """Whether a pack is one cell with its file's circuit, which neither warms, ages nor fails."""
    fault, first = kernel.p.fault, kernel.s.groups[0].cells[0]
    changes = kernel.p.physics.buffer.any() or fault.resistance_ohm or fault.leak_s
    return len(kernel.y.cell_current) == 1 and first.resistance_factor == 1 and not changes


def pack_kernel(
    model: Model,
    dt: float,
    groups: list[list[PackCell]],
    *,
    temperature_c: float | None = None,
    ambient_c: float | None = None,
    bleed_ohm: float = BLEED_OHM,
    physics: Physics | None = None,
    fault: CellFault | None = None,
    window_v: tuple[float, float] = (0.0, NO_LIMIT),
) -> Kernel:
    """A pack of the cells from `draw_cells`. Either temperature stands in for the other."""
    given = [each for each in (temperature_c, ambient_c) if each is not None] or [model.usual_temperature_c]
    state = PackState(groups=[Group(cells=cells) for cells in groups])
    for cell in (cell for group in state.groups for cell in group.cells):
        cell.temperature_c = given[0]
    settings = PackSettings(
        dt=dt, ambient_c=given[-1], bleed_ohm=bleed_ohm, fault=fault, physics=physics, model=model
    )
    settings.min_voltage_v, settings.max_voltage_v = window_v
    string = np.zeros(len(groups))
    outputs = PackOutputs(
        **dict.fromkeys(("voltage", "temperature", "soc", "capacity", "resistance"), string),
        cell_current=np.zeros(sum(map(len, groups))),
    )
    inputs = PackInputs(bleed=string, cooling=string + math.nan, heating=string)
    return Kernel(pack, inputs, state, settings, outputs)


def in_parallel(cell: Cell, count: int) -> Cell:
    """The one cell that behaves as `count` of these do in parallel."""
    if count == 1:
        return cell
    resistances = [f"r{j}_ohm" for j in range(cell.pairs + 1)]
    return cell.changed(
        name=f"{cell.name} ({count} in parallel)",
        capacity_ah=count * cell.capacity_ah,
        rated_capacity_ah=cell.rated_capacity_ah and count * cell.rated_capacity_ah,
        modes=[in_parallel(mode, count) for mode in cell.modes],
        **{name: cell.circuit.grid(name) / count for name in resistances},
    )
