"""One cell of a simulated pack: how it differs from the rest, and how it warms, ages and fails."""

import math
from collections.abc import Sequence

import numpy as np

from bdbattery.core.errors import InputError, whole, within
from bdbattery.core.model import CIRCUIT, Circuit, Model, circuit_at, with_signal, write_signal
from bdbattery.core.native import Struct, Vector, jit
from bdbattery.core.simulation.heat import Surroundings, warm
from bdbattery.core.simulation.plant import CellState, advance, rc_voltage, relaxed

MAX_CELLS = 10_000

PerCell = float | Sequence[float]
"""One value for all, or one for each cell of the string."""


class PackCell(CellState):
    temperature_c: float
    capacity_ah: float
    resistance_factor: float
    fault_ohm: float
    leak_s: float
    """The conductance of an internal leak."""
    circuit: Vector = np.zeros(len(CIRCUIT))
    """With `hysteresis_limit_v`, this sample's circuit, so that it is looked up once."""
    hysteresis_limit_v: float
    rise_k_per_w: float
    """How far a watt, held over this sample, warms the cell."""
    pull: float
    """For `conduct`, the share of the next cell's temperature in this one's."""


class Physics(Struct):
    """What acts on a cell besides its circuit. A zero leaves that part out."""

    heat_capacity_j_per_k: float
    cooling_w_per_k: float
    neighbour_w_per_k: float
    capacity_fade_per_cycle: float
    resistance_growth_per_cycle: float


@jit
def look_up(model: Model, physics: Physics, cell: PackCell, ambient_c: float) -> None:
    """Find the circuit for this sample."""
    if physics.heat_capacity_j_per_k == 0:
        cell.temperature_c = ambient_c
    new, k = circuit_at(model, cell.soc, cell.temperature_c), cell.resistance_factor
    r_ohm = (k * new.r_ohm[0], k * new.r_ohm[1], k * new.r_ohm[2])
    write_signal(Circuit(k * new.r0_ohm + cell.fault_ohm, r_ohm, new.tau_s, 0.0, 0.0, 0.0), cell.circuit)
    cell.hysteresis_limit_v = new.hysteresis_v


@jit
def circuit_of(cell: PackCell) -> Circuit:
    unknown = (math.nan, math.nan, math.nan)
    return with_signal(Circuit(math.nan, unknown, unknown, cell.hysteresis_limit_v, 0.0, 0.0), cell.circuit)


@jit
def carry(
    model: Model,
    physics: Physics,
    cell: PackCell,
    current: float,
    voltage: float,
    around: Surroundings,
    dt: float,
) -> None:
    """Hold `current` for `dt`, with the heat and the wear that it brings."""
    circuit, rc_before = circuit_of(cell), rc_voltage(model, cell)
    advance(model, circuit, cell, current, dt, cell.capacity_ah)
    if physics.heat_capacity_j_per_k > 0:
        overpotential = circuit.r0_ohm * current + (rc_before + rc_voltage(model, cell)) / 2
        heat_w = current * overpotential + cell.leak_s * voltage**2
        warm(cell, heat_w, around, physics.heat_capacity_j_per_k, dt)
    if physics.capacity_fade_per_cycle > 0 or physics.resistance_growth_per_cycle > 0:
        cycles = abs(current) * dt / (2 * 3600 * model.capacity_ah)
        cell.capacity_ah *= (1 - physics.capacity_fade_per_cycle) ** cycles
        cell.resistance_factor += physics.resistance_growth_per_cycle * cycles


def pack_size(series: int, parallel: int) -> tuple[int, int]:
    series, parallel = whole("series", series, 1), whole("parallel", parallel, 1)
    if series * parallel > MAX_CELLS:
        raise InputError(f"a pack may have {MAX_CELLS:,} cells, not {series:,} by {parallel:,}")
    return series, parallel


def draw_cells(
    model: Model,
    soc: PerCell,
    series: int = 1,
    parallel: int = 1,
    *,
    soc_spread: float = 0.0,
    capacity_factor: PerCell = 1.0,
    resistance_factor: PerCell = 1.0,
    capacity_std: float = 0.0,
    resistance_std: float = 0.0,
    seed: int = 0,
) -> list[list[PackCell]]:
    """Relaxed cells, in a list for each parallel group."""
    series, parallel = pack_size(series, parallel)
    random = np.random.default_rng(whole("seed", seed))

    def scattered(name: str, factor: PerCell, std: float) -> Vector:
        scatter = random.lognormal(0, std, (series, parallel))
        return _per_cell(f"{name}_factor", factor, series, 0.01, 100)[:, None] * scatter

    capacity = model.capacity_ah * scattered("capacity", capacity_factor, capacity_std)
    resistance = scattered("resistance", resistance_factor, resistance_std)
    socs = _per_cell("true_soc0", soc, series, 0, 1)
    if within("soc_spread", soc_spread, 0, 1):
        if series == 1:
            raise InputError("soc_spread needs a string: set series too")
        # Mixing with places that span 0 to 1 gives exactly this spread, and takes no cell past an end.
        places = random.random(series)
        socs += soc_spread * ((places - places.min()) / np.ptp(places) - socs)
    return [
        [
            PackCell(
                soc=socs[g],
                hysteresis_v=relaxed(model, socs[g]).hysteresis_v,
                capacity_ah=capacity[g, i],
                resistance_factor=resistance[g, i],
            )
            for i in range(parallel)
        ]
        for g in range(series)
    ]


def _per_cell(name: str, given: PerCell, series: int, low: float, high: float) -> Vector:
    values = list(given) if isinstance(given, list | tuple | np.ndarray) else [given] * series
    if len(values) != series:
        raise InputError(f"{name} has {len(values)} values, but series is {series}")
    return np.array([within(name, value, low, high) for value in values])
