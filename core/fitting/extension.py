"""Carrying a fitted cell beyond the SOC that its logs covered, and saying how little is known there."""

from typing import Any

import numpy as np

from bdbattery.core.cell import Cell
from bdbattery.core.model import COLUMNS, FULL_SOC

_TREND_SOC = 0.1
_PAST_EMPTY, _PAST_FULL = 0.05, 0.005
_LEAST_RISE_V = 0.02
_UNSEEN_SOC, _UNSEEN_ERROR_V = 0.2, 0.1


def extended(cell: Cell) -> Cell:
    """The OCV follows its trend to SOC 0 and 1, and then turns sharply to the voltage limits, as cells do."""
    soc, voltage = cell.ocv.points()
    low, high = soc[0], soc[-1]
    points = list(zip(soc.tolist(), voltage.tolist(), strict=True))
    reach = min(_TREND_SOC, high - low)
    if low > 0.01:
        slope = (np.interp(low + reach, soc, voltage) - voltage[0]) / reach
        points.insert(0, (0.0, max(voltage[0] - slope * low, voltage[0] / 2)))
    if high < FULL_SOC:
        slope = (voltage[-1] - np.interp(high - reach, soc, voltage)) / reach
        points.append((1.0, voltage[-1] + slope * (1 - high)))
    (empty, empty_v), (full, full_v) = points[0], points[-1]
    last_slope = (points[1][1] - empty_v) / (points[1][0] - empty)
    fall_v = max(empty_v - cell.min_voltage_v, min(last_slope * _PAST_EMPTY, empty_v / 4), _LEAST_RISE_V)
    points.insert(0, (empty - _PAST_EMPTY, empty_v - fall_v))
    points.append((full + _PAST_FULL, max(cell.max_voltage_v, full_v + _LEAST_RISE_V)))
    ocv = dict(zip(("soc", "voltage_v"), np.round(points, 7).T.tolist(), strict=True))
    return cell.changed(ocv=ocv, **_doubted(cell, low > 0.01, high < FULL_SOC))


def _doubted(cell: Cell, below: bool, above: bool) -> dict[str, Any]:
    """The tables, with one more knot on each side that the data left open, where the error is large."""
    circuit = cell.circuit
    knots = (
        [circuit.soc[0] - _UNSEEN_SOC] * bool(below)
        + circuit.soc
        + [circuit.soc[-1] + _UNSEEN_SOC] * bool(above)
    )
    tables: dict[str, Any] = {"soc": np.round(knots, 5).tolist()}
    for name in COLUMNS:
        if np.ndim(getattr(circuit, name)):
            table = np.pad(circuit.grid(name), ((0, 0), (int(below), int(above))), mode="edge")
            if name.endswith("error_v"):
                ends = [0] * bool(below) + [-1] * bool(above)
                table[:, ends] = np.maximum(table[:, ends], _UNSEEN_ERROR_V)
            tables[name] = table.tolist()
    return tables
