"""The picture of a fit."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bdbattery.core.cell import Cell
from bdbattery.core.files.writing import replacing
from bdbattery.core.fitting.tracks import Track
from bdbattery.core.judging.scores import rms
from bdbattery.core.native import Vector

_MOST_LOGS = 12
_PAUSE_S = 900.0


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
    for (title, track, error), pair in zip(runs, grid, strict=True):
        draw_free_run(pair, track.rows.dt, track.rows.voltage_v, error)
        pair[0].set_title(title, loc="left", fontsize="medium", parse_math=False)
    grid[0, 0].legend(fontsize="small", loc="lower left")
    with replacing(path) as draft:
        figure.savefig(draft, dpi=100)


def draw_free_run(
    pair: Sequence[Axes],
    dt: float,
    measured: Vector,
    residual: Vector,
    label: str = "Voltage (V)",
    unit: tuple[str, float] = ("mV", 1000.0),
) -> None:
    """A measurement with its model, and beside them their difference. A string has a line a cell."""
    (name, scale), known = unit, np.isfinite(residual).reshape(len(residual), -1).any(axis=1)
    rows = np.flatnonzero(known)
    # Lines join a log's sparse rows, but one unknown sample is kept to break them at a pause.
    rows = np.union1d(rows, rows[:-1][np.diff(rows) > max(_PAUSE_S / dt, 1)] + 1)
    hours, measured, residual = rows * dt / 3600, measured[rows], residual[rows]
    pair[0].plot(hours, measured, color="0.6", linewidth=1.2)[0].set_label("measured")
    pair[0].plot(hours, measured - residual, color="C0", linewidth=0.5)[0].set_label("model")
    pair[0].set(xlabel="Time (h)", ylabel=label)
    pair[1].plot(hours, scale * residual, color="C3", linewidth=0.5)
    pair[1].set_title(f"RMSE {scale * rms(residual):.1f} {name}", loc="left", fontsize="medium")
    pair[1].set(xlabel="Time (h)", ylabel=f"Measured − model ({name})")
