"""A closed-loop step against PyBaMM's `step()`, and its cost over the length of a string.

Needs `pip install pybamm`. Exits with 1 if a target is missed.
"""

import os
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import bdbattery as bb
from bdbattery.blocks.controllers import Charger, PowerLimit, Protection
from bdbattery.blocks.filters import EKF

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

# Constant parameters keep PyBaMM's model as cheap as it can be.
CELL = bb.Cell.checked(
    {
        "capacity_ah": 2.0,
        "min_voltage_v": 3.0,
        "max_voltage_v": 4.2,
        "ocv": {"soc": [0, 0.05, 0.2, 0.5, 0.8, 1], "voltage_v": [3.0, 3.35, 3.52, 3.7, 3.96, 4.19]},
        "circuit": {"r0_ohm": 0.03, "r1_ohm": 0.015, "tau1_s": 10.0, "r2_ohm": 0.02, "tau2_s": 120.0},
    },
    "the benchmark's cell",
)
SOC0, CHARGE_A, TARGET_V, GAIN_A_PER_V = 0.7, 2.0, 4.0, 15.7
STRINGS = (1, 2, 6, 12, 24, 48, 96)


def charger(d: bb.Diagram) -> None:
    block = d.add(Charger, "charger", voltage=d.voltage, current_a=CHARGE_A, voltage_v=TARGET_V)
    d.drive(demand=block.demand)


def bms(d: bb.Diagram) -> None:
    bb.balance(d, lambda d: d.record_outputs(d.add(EKF, "filter", **d.measurements)))
    limit = d.add(PowerLimit, "limit", demand=d.demand, soc=d.signal("soc"), **d.measurements)
    d.drive(demand=d.add(Protection, "protection", demand=limit.demand, **d.measurements).demand)


def ours(build: Callable[[bb.Diagram], None], profile: str, samples: int, **options: Any) -> float:
    """CPU seconds a step, for the whole of `run`, building the diagram included."""
    started = time.process_time()
    result = bb.run(build, cell=CELL, profile=profile, true_soc0=SOC0, keep=["current_ampere"], **options)
    assert result.summary["samples"] >= samples
    return (time.process_time() - started) / result.summary["samples"]


def pybamm_charger(steps: int) -> tuple[float, float]:
    """CPU seconds a step, once the model is built, and the last voltage."""
    import pybamm

    ocv_soc, ocv_v = CELL.ocv.points()
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    values = model.default_parameter_values
    values.update(
        {
            "Cell capacity [A.h]": CELL.capacity_ah,
            "Initial SoC": SOC0,
            "Open-circuit voltage [V]": lambda soc: pybamm.Interpolant(ocv_soc, ocv_v, soc),
            "Entropic change [V/K]": 0,
            "R0 [Ohm]": 0.03,
            "R1 [Ohm]": 0.015,
            "C1 [F]": 10 / 0.015,
            "R2 [Ohm]": 0.02,
            "C2 [F]": 120 / 0.02,
            "Element-2 initial overpotential [V]": 0,
            "Current function [A]": "[input]",
        }
    )
    solver = pybamm.IDAKLUSolver(output_variables=["Voltage [V]"])  # Its fastest way to one variable.
    simulation = pybamm.Simulation(model, parameter_values=values, solver=solver)
    demand, voltage, started = 0.0, 0.0, 0.0
    for k in range(steps):
        solution = simulation.step(1.0, inputs={"Current function [A]": -demand}, save=False)
        voltage = float(solution["Voltage [V]"].entries[-1])
        demand = min(max(demand + GAIN_A_PER_V * (TARGET_V - voltage), 0.0), CHARGE_A)
        started = started if k else time.process_time()
    return (time.process_time() - started) / (steps - 1), voltage


def main() -> int:
    theirs, voltage = min(pybamm_charger(300) for _ in range(3))
    check = bb.run(charger, cell=CELL, profile="Rest for 300 s", true_soc0=SOC0)["voltage_true_volt"][-1]
    assert abs(check - voltage) < 0.003, "the two loops should end at the same voltage"
    print(f"{'PyBaMM step(), charger':32}{1e6 * theirs:9.2f} µs")
    ratios = []
    for build, profile in ((charger, "Rest for 2 hours"), (bms, "udds")):
        cost = min(ours(build, profile, 50_000, dt=0.1) for _ in range(5))
        ratios.append(theirs / cost)
        print(f"{'bdbattery, ' + build.__name__:32}{1e6 * cost:9.2f} µs  {ratios[-1]:7.0f} times faster")

    print("\nCells in series   µs a step   µs a cell")
    costs = np.full(len(STRINGS), np.inf)
    for _ in range(3):
        for i, cells in enumerate(STRINGS):
            cost = ours(bms, "udds", 30_000, dt=0.1, duration=3000, set={"plant.series": cells})
            costs[i] = min(costs[i], cost)
    for cells, cost in zip(STRINGS, costs, strict=True):
        print(f"{cells:15}{1e6 * cost:12.2f}{1e6 * cost / cells:12.2f}")
    growth = np.polyfit(np.log(STRINGS[3:]), np.log(costs[3:]), 1)[0]
    print(f"From 12 cells on, cost grows as cells^{growth:.2f}; 96 cost {costs[-1] / costs[0]:.0f} times one")
    return int(min(ratios) < 200 or growth > 1.15 or costs[-1] > 96 * costs[0])


if __name__ == "__main__":
    sys.exit(main())
