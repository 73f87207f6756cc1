"""The picture of a cell's life."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bdbattery.core.cell import Cell


def draw_health(table: pd.DataFrame, cell: Cell, retirement_soh: float) -> Figure:
    has_modes, logs = "mode" in table, np.arange(1, len(table) + 1)
    figure = Figure(figsize=(9, 6 if has_modes else 4), layout="constrained")
    heights = [2.5, 1] if has_modes else [1]
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).ravel()
    top = axes[0]

    has_capacity = table["capacity_ah"].notna().any()
    scale = cell.rated_ah if has_capacity else 100.0
    values = scale * table["soh"]
    top.plot(logs, values, ".-", markersize=4, label="estimate")
    if "capacity_std_ah" in table:
        band = 3 * table["capacity_std_ah"]
        top.fill_between(logs, values - band, values + band, alpha=0.2, linewidth=0, label="±3σ")
    top.axhline(scale * retirement_soh, color="C3", linestyle="--", label=f"{retirement_soh:.0%} of rated")
    if table["retired"].any():
        first = logs[table["retired"].argmax()]
        top.axvline(first, color="C3", linewidth=0.8, label=f"first reached at log {first}")
    top.set_ylabel("Capacity (Ah)" if has_capacity else "State of health (%)")
    top.set_title(cell.name, loc="left", parse_math=False)
    top.legend()

    if has_modes:
        axes[1].step(logs, table["mode"], where="mid", color="C2")
        labels = [f"{n}: {mode.capacity_ah:.3g} Ah" for n, mode in enumerate(cell.modes, start=1)]
        axes[1].set_yticks(range(1, len(labels) + 1), labels)
        axes[1].set(ylabel="Nearest mode", ylim=(len(labels) + 0.5, 0.5))
    axes[-1].set_xlabel("Log, in order of age")
    axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    for each in axes:
        each.grid(alpha=0.3)
    return figure
