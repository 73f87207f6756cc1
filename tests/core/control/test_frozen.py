import numpy as np
import pytest

import bdbattery as bb
from bdbattery.blocks.controllers import Protection
from bdbattery.core.simulation.pack import in_parallel

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")

WARM = {"plant.heat_capacity_j_per_k": 45}
OFF = {"protection.min_swing_v": "inf", "protection.min_warming_c": "inf"}
LOADS = [
    "us06",
    "udds",
    "dst",
    "hppc",
    "Discharge at 2C until {low} V; Rest for 2 h",
    "Charge at 1C until {high} V; Hold at {high} V until C/50; Rest for 1 h; Discharge at C/2 until {low} V",
    "(Discharge at 2C for 30 s; Rest for 30 s; Charge at 1C for 50 s; Rest for 3 min) * 12",
    "Rest for 30 min; Discharge at C/5 for 30 min; Discharge at 1.5C for 10 min; Rest for 30 min",
]


def protected(d):
    protection = d.add(Protection, "protection", demand=d.demand, **d.measurements)
    d.drive(demand=protection.demand)
    d.record(stuck=protection.reading_stuck)


def watched(d):
    """With no say over the load, and a demand that is not the one that flows."""
    demand = d.add("CONSTANT", "none", value=0.0) if d.demand is None else d.demand * -1.0
    d.record(stuck=d.add(Protection, "protection", demand=demand, **d.measurements).reading_stuck)


def healthy(seed):
    """A run with sound sensors, from noiseless to noisy and from fine to coarse."""
    random = np.random.default_rng(seed)

    def pick(*values):
        return values[random.integers(len(values))]

    cell = bb.load_cell(pick("panasonic-18650pf", "panasonic-18650pf", "calce-a123", "calce-20r"))
    settings = {
        "plant.series": pick(1, 1, 4),
        "plant.ambient_c": pick(-10, 5, 25, 25.05, 40),
        "plant.resistance_factor": pick(0.7, 1, 2),
        "current_sensor.noise_a": pick(0, 0, 0.005),
        "current_sensor.resolution_a": pick(0, 0.01, 0.1, cell.capacity_ah / 5),
        "voltage_sensor.noise_v": pick(0, 0.001, 0.005),
        "voltage_sensor.resolution_v": pick(0, 0, 0.001),
        "voltage_fault.spike": 0.5,
        "voltage_fault.spike_share": pick(0, 1e-3),
        "temperature_sensor.noise_c": pick(0, 0, 0.02, 0.1),
        "temperature_sensor.resolution_c": pick(0, 0.01, 0.1, 0.5, 1),
        "temperature_sensor.lag_s": pick(0, 30),
    }
    if pick(True, True, False):
        settings["plant.heat_capacity_j_per_k"] = pick(15, 25) * cell.capacity_ah
        settings["plant.cooling_w_per_k"] = pick(0.01, 0.03, 0.15) * cell.capacity_ah
    profile = pick(*LOADS).format(low=cell.min_voltage_v, high=cell.max_voltage_v)
    options = {"cell": cell, "profile": profile, "set": settings, "dt": pick(0.2, 1, 1, 10)}
    return pick(protected, watched), options | {"true_soc0": 0.8, "duration": 9000, "seed": seed}


def noticed_after(profile, sensor, settings=(), **options):
    fault = {f"{sensor}_fault.stuck": True, f"{sensor}_fault.at_s": 600, **WARM, **dict(settings)}
    result = bb.run(protected, profile=profile, true_soc0=0.9, duration=3000, set=fault, **options)
    if not result["stuck"].any():
        return np.inf
    assert not result["current_true_ampere"][result["stuck"].argmax() + 1 :].any()
    assert result["stuck"][-1]
    return result["test_time_second"][result["stuck"].argmax()] - 600


@pytest.mark.parametrize(
    ("sensor", "profile", "settings", "seconds"),
    [
        ("current", "us06", {}, 120),
        ("current", "udds", {"plant.series": 4}, 600),
        ("current", "Rest for 700 s; Discharge at 1C for 30 min", {}, 110),
        ("current", "Discharge at 1C for 700 s; Rest for 1 h", {}, 110),
        ("current", "Discharge at 1C for 50 min", {"current_fault.stuck_at": 0}, 1500),
        ("temperature", "us06", {}, 240),
        ("temperature", "Discharge at 2C for 20 min", {"temperature_sensor.noise_c": 0.1}, 90),
        ("temperature", "us06", {"plant.series": 4, "temperature_fault.in_cell": 3}, 240),
        (
            "temperature",
            "Discharge at 1C for 700 s; Discharge at 3C for 9 min",
            {"temperature_sensor.noise_c": 0.05, "temperature_sensor.resolution_c": 0.1},
            200,
        ),
    ],
)
def test_a_frozen_reading_opens_the_contactor(sensor, profile, settings, seconds):
    assert 0 < noticed_after(profile, sensor, settings) < seconds
    assert noticed_after(profile, sensor, settings | OFF) == np.inf


def test_a_frozen_current_is_noticed_in_a_log_from_the_voltage_alone(cell, simulate):
    fault = {"current_fault.stuck": True, "current_fault.at_s": 600, "current_fault.for_s": 900}
    for each in (cell, cell.without_circuit()):
        small = {"protection.min_swing_v": 0.03}
        stuck = bb.run(watched, cell=each, log=simulate(cell, 1500), set=fault | small)["stuck"]
        assert 600 < stuck.argmax() < 1200


def test_a_demand_that_something_else_blocks_is_no_frozen_current():
    def blocked(d):
        protection = d.add(Protection, "protection", demand=d.demand, **d.measurements)
        d.record(stuck=protection.reading_stuck)
        d.drive(contactor=d.add(lambda voltage: next(closed), "other", voltage=d.voltage))

    closed = (float(k < 1500) for k in range(10_000))
    steps = "Discharge at 1.5C for 1501 s; Charge at 1C for 1 h"
    result = bb.run(blocked, profile=steps, set={"current_sensor.noise_a": 0, "plant.ambient_c": 5})
    assert result["voltage_volt"][-1] - result["voltage_volt"][1503] > 0.15
    assert not result["stuck"].any()


def test_a_cell_that_follows_a_chamber_to_a_plateau_is_no_frozen_temperature():
    def ramped(d):
        protected(d)
        corners = np.arange(0, 600, 30), 25 + np.arange(20) ** 0.5
        bb.control(d, lambda time: np.interp(time, *corners), drives=["ambient"])

    assert not bb.run(ramped, profile="us06", duration=1200)["stuck"].any()


def test_sound_sensors_are_never_taken_for_frozen():
    for seed in range(60):
        diagram, options = healthy(seed)
        assert not bb.run(diagram, **options, keep=["stuck"])["stuck"].any(), seed


@pytest.mark.parametrize(
    ("name", "parallel"),
    [
        ("panasonic_18650pf/25C_HPPC.mat", 1),
        ("panasonic_18650pf/n20C_US06.mat", 1),
        ("panasonic_18650pf/aged_repeat_discharges.mat", 1),
        ("leaf_cell/hppc_25C.csv", 10),
        ("leaf_pack/1_0c.csv", 10),
    ],
)
def test_real_rests_and_steady_currents_are_not_taken_for_frozen(data, name, parallel):
    cell = in_parallel(bb.load_cell("panasonic-18650pf"), parallel)
    assert not bb.run(watched, cell=cell, log=data / name)["stuck"].any()
