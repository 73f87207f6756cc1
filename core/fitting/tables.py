"""What a fit finds: the shape of a model, and the values in its tables."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bdbattery.core.native import Matrix, Struct, Vector


class Shape(Struct):
    """All of the model but the values in its tables."""

    capacity_ah: float
    activation_energy_j_per_mol: float
    hysteresis_rate: float
    hysteresis_charge_share: float = 1.0
    usual_temperature_c: float
    shows_only_sum: bool
    """Steady logs at two rates show the sum of the resistances at each SOC, and not its parts."""
    shows_only_pulses: bool
    """Short pulses hardly charge a slow pair, so a small misfit would decide its resistance."""
    tau_s: Vector
    ocv_soc: Vector
    soc: Vector
    temperature_c: Vector


@dataclass(frozen=True)
class Values:
    ocv_v: Vector
    resistance_ohm: NDArray[np.float64]
    """By R0 and each pair, then temperature, then SOC."""
    hysteresis_v: Matrix

    @classmethod
    def of(cls, shape: Shape, theta: Vector) -> Self:
        """From the regression's unknowns, which are these tables end to end."""
        ocv, rest = np.split(theta, [len(shape.ocv_soc)])
        tables = rest.reshape(-1, len(shape.temperature_c), len(shape.soc))
        return cls(ocv, tables[:-1], tables[-1])
