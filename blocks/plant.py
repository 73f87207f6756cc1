"""The simulated cell."""

from typing import Any

from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.builtin import DEFAULT_CELL
from bdbattery.core.cell import CellLike, load_cell
from bdbattery.core.errors import within
from bdbattery.core.plant import plant_kernel


class Plant(KernelBlock):
    """A simulated cell, behind a supply that passes the demanded current within its limits.

        V[k]     = OCV(soc[k]) + h[k] + R0 I[k] + sum of U_j[k]
        U_j[k+1] = a_j U_j[k] + R_j (1 - a_j) I[k],    a_j = exp(-dt / tau_j)
        soc[k+1] = soc[k] + efficiency I[k] dt / (3600 capacity)

    :param clock: the sample clock
    :param cell: a built-in name, a cell file or a `Cell`
    :param true_soc0: the SOC at the start, where the cell is relaxed
    :param temperature_c: the cell's temperature; by default the fitted one nearest to 25 °C
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        true_soc0: float = 1.0,
        temperature_c: float | None = None,
        **blockargs: Any,
    ) -> None:
        model = load_cell(cell).model
        temperature_c = model.usual_temperature_c if temperature_c is None else temperature_c
        kernel = plant_kernel(
            model,
            clock.T,
            within("true_soc0", true_soc0, 0, 1),
            within("temperature_c", temperature_c, -60, 100),
        )
        super().__init__(clock, kernel, **blockargs)
