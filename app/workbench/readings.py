"""What the wires, the scopes and the cells read at the cursor."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bdbattery.core.loads.profiles import NO_LIMIT
from bdbattery.views.quantities import quantity
from bdbattery.views.report.panels import states_of
from bdbattery.workbench.charts import Line
from bdbattery.workbench.take import Take


def readings(
    take: Take, sample: int, scopes: Sequence[Sequence[Line]], cells_of: str | None
) -> dict[str, Any]:
    """The text for each wire and each line, and the value in each cell of one signal."""
    assert take.d
    row = {name: values[sample] for name, values in take.signals().items() if 0 <= sample < len(values)}
    states, wires = states_of(take.d), {}
    for wire, (name, *others) in take.wires.items():
        if name in row:
            title, unit, scale = quantity(name)
            text = _text(scale * row[name], states.get(name, ()), unit.replace("samples", ""))
            wires[wire] = f"{title.split()[0]} {text}" if others else text
    cells = (
        np.ravel(quantity(cells_of).scale * row[cells_of]).tolist() if cells_of and cells_of in row else None
    )
    return {
        "wires": wires,
        "lines": [[_of_line(line, sample * take.d.dt) for line in lines] for lines in scopes],
        "cells": cells and [value if math.isfinite(value) else None for value in cells],
    }


def _of_line(line: Line, seconds: float) -> str:
    series, sample = line.series, round(seconds / line.dt)
    if not 0 <= sample < len(series.low):
        return "–"
    low, high = series.low[sample], series.high[sample]
    return (
        f"±{_text((high - low) / 2, digits=2)}"
        if series.style == "band"
        else _text([low, high], line.panel.levels)
    )


def _text(values: ArrayLike, states: Sequence[str] = (), unit: str = "", digits: int = 4) -> str:
    """Of several values, the lowest and the highest."""
    if not (known := np.ravel(values)[np.isfinite(np.ravel(values))]).size:
        return "missing"
    if (known == NO_LIMIT).all():
        return "no limit"
    if states:
        return states[int(known[0])]
    if len(ends := {_short(each, digits): each for each in (known.min(), known.max())}) > 1:
        ends = {_short(each, digits - 1): each for each in ends.values()}
    return f"{'…'.join(ends)} {unit}".strip()


def _short(value: float, digits: int) -> str:
    is_whole = 10 ** (digits - 1) <= abs(value) < 1e7 or abs(value) < 1e-12
    return (f"{value:z.0f}" if is_whole else f"{value:z.{digits}g}").replace("-", "−")
