"""A user's own controller: a function, a stock bdsim block, or a kernel; simulated and on the bench."""

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.blocks import KernelBlock
from bdbattery.blocks.filters import EKF, Coulomb
from bdbattery.core.native import Empty, Kernel, Struct, jit
from bdbattery.engine.control import balance, control
from bdbattery.hardware.emulators import EmulatedBench


def with_function(function, **options):
    def build(d):
        d.record_outputs(d.add(Coulomb, "filter", **d.measurements))
        control(d, function, **options)

    return build


def test_a_function_is_called_once_a_sample_and_acts_on_the_next(cell):
    seen = []

    def ramp(time, voltage, soc, gain=-0.1):
        seen.append((time, voltage, soc))
        return gain * len(seen)

    result = bb.run(with_function(ramp), cell=cell, profile="Rest for 2 s", dt=0.5)
    assert seen == list(zip(result["test_time_second"], result["voltage_volt"], result["soc"], strict=True))
    assert result["current_true_ampere"] == pytest.approx([0, -0.1, -0.2, -0.3, -0.4])


def test_a_function_of_time_alone_needs_no_wires(cell):
    result = bb.run(with_function(lambda time: -time), cell=cell, profile="Rest for 3 s")
    assert result["current_true_ampere"].tolist() == [0, 0, -1, -2]


def test_a_function_can_drive_several_inputs_of_a_string(cell):
    build = with_function(lambda voltage: (0, voltage > voltage.mean()), drives=["demand", "bleed"])
    plant = {"plant.series": 2, "plant.true_soc0": [0.5, 0.8]}
    soc = bb.run(build, cell=cell, profile="Rest for 11 s", set=plant)["soc_true"]
    assert soc[0] - soc[-1] == pytest.approx([0, 3.96 / 33 * 10 / 7200], rel=0.01)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda volts: 0, "Did you mean 'voltage'"),
        (lambda soc_true: 0, "unknown signal"),
        (lambda soc: None, "must return demand, not None"),
        (lambda soc: [1, 2], r"must return demand, not \[1, 2\]"),
    ],
)
def test_a_mistake_in_a_function_is_named(cell, function, words):
    with pytest.raises(bb.InputError, match=words):
        bb.run(with_function(function), cell=cell, duration=3)


def test_a_functions_own_exception_reaches_the_caller(cell):
    with pytest.raises(ZeroDivisionError):
        bb.run(with_function(lambda time: 1 // int(time)), cell=cell, duration=3)


def test_a_bad_controller_fails_the_requirement_that_a_good_one_meets(cell):
    options = {"cell": cell, "profile": "Rest for 10 min", "true_soc0": 0.9, "dt": 5}
    options["require"] = ["voltage_true_volt always below 4.205"]
    bb.run(with_function(lambda voltage: np.clip(10 * (4.2 - voltage), 0, 2)), **options)
    with pytest.raises(bb.RunError, match=r"4\.205"):
        bb.run(with_function(lambda soc: 2.0 * (soc < 1)), **options)


class Reading(Struct):
    voltage: float


class Command(Struct):
    demand: float


@jit
def integrate(u, s, p, y):
    y.demand = 2 * (3.8 - u.voltage) + s.demand
    s.demand += 5 * (3.8 - u.voltage)


class Regulator(KernelBlock):
    def __init__(self, clock, **blockargs):
        super().__init__(clock, Kernel(integrate, Reading(), Command(), Empty(), Command()), **blockargs)


def test_pid_s_and_a_kernel_of_the_same_law_regulate_alike(cell):
    def stock(d):
        d.drive(demand=d.add("PID_S", "pid", d.voltage, d.add("CONSTANT", "target", value=3.8), P=2, I=5))

    def own(d):
        d.drive(demand=d.add(Regulator, "regulator", d.voltage))

    pid, kernel = (
        bb.run(build, cell=cell, profile="Rest for 100 s", true_soc0=0.5) for build in (stock, own)
    )
    assert (pid.summary["engine"], kernel.summary["engine"]) == ("compiled", "compiled")
    assert pid["voltage_true_volt"][-1] == pytest.approx(3.8, abs=0.003)
    assert pid["current_true_ampere"] == pytest.approx(kernel["current_true_ampere"], abs=1e-9)


@pytest.fixture
def small(cell):
    """The cell at a twentieth of its size, so that the bench has fewer samples to take."""
    return cell.changed(capacity_ah=0.1, r0_ohm=0.6, r1_ohm=0.3, r2_ohm=0.4)


def on_both(build, cell, true_soc0, **options):
    """A run in simulation, and the same on the emulated bench."""
    exact = {"voltage_sensor.noise_v": 0, "current_sensor.noise_a": 0}
    simulated = bb.run(build, cell=cell, true_soc0=true_soc0, set=exact, **options)
    with EmulatedBench(cell, true_soc0=true_soc0, fast=True) as bench:
        return simulated, bb.run(build, cell=cell, rig=bench.rig, **options)


def test_the_same_steps_drive_the_bench(small):
    steps = "Charge at 1C until 4.2 V; Hold at 4.2 V until C/2; Rest for 6 s; Discharge at 0.5 W for 15 s"
    simulated, real = on_both("coulomb", small, 0.9, profile=steps, dt=1.5)
    lengths = [np.bincount(result["step_index"].astype(int)) for result in (simulated, real)]
    assert real.summary["ended_by"] == "the end of the steps"
    assert lengths[1].sum() == pytest.approx(lengths[0].sum(), rel=0.03)
    assert real["voltage_volt"].max() < 4.205
    assert real["current_ampere"][-8:] * real["voltage_volt"][-8:] == pytest.approx(-0.5, rel=0.01)


def test_the_same_function_drives_the_bench(small):
    build = with_function(lambda voltage: 0.5 * (3.8 - voltage))
    simulated, real = on_both(build, small, 0.5, profile="Rest for 30 s")
    assert simulated["current_ampere"][1] == pytest.approx(0.05)
    assert real["current_ampere"] == pytest.approx(simulated["current_ampere"], abs=0.002)


def test_balancing_brings_five_points_within_one_on_the_bench(cell):
    small = cell.changed(capacity_ah=0.1)

    def build(d):
        balance(d, lambda d: d.record_outputs(d.add(EKF, "filter", **d.measurements)))

    with EmulatedBench(small, true_soc0=0.7, series=12, soc_spread=0.05, fast=True) as bench:
        assert np.ptp(bench.truth.soc) == pytest.approx(0.05)
        result = bb.run(build, cell=small, rig=bench.rig, profile="Rest for 4 min", dt=1.5)
        assert np.ptp(bench.truth.soc) < 0.01
    assert result["balanced"][-1]


def test_a_charger_starts_afresh_once_it_has_been_disabled():
    from bdbattery.blocks.controllers import Charger

    def build(d):
        enable = d.add(lambda time: not 600 <= time < 1200, "enable")
        charger = d.add(Charger, "charger", voltage=d.voltage, enable=enable)
        d.drive(demand=d.add(lambda a, on: a if on else -2.0, "load", a=charger.demand, on=enable))
        d.record(finished=charger.finished)

    result = bb.run(build, profile="none", duration=1300)
    assert result["finished"][[599, 601, 1299]].tolist() == [1, 0, 0]
    assert result["current_true_ampere"][-1] > 1
