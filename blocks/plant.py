"""The simulated cell or pack."""

from dataclasses import replace
from typing import Any

from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.cell import CellLike, load_cell
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import InputError, positive, whole, within
from bdbattery.core.simulation.pack import BLEED_OHM, CellFault, is_lone_cell, lone_cell, pack, pack_kernel
from bdbattery.core.simulation.pack_cell import PerCell, Physics, draw_cells

_STILL_AIR_W_PER_K = 0.05


class Plant(KernelBlock):
    """A simulated cell or pack, behind a supply that passes the demanded current within its limits.

        V[k]     = OCV(soc[k]) + h[k] + R0 I[k] + sum of U_j[k]
        U_j[k+1] = a_j U_j[k] + R_j (1 - a_j) I[k],    a_j = exp(-dt / tau_j)
        soc[k+1] = soc[k] + efficiency I[k] dt / (3600 capacity)
        heat_capacity dT/dt = I (V - OCV - h) - cooling (T - ambient)

    `voltage_limit` holds for each cell, in the direction of the demand, and `power_limit` for the pack.
    `bleed`, from 0 to 1, and every output but `current` have a value for each group of the string;
    `cell_current` has one for each cell of each group.

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param true_soc0: the SOC at the start, where the cells are relaxed; or a list along the string
    :param temperature_c: the temperature at the start; by default the ambient
    :param ambient_c: the ambient, unless that input is wired; by default `temperature_c`, or else the
        fitted temperature nearest to 25 °C
    :param heat_capacity_j_per_k: each cell's thermal mass; without one, the cells are at the ambient
    :param cooling_w_per_k: each cell's conductance to the ambient; by default 0.05
    :param capacity_fade_per_cycle: the share of its capacity that a cell loses in a full cycle
    :param resistance_growth_per_cycle: the share of the file's resistances that it gains in one
    :param series: the number of groups in the string
    :param parallel: the number of cells in a group
    :param soc_spread: the difference between the fullest group and the emptiest, at the start
    :param capacity_factor: multiplies the file's capacity; or a list along the string
    :param resistance_factor: multiplies the file's resistances; or a list along the string
    :param capacity_std: the relative standard deviation of each cell's capacity
    :param resistance_std: the same for its resistances
    :param bleed_ohm: the resistor that `bleed` switches across a group
    :param fault_resistance_ohm: a fault that adds this to one cell's R0
    :param fault_leak_ohm: a fault that drains and heats one cell through this resistance
    :param fault_at_s: when the fault starts
    :param fault_cell: its place in the string, counted from 1
    :param seed: selects the cells
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        true_soc0: PerCell = 1.0,
        temperature_c: float | None = None,
        *,
        ambient_c: float | None = None,
        heat_capacity_j_per_k: float | None = None,
        cooling_w_per_k: float | None = None,
        capacity_fade_per_cycle: float = 0.0,
        resistance_growth_per_cycle: float = 0.0,
        series: int = 1,
        parallel: int = 1,
        soc_spread: float = 0.0,
        capacity_factor: PerCell = 1.0,
        resistance_factor: PerCell = 1.0,
        capacity_std: float = 0.0,
        resistance_std: float = 0.0,
        bleed_ohm: float = BLEED_OHM,
        fault_resistance_ohm: float = 0.0,
        fault_leak_ohm: float | None = None,
        fault_at_s: float = 0.0,
        fault_cell: int = 1,
        seed: int = 0,
        **blockargs: Any,
    ) -> None:
        model = load_cell(cell).model
        groups = draw_cells(
            model,
            true_soc0,
            series,
            parallel,
            soc_spread=soc_spread,
            capacity_factor=capacity_factor,
            resistance_factor=resistance_factor,
            capacity_std=capacity_std,
            resistance_std=resistance_std,
            seed=seed,
        )
        physics = Physics(
            capacity_fade_per_cycle=within("capacity_fade_per_cycle", capacity_fade_per_cycle, 0, 0.5),
            resistance_growth_per_cycle=within("resistance_growth_per_cycle", resistance_growth_per_cycle, 0),
        )
        temperature_c = _temperature("temperature_c", temperature_c)
        ambient_c = _temperature("ambient_c", ambient_c)
        if heat_capacity_j_per_k is not None:
            physics.heat_capacity_j_per_k = positive("heat_capacity_j_per_k", heat_capacity_j_per_k)
            cooling_w_per_k = _STILL_AIR_W_PER_K if cooling_w_per_k is None else cooling_w_per_k
            physics.cooling_w_per_k = within("cooling_w_per_k", cooling_w_per_k, 0)
        elif cooling_w_per_k is not None or len({temperature_c, ambient_c} - {None}) > 1:
            raise InputError("cooling, or a temperature that is not the ambient, needs heat_capacity_j_per_k")
        fault = CellFault(
            group=whole("fault_cell", fault_cell, 1, len(groups)) - 1,
            at_s=within("fault_at_s", fault_at_s, 0),
            resistance_ohm=within("fault_resistance_ohm", fault_resistance_ohm, 0),
            leak_s=0.0 if fault_leak_ohm is None else 1 / positive("fault_leak_ohm", fault_leak_ohm),
        )
        kernel = pack_kernel(
            model,
            clock.T,
            groups,
            temperature_c=temperature_c,
            ambient_c=ambient_c,
            bleed_ohm=positive("bleed_ohm", bleed_ohm),
            physics=physics,
            fault=fault,
        )
        super().__init__(
            clock, replace(kernel, step=lone_cell) if is_lone_cell(kernel) else kernel, **blockargs
        )

    def input_port(self, name: str) -> int:
        if name != "demand":
            self.kernels = [replace(kernel, step=pack) for kernel in self.kernels]
        return super().input_port(name)


def _temperature(name: str, celsius: float | None) -> float | None:
    return None if celsius is None else within(name, celsius, -60, 100)
