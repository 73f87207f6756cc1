"""Noticing a simulated cell that has left what its model can mean, and guessing at the slip behind it."""

from collections.abc import Mapping

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.native import Vector

_PAST_THE_ENDS = 0.15
"""A cycler gives up on a step a tenth past them, and says more than we could."""
_MOST_OVERVOLTAGE = 1.5
_COLDEST_C, _HOTTEST_C = -80.0, 150.0
_ABSURD_C_RATE = 50.0
_SAMPLES_TO_STOP = 2


def first_impossible(
    batch: Mapping[str, Vector], cell: Cell, dt: float, is_controlled: bool
) -> tuple[int, str] | None:
    """The row, and the message."""
    c_rate = batch["current_true_ampere"] / cell.capacity_ah
    # With long samples, a run overshoots by this much before its cut-off can end it.
    past = _PAST_THE_ENDS + _SAMPLES_TO_STOP * np.abs(c_rate[:, None]) * dt / 3600
    ranges = {
        "voltage_true_volt": (0.0, _MOST_OVERVOLTAGE * cell.max_voltage_v, "reached {:,.4g} V"),
        "soc_true": (-past, 1 + past, "reached an SOC of {:.2f}"),
        "temperature_true_celsius": (_COLDEST_C, _HOTTEST_C, "reached {:,.4g} °C"),
    }
    found = []
    for name, (low, high, words) in ranges.items():
        values = batch[name].reshape(len(c_rate), -1)
        if not (inside := (values >= low) & (values <= high)).all():
            row, column = divmod(int(inside.argmin()), values.shape[1])
            found.append((row, column, words.format(values[row, column]), name))
    if not found:
        return None
    row, column, words, name = min(found, key=lambda each: each[0])
    soc = batch["soc_true"].reshape(len(c_rate), -1)[row]
    who = f"cell {column + 1}" if len(soc) > 1 else "the cell"
    slip = _slip(name, c_rate[row], batch["current_true_ampere"][row], soc[column % len(soc)], is_controlled)
    return (
        row,
        f"at {batch['test_time_second'][row]:.12g} s {who} {words}, which its model cannot mean. {slip}",
    )


def _slip(name: str, c_rate: float, amperes: float, soc: float, is_controlled: bool) -> str:
    flow = f"The current was {amperes:,.4g} A, or {abs(c_rate):,.3g}C"
    if abs(c_rate) > _ABSURD_C_RATE:
        return f"{flow}. Check the unit: current is in A and power in W, not in mA or mW"
    if name.startswith("temperature"):
        return (
            f"{flow}. Check the cooling in W/K, the heating in W and the heat capacity in J/K, for each cell"
        )
    if 0 < soc < 1:
        return f"{flow}, which is more than it can carry. Check the load against the cell and plant.parallel"
    way = "discharged past empty" if soc <= 0 else "charged past full"
    advice = "Check the sign, since positive current charges, and that something stops it"
    return f"It was {way} at {abs(amperes):,.4g} A. {advice if is_controlled else 'Nothing stopped the load'}"
