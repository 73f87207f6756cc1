"""The picture of a fit."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bdbattery.core.cell import Cell
from bdbattery.core.files.writing import replacing
from bdbattery.core.fitting.tracks import Track
from bdbattery.core.judging.scores import rms
from bdbattery.core.native import Vector

_MOST_LOGS = 12


def draw_fit(cell: Cell, runs: Sequence[tuple[str, Track, Vector]], path: str | os.PathLike[str]) -> None:
    """The cell's tables, and under them each titled log with the model's free-running error on it."""
    runs = runs[:_MOST_LOGS]
    figure = Figure(figsize=(12, 3.2 + 1.9 * len(runs)), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[3.2, 1.9 * len(runs)]).flat

    ocv_axes, *resistance_axes = top.subplots(1, 2 + cell.pairs)
    for mode in cell.modes or [cell]:
        ocv_axes.plot(*mode.ocv.points(), label=f"{mode.capacity_ah:.3g} Ah")
        for j, axes in enumerate(resistance_axes):
            for temperature, row in zip(
                mode.circuit.temperature_c, mode.circuit.grid(f"r{j}_ohm"), strict=True
            ):
                axes.plot(mode.circuit.soc, 1000 * row, ".-", label=f"{temperature:g} °C")
            tau = f", τ = {cell.circuit.grid(f'tau{j}_s').mean():.3g} s" if j and not cell.modes else ""
            axes.set(xlabel="SOC", ylabel="mΩ", title=f"R{j}{tau}", xlim=(-0.03, 1.03))
    ocv_axes.set(xlabel="SOC", ylabel="V", title="Open-circuit voltage")
    if cell.modes or cell.circuit.activation_energy_j_per_mol:
        (ocv_axes if cell.modes else resistance_axes[0]).legend(fontsize="small")

    grid = bottom.subplots(len(runs), 2, squeeze=False)
    for (title, track, error), (voltage_axes, error_axes) in zip(runs, grid, strict=True):
        known = np.isfinite(error)
        hours, voltage = np.flatnonzero(known) * track.rows.dt / 3600, track.rows.voltage_v[known]
        voltage_axes.plot(hours, voltage, color="0.6", linewidth=1.2, label="measured")
        voltage_axes.plot(hours, voltage - error[known], linewidth=0.5, label="model")
        voltage_axes.set_title(title, loc="left", fontsize="medium", parse_math=False)
        voltage_axes.set(xlabel="Time (h)", ylabel="Voltage (V)")
        error_axes.plot(hours, 1000 * error[known], color="C3", linewidth=0.5)
        error_axes.set_title(f"RMSE {1000 * rms(error):.1f} mV", loc="left", fontsize="medium")
        error_axes.set(xlabel="Time (h)", ylabel="Error (mV)")
    grid[0, 0].legend(fontsize="small", loc="lower left")
    with replacing(path) as draft:
        figure.savefig(draft, dpi=100)
