"""The plant's model beside a real cell."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY

import numpy as np

from bdbattery.blocks.base import CELL, CELLS, LibraryBlock
from bdbattery.blocks.plant import _STILL_AIR_W_PER_K, Plant
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError
from bdbattery.core.estimation.twin import TwinInputs, TwinOutputs, TwinSettings, TwinState, twin
from bdbattery.core.native import Kernel
from bdbattery.core.parameters import parameter
from bdbattery.core.simulation.pack import Group
from bdbattery.core.simulation.pack_cell import Physics, draw_cells


def _as_in_the_plant(name: str) -> float:
    return Plant.declared[name]  # type: ignore[return-value]


class Twin(LibraryBlock):
    """The plant's cell or string, run free on a measured current. No measurement ever corrects it.

        residual = measured voltage - voltage_twin

    Without a thermal mass, a cell is at its last measured temperature. With one, it starts at the first
    and then warms itself, and `temperature_residual` is the measured temperature less its own.
    A residual is NaN where a reading is missing, or `held` is positive. A missing current is taken as the
    last one for 5 s, and then as zero, which raises `current_assumed`. Where `bleed` is at least 0.5, a
    cell loses charge through `bleed_ohm`.
    """

    cell: Cell = CELL
    true_soc0: float | Sequence[float] | None = parameter(
        None, "the SOC at the start, or a list along the string; by default from the first voltage", 0, 1
    )
    _: KW_ONLY
    capacity_factor: float | Sequence[float] = _as_in_the_plant("capacity_factor")
    resistance_factor: float | Sequence[float] = _as_in_the_plant("resistance_factor")
    heat_capacity_j_per_k: float | None = parameter(None, "each cell's thermal mass", positive=True)
    cooling_w_per_k: float | None = _as_in_the_plant("cooling_w_per_k")
    neighbour_w_per_k: float = _as_in_the_plant("neighbour_w_per_k")
    ambient_c: float | None = parameter(
        None, "by default the first measured temperature, or else the fitted one nearest 25", -60, 100
    )
    bleed_ohm: float = _as_in_the_plant("bleed_ohm")
    cells: int = CELLS

    def kernel(self) -> Kernel:
        model, unknown = self.cell.model, np.full(self.cells, math.nan)
        if not self.heat_capacity_j_per_k and (self.cooling_w_per_k is not None or self.neighbour_w_per_k):
            raise InputError("cooling_w_per_k and neighbour_w_per_k need heat_capacity_j_per_k")
        if self.neighbour_w_per_k and self.cells == 1:
            raise InputError("neighbour_w_per_k needs a string")
        self.fill(heat_capacity_j_per_k=0.0, cooling_w_per_k=_STILL_AIR_W_PER_K)
        groups = draw_cells(
            model,
            0.0 if self.true_soc0 is None else self.true_soc0,
            self.cells,
            capacity_factor=self.capacity_factor,
            resistance_factor=self.resistance_factor,
        )
        for (cell,) in groups:
            cell.soc = math.nan if self.true_soc0 is None else cell.soc
            cell.temperature_c = model.usual_temperature_c if self.ambient_c is None else self.ambient_c
        return Kernel(
            twin,
            TwinInputs(voltage=unknown, temperature=unknown, bleed=np.zeros(self.cells)),
            TwinState(read_c=unknown, groups=[Group(cells=cells) for cells in groups]),
            self.settings(TwinSettings, physics=self.settings(Physics), model=model),
            TwinOutputs(**{name: unknown for name, each in TwinOutputs.fields.items() if not each.is_number}),
        )

    def input_port(self, name: str) -> int:
        if name == "temperature" and self.ambient_c is not None and not self.heat_capacity_j_per_k:
            raise InputError(
                f"{self.name} is at the measured temperature, so ambient_c needs heat_capacity_j_per_k"
            )
        return super().input_port(name)
