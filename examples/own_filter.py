"""Write a filter block of your own: here a fixed-gain observer on the cell's model.

Run this file, or use it as a diagram: `bdbattery compare examples/own_filter.py ekf`.
"""

import math

import bdbattery as bb
from bdbattery.blocks import KernelBlock
from bdbattery.core.model import Model, circuit_at, ocv, rc_step, soc_change
from bdbattery.core.native import Kernel, Struct, Vector, jit


class Inputs(Struct):
    current: float
    voltage: float
    temperature: float = math.nan  # An input with a default may be left unwired.


class State(Struct):
    soc: float
    rc_v: Vector


class Settings(Struct):
    dt: float
    gain: float
    capacity_ah: float
    model: Model


class Outputs(Struct):
    soc: float
    voltage_model: float
    sample_used: bool


@jit
def observe(u: Inputs, s: State, p: Settings, y: Outputs) -> None:
    """One sample: correct, report, predict. It is compiled, so it runs on both engines."""
    circuit = circuit_at(p.model, s.soc, u.temperature)
    y.voltage_model = ocv(p.model, s.soc) + circuit.r0_ohm * u.current + s.rc_v.sum()
    y.sample_used = math.isfinite(u.voltage - y.voltage_model)
    if y.sample_used:
        s.soc += p.gain * p.dt * (u.voltage - y.voltage_model)
    y.soc = s.soc

    current = u.current if math.isfinite(u.current) else 0.0
    s.soc += soc_change(p.model, current, p.dt, p.capacity_ah)
    for pair in range(len(s.rc_v)):
        decay, drive = rc_step(circuit, pair, p.dt)
        s.rc_v[pair] = decay * s.rc_v[pair] + drive * current


class Observer(KernelBlock):
    """A run supplies `clock`, `cell` and `soc0`, and `--set filter.gain=0.02` reaches `gain`."""

    def __init__(self, clock, cell, soc0=0.5, gain=0.01, **blockargs):
        state = State(soc=soc0, rc_v=[0.0] * cell.pairs)
        settings = Settings(dt=clock.T, gain=gain, capacity_ah=cell.capacity_ah, model=cell.model)
        super().__init__(clock, Kernel(observe, Inputs(), state, settings, Outputs()), **blockargs)


def build(d: bb.Diagram) -> None:
    d.record_outputs(d.add(Observer, "filter", **d.measurements))


if __name__ == "__main__":
    for name, diagram in (("observer", build), ("ekf", "ekf")):
        summary = bb.run(diagram, profile="us06", soc0=0.6).summary
        print(f"{name}: SOC RMSE {summary['soc_rmse_points']:.2f} points, on the {summary['engine']} engine")
