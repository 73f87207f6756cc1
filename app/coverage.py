"""Noticing when a run goes beyond what its cell's model knows."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.errors import warn
from bdbattery.core.judging.scores import difference
from bdbattery.core.native import Vector

_SOC_SLACK, _SLACK_C = 0.1, 8.0
_FAR_OFF_V, _MOST_FAR_OFF = 0.1, 0.25
_LONG_S = 60.0


class Coverage:
    """Call it with each batch of signals, and `warn` at the end."""

    def __init__(self, cell: Cell, dt: float) -> None:
        self._cell, self._dt = cell, dt
        self._ranges = {
            "soc": ("SOC", cell.fitted_soc, _SOC_SLACK),
            "surface_temperature_celsius": ("temperature (°C)", cell.fitted_temperature_c, _SLACK_C),
        }
        self._seconds: dict[str, float] = defaultdict(float)

    def __call__(self, batch: Mapping[str, Vector]) -> None:
        for name, (_, fitted, slack) in self._ranges.items():
            if fitted and name in batch:
                self._count(name, (batch[name] < fitted[0] - slack) | (batch[name] > fitted[1] + slack))
        if "voltage_model_volt" in batch:
            miss = np.abs(difference(batch["voltage_model_volt"], batch["voltage_volt"]))
            self._count("compared", np.isfinite(miss))
            self._count("far off", miss > _FAR_OFF_V)

    def _count(self, name: str, found: np.ndarray) -> None:
        """A string's sample counts if any of its cells does."""
        self._seconds[name] += self._dt * int((found if found.ndim == 1 else found.any(axis=1)).sum())

    def warn(self) -> None:
        seconds, cell = self._seconds, self._cell.name
        if seconds["far off"] >= max(_LONG_S, _MOST_FAR_OFF * seconds["compared"]):
            warn(
                f"the model of {cell} missed the voltage by over {_FAR_OFF_V:g} V for "
                f"{seconds['far off'] / seconds['compared']:.0%} of the run. Is it this cell's?"
            )
        for name, (label, fitted, _) in self._ranges.items():
            if fitted and seconds[name] >= _LONG_S:
                warn(
                    f"for {math.ceil(seconds[name]):,} s, {label} was well outside the {fitted[0]:g} to "
                    f"{fitted[1]:g} that {cell} was fitted over; the model was extrapolated"
                )
