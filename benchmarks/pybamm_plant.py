"""The PyBaMM plant beside PyBaMM's own `Simulation.step`, under a current that jumps every second.

Needs the pybamm extra. Exits with 1 if the voltages are more than 1 mV apart.
"""

import sys
import time

import numpy as np

from bdbattery.core.simulation.pybamm_cell import Commands, PybammCell
from bdbattery.core.simulation.pybamm_model import equations, import_pybamm

SOC = 0.5
CURRENTS = np.random.default_rng(0).uniform(-10, 6, 100).tolist()


def ours(model):
    cell = PybammCell(equations(model, "Chen2020", False, SOC, 25.0), 1.0, SOC, 25.0, 0.0)
    return lambda current: cell.step(Commands(current)).voltage


def theirs(model):
    pybamm, name = import_pybamm(), "Current function [A]"
    values = pybamm.ParameterValues("Chen2020")
    values.set_initial_state(SOC)
    values[name] = "[input]"
    simulation = pybamm.Simulation(getattr(pybamm.lithium_ion, model)(), parameter_values=values)
    return lambda current: simulation.step(1, inputs={name: -current}, save=False)["Voltage [V]"].entries[0]


def timed(step):
    """The voltages, and the milliseconds of a sample after the first, which builds the model."""
    step(0.0)
    started = time.process_time()
    voltages = np.array([step(current) for current in CURRENTS])
    return voltages, 1e3 * (time.process_time() - started) / len(CURRENTS)


if __name__ == "__main__":
    print("| Model | A sample (ms) | `Simulation.step` (ms) | Ratio | Largest difference (mV) |")
    print("|---|---|---|---|---|")
    worst_mv = 0.0
    for model in ("SPM", "SPMe", "DFN"):
        (our_v, our_ms), (their_v, their_ms) = timed(ours(model)), timed(theirs(model))
        apart_mv = 1e3 * abs(our_v - their_v).max()
        worst_mv = max(worst_mv, apart_mv)
        print(f"| {model} | {our_ms:.2f} | {their_ms:.1f} | {their_ms / our_ms:.0f} | {apart_mv:.2f} |")
    sys.exit(int(worst_mv > 1))
