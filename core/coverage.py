"""Noticing when a run leaves the SOC and temperature that its cell was fitted over."""

import math
from collections.abc import Mapping

from bdbattery.core.cell import Cell
from bdbattery.core.errors import warn
from bdbattery.core.native import Vector

_SOC_SLACK, _TEMPERATURE_SLACK_C = 0.1, 8.0
_LONG_S = 60.0


class Coverage:
    """Call it with each batch of signals, and `warn` at the end."""

    def __init__(self, cell: Cell, dt: float) -> None:
        self._cell, self._dt = cell, dt
        self._ranges = {
            "soc": ("SOC", cell.fitted_soc, _SOC_SLACK),
            "surface_temperature_celsius": (
                "temperature (°C)",
                cell.fitted_temperature_c,
                _TEMPERATURE_SLACK_C,
            ),
        }
        self._outside = dict.fromkeys(self._ranges, 0)

    def __call__(self, batch: Mapping[str, Vector]) -> None:
        for name, (_, fitted, slack) in self._ranges.items():
            if fitted and name in batch:
                outside = (batch[name] < fitted[0] - slack) | (batch[name] > fitted[1] + slack)
                self._outside[name] += int(outside.reshape(len(outside), -1).any(axis=1).sum())

    def warn(self) -> None:
        for name, (label, fitted, _) in self._ranges.items():
            if fitted and (seconds := self._outside[name] * self._dt) >= _LONG_S:
                warn(
                    f"for {math.ceil(seconds):,} s, {label} was well outside the {fitted[0]:g} to "
                    f"{fitted[1]:g} that {self._cell.name} was fitted over; the model was extrapolated"
                )
