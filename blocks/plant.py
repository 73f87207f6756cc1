"""The simulated cell or pack."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, replace
from typing import Any

from bdbattery.blocks.base import CELL, SEED, LibraryBlock
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, whole
from bdbattery.core.native import Kernel
from bdbattery.core.parameters import parameter
from bdbattery.core.simulation.pack import BLEED_OHM, CellFault, is_lone_cell, lone_cell, pack, pack_kernel
from bdbattery.core.simulation.pack_cell import PackCell, Physics, draw_cells

_STILL_AIR_W_PER_K = 0.05


class PowerOrDemand:
    """A plant's first port is `demand`, unless `power` is asked for."""

    _claimed_by = ""

    def claim_first_port(self: Any, name: str) -> None:
        if name in ("demand", "power"):
            if self._claimed_by not in ("", name):
                raise InputError(f"{self.name} takes either power or demand, but both are driven")
            self._claimed_by = self.input_names[0] = name
            self.inport_names(self.input_names)


class Plant(PowerOrDemand, LibraryBlock):
    """A simulated cell or pack, behind a supply that passes the demanded current within its limits.

        V[k]     = OCV(soc[k]) + h[k] + R0 I[k] + sum of U_j[k]
        U_j[k+1] = a_j U_j[k] + R_j (1 - a_j) I[k],    a_j = exp(-dt / tau_j)
        soc[k+1] = soc[k] + efficiency I[k] dt / (3600 capacity)
        heat_capacity dT/dt = I (V - OCV - h) + heating - cooling (T - ambient) + heat from neighbours

    `voltage_limit` holds for each cell, in the direction of the demand, and `power_limit` for the pack.
    `power`, in W at the terminals, takes the place and the port of `demand`. It is cut back to keep each
    cell inside its file's voltage limits and between empty and full, which raises `power_limited`.
    No current flows unless `contactor` is 1. `cooling` in W/K, and `heating` in W, act on each cell of
    a group. They, `bleed` from 0 to 1, and the outputs from `voltage` to `resistance` have a value for each
    group of the string, but `cell_current` has one for each cell. `resistance` is a group's R0.
    """

    cell: Cell = CELL
    true_soc0: float | Sequence[float] = parameter(
        1.0, "the SOC at the start, where the cells are relaxed; or a list along the string", 0, 1
    )
    temperature_c: float | None = parameter(None, "at the start; by default the ambient", -60, 100)
    _: KW_ONLY
    ambient_c: float | None = parameter(
        None, "unless that input is wired; by default `temperature_c`, or the fitted one nearest 25", -60, 100
    )
    heat_capacity_j_per_k: float | None = parameter(
        None, "each cell's thermal mass; without one, the cells are at the ambient", positive=True
    )
    cooling_w_per_k: float | None = parameter(None, "each cell's conductance to the air; by default 0.05", 0)
    neighbour_w_per_k: float = parameter(0.0, "the conductance between a cell and the next in the row", 0)
    capacity_fade_per_cycle: float = parameter(0.0, "the share of capacity lost in a full cycle", 0, 0.5)
    resistance_growth_per_cycle: float = parameter(
        0.0, "the share of the file's resistances gained in one", 0
    )
    series: int = parameter(1, "the number of groups in the string", 1)
    parallel: int = parameter(1, "the number of cells in a group", 1)
    soc_spread: float = parameter(0.0, "from the emptiest group to the fullest, at the start", 0, 1)
    capacity_factor: float | Sequence[float] = parameter(
        1.0, "multiplies the file's capacity; or a list along the string", 0.01, 100
    )
    resistance_factor: float | Sequence[float] = parameter(
        1.0, "multiplies the file's resistances; or a list along the string", 0.01, 100
    )
    capacity_std: float = parameter(0.0, "the relative standard deviation of each cell's capacity", 0, 0.5)
    resistance_std: float = parameter(0.0, "the same for its resistances", 0, 0.5)
    weak_cell: int | Sequence[int] | None = parameter(
        None, "the weak cell's group, or [group, place in it], counted from 1; by default the first", 1
    )
    weak_capacity_factor: float = parameter(1.0, "multiplies that one cell's capacity", 0.01, 100)
    weak_resistance_factor: float = parameter(1.0, "multiplies that one cell's resistances", 0.01, 100)
    bleed_ohm: float = parameter(
        BLEED_OHM, "the resistor that `bleed` switches across a group", positive=True
    )
    fault_resistance_ohm: float = parameter(0.0, "a fault that adds this to one cell's R0", 0)
    fault_leak_ohm: float | None = parameter(
        None, "a fault that drains and heats one cell through this resistance", positive=True
    )
    fault_at_s: float = parameter(0.0, "when the fault starts", 0)
    fault_cell: int = parameter(1, "its place in the string, counted from 1", 1)
    seed: int = SEED

    def kernel(self) -> Kernel:
        model = self.cell.model
        scatter = (
            "soc_spread",
            "capacity_factor",
            "resistance_factor",
            "capacity_std",
            "resistance_std",
            "seed",
        )
        groups = draw_cells(
            model,
            self.true_soc0,
            self.series,
            self.parallel,
            **{name: getattr(self, name) for name in scatter},
        )
        self._weaken(groups)
        if self.heat_capacity_j_per_k:
            self.fill(cooling_w_per_k=_STILL_AIR_W_PER_K)
        elif self.cooling_w_per_k is not None or len({self.temperature_c, self.ambient_c} - {None}) > 1:
            raise InputError("cooling, or a temperature that is not the ambient, needs heat_capacity_j_per_k")
        elif self.neighbour_w_per_k:
            raise InputError("neighbour_w_per_k needs heat_capacity_j_per_k")
        if self.neighbour_w_per_k and self.series * self.parallel == 1:
            raise InputError("neighbour_w_per_k needs a pack: set series or parallel too")
        self.fill(heat_capacity_j_per_k=0.0, cooling_w_per_k=0.0)
        fault = CellFault(
            group=whole("fault_cell", self.fault_cell, 1, self.series) - 1,
            at_s=self.fault_at_s,
            resistance_ohm=self.fault_resistance_ohm,
            leak_s=1 / self.fault_leak_ohm if self.fault_leak_ohm else 0.0,
        )
        kernel = pack_kernel(
            model,
            self.dt,
            groups,
            temperature_c=self.temperature_c,
            ambient_c=self.ambient_c,
            bleed_ohm=self.bleed_ohm,
            physics=self.settings(Physics),
            fault=fault,
            window_v=(self.cell.min_voltage_v, self.cell.max_voltage_v),
        )
        return replace(kernel, step=lone_cell) if is_lone_cell(kernel) else kernel

    def _weaken(self, groups: list[list[PackCell]]) -> None:
        if self.weak_cell is not None and self.weak_capacity_factor == self.weak_resistance_factor == 1:
            raise InputError("weak_cell needs a weak_capacity_factor or a weak_resistance_factor")
        where = self.weak_cell if isinstance(self.weak_cell, list) else [self.weak_cell or 1, 1]
        if len(where) != 2:
            raise InputError(f"weak_cell is a group, or [group, place in it], not {where}")
        group = groups[whole("weak_cell's group", where[0], 1, self.series) - 1]
        cell = group[whole("weak_cell's place in its group", where[1], 1, self.parallel) - 1]
        cell.capacity_ah *= self.weak_capacity_factor
        cell.resistance_factor *= self.weak_resistance_factor

    def input_port(self, name: str) -> int:
        if name in ("cooling", "heating") and not self.heat_capacity_j_per_k:
            raise InputError(
                f"{name} needs cells with a thermal mass: set {self.name}.heat_capacity_j_per_k, "
                "which is about 45 for an 18650"
            )
        self.claim_first_port(name)
        if name != "demand":
            self.kernels = [replace(kernel, step=pack) for kernel in self.kernels]
        return super().input_port(name)
