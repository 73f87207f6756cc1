import numpy as np
import pytest

import bdbattery as bb
from bdbattery.blocks.controllers import Balancer, Charger, PowerLimit, Protection, SocWindow
from bdbattery.blocks.filters import EKF
from bdbattery.engine.control import balance

CAUSES = [
    "over_voltage",
    "under_voltage",
    "over_current",
    "too_hot_or_cold",
    "imbalance",
    "reading_lost",
    "reading_stuck",
]
PACK = {
    "plant.series": 4,
    "plant.soc_spread": 0.03,
    "plant.capacity_std": 0.02,
    "plant.resistance_std": 0.05,
    "plant.heat_capacity_j_per_k": 45,
}


def ekf(d):
    d.record_outputs(d.add(EKF, "filter", **d.measurements))


def charging(d):
    charger = d.add(Charger, "charger", voltage=d.voltage, temperature=d.temperature)
    d.drive(demand=charger.demand)
    d.stop_when(charger.finished, "a full cell")


def power_limited(d):
    ekf(d)
    limit = d.add(PowerLimit, "limit", demand=d.demand, soc=d.signal("soc"), **d.measurements)
    d.record(limited=limit.limited, most_a=limit.max_discharge, most_w=limit.max_discharge_power)
    d.drive(demand=limit.demand)


def windowed(d):
    ekf(d)
    window = d.add(SocWindow, "window", demand=d.demand, soc=d.signal("soc"), low=0.4, high=0.6)
    d.drive(demand=window.demand)


def protected(d):
    protection = d.add(Protection, "protection", demand=d.demand, **d.measurements)
    d.record(**{name: getattr(protection, name) for name in ("tripped", *CAUSES)})
    d.drive(demand=protection.demand)


def balanced(d):
    balance(d, ekf)


@pytest.mark.parametrize("plant", [{}, PACK, {"plant.resistance_factor": 2}])
def test_the_charger_fills_the_cell_through_noisy_sensors(cell, plant):
    result = bb.run(charging, cell=cell, profile="Rest for 5 hours", true_soc0=0.2, set=plant)
    current = result["current_true_ampere"]
    assert result.summary["ended_by"] == "a full cell"
    assert current[1:2000] == pytest.approx(1)
    assert 4.199 < result["voltage_true_volt"].max() < 4.205
    assert current[-10:].mean() == pytest.approx(0.1, abs=0.02)


def test_the_charger_waits_out_a_lost_voltage(cell):
    lost = {"voltage_fault.dropout": 1, "voltage_fault.at_s": 10, "voltage_fault.for_s": 100}
    result = bb.run(charging, cell=cell, profile="Rest for 200 s", true_soc0=0.2, set=lost)
    assert not result["current_true_ampere"][11:111].any()
    assert result["current_true_ampere"][-1] == 1


@pytest.mark.parametrize("name", ["simple", "panasonic-18650pf"])
def test_the_power_limit_keeps_the_window_down_to_empty(cell, name):
    cell = cell if name == "simple" else bb.load_cell(name)
    options = {"cell": cell, "profile": "us06", "soc0": 0.8, "true_soc0": 1.0}
    free = bb.run(ekf, **options)["voltage_true_volt"]
    assert free.min() < cell.min_voltage_v
    result = bb.run(power_limited, **options)
    voltage = result["voltage_true_volt"]
    assert cell.min_voltage_v < voltage.min() < voltage.max() < cell.max_voltage_v
    assert result["soc_true"][-1] < 0.01
    assert not result["limited"][(result["soc_true"] > 0.4) & (result["soc_true"] < 0.6)].any()


def test_the_power_limit_guards_the_weakest_cell_of_a_string(cell):
    voltage = bb.run(power_limited, cell=cell, profile="us06", true_soc0=0.5, set=PACK)["voltage_true_volt"]
    assert 3.0 < voltage.min() < 3.03


def test_the_power_limit_can_take_an_aged_cells_circuit(cell):
    def informed(d):
        power_limited(d)
        aged = d.add("CONSTANT", "aged", value=np.array([0.09, 0.045, 10, 0.06, 120, 0, 1]))
        d.wire(d.signal("limited").block, circuit=aged)

    options = {"cell": cell, "profile": "us06", "set": {"plant.resistance_factor": 3}}
    assert bb.run(power_limited, **options)["voltage_true_volt"].min() < 3.0
    assert bb.run(informed, **options)["voltage_true_volt"].min() > 3.0


def test_the_stated_limit_is_what_the_cell_can_carry_for_the_horizon(cell):
    options = {"cell": cell, "true_soc0": 0.07, "soc0": 0.07}
    exact = {"voltage_sensor.noise_v": 0, "current_sensor.noise_a": 0, "limit.horizon_s": 30}
    stated = bb.run(power_limited, profile="Rest for 5 s", set=exact, **options)
    amps = stated["most_a"][-1]
    end_v = bb.run(ekf, profile=f"Discharge at {amps} A for 30 s", **options)["voltage_true_volt"][-1]
    assert 3.02 - 1e-9 <= end_v < 3.06
    assert stated["most_w"][-1] == pytest.approx(3.02 * amps)


def test_the_soc_window_stops_each_direction_and_frees_the_other(cell):
    steps = "(Discharge at 1C for 20 min; Charge at 1C for 20 min) * 2"
    soc = bb.run(windowed, cell=cell, profile=steps, true_soc0=0.5)["soc_true"]
    assert soc[1200::1200] == pytest.approx([0.4, 0.6, 0.4, 0.6], abs=0.003)


@pytest.mark.parametrize(
    ("cause", "profile", "fault"),
    [
        ("over_voltage", "Charge at 1C until 4.4 V", {}),
        ("under_voltage", "Discharge at 1C until 2.8 V", {"protection.max_imbalance_v": 1}),
        ("over_current", "Rest for 100 s; Charge at 5C for 20 s", {"protection.max_voltage_v": 5}),
        ("over_current", "Rest for 100 s; Discharge at 7C for 20 s", {}),
        ("too_hot_or_cold", "Discharge at 3C for 10 min", {"plant.ambient_c": 45}),
        ("imbalance", "constant", {"plant.fault_resistance_ohm": 0.2, "plant.fault_at_s": 100}),
        ("imbalance", "Rest for 5 h", {"plant.fault_leak_ohm": 10, "plant.cooling_w_per_k": 1}),
        ("too_hot_or_cold", "Rest for 1 h", {"plant.fault_leak_ohm": 3, "plant.fault_at_s": 100}),
        ("over_voltage", "udds", {"voltage_fault.bias": 0.6, "voltage_fault.at_s": 100}),
        ("under_voltage", "udds", {"voltage_fault.gain": 0.5, "voltage_fault.at_s": 100}),
        ("over_current", "udds", {"current_fault.bias": 10, "current_fault.at_s": 100}),
        ("reading_stuck", "us06", {"voltage_fault.stuck": True, "voltage_fault.at_s": 100}),
        *(
            ("reading_lost", "udds", {f"{sensor}_fault.dropout": 1, f"{sensor}_fault.at_s": 100})
            for sensor in ("voltage", "current", "temperature")
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
def test_protection_opens_on_each_fault_and_stays_open(cell, cause, profile, fault):
    options = {"profile": profile, "true_soc0": 0.7, "duration": 7000, "set": PACK | fault}
    result = bb.run(protected, cell=cell, **options)
    first = int(np.argmax(result["tripped"]))
    assert first >= 100
    assert [name for name in CAUSES if result[name][first]] == [cause]
    assert result["tripped"][first:].all()
    assert not result["current_true_ampere"][first + 1 :].any()


def test_protection_rides_out_a_glitch_and_clears_once_the_cause_is_gone(cell):
    def tripped(for_s, diagram=protected):
        fault = {"voltage_fault.bias": 1, "voltage_fault.at_s": 5, "voltage_fault.for_s": for_s}
        result = bb.run(diagram, cell=cell, profile="Rest for 12 s", set=fault)
        return np.flatnonzero(result["tripped"]).tolist()

    def always_clearing(d):
        protected(d)
        d.wire(d.signal("tripped").block, clear=d.add("CONSTANT", "button", value=1.0))

    assert tripped(2) == []
    assert tripped(4) == [7, 8, 9, 10, 11, 12]
    assert tripped(4, always_clearing) == [7, 8]


def test_protection_never_opens_in_100_healthy_runs(cell):
    loads = ["us06", "udds", "dst", "hppc", "Charge at 1C until 4.2 V; Hold at 4.2 V until C/50"]
    glitches = {
        "voltage_sensor.resolution_v": 0.001,
        "voltage_fault.spike": 1,
        "voltage_fault.spike_share": 1e-3,
    }
    for seed in range(100):
        options = {"profile": loads[seed % 5], "true_soc0": 0.8, "seed": seed, "keep": ["tripped"]}
        result = bb.run(protected, cell=cell, duration=3000, set=PACK | glitches, **options)
        assert len(result["tripped"]) > 1000
        assert not result["tripped"].any(), seed


@pytest.mark.parametrize("profile", ["Rest for 2 hours", "udds"])
def test_balancing_brings_five_points_within_one(cell, profile):
    plant = {"plant.series": 12, "plant.soc_spread": 0.05, "plant.resistance_std": 0.03}
    result = bb.run(balanced, cell=cell, profile=profile, true_soc0=0.8, duration=7200, set=plant)
    soc = result["soc_true"]
    assert np.ptp(soc[0]) == pytest.approx(0.05)
    assert np.ptp(soc[-1]) < 0.01
    assert result["balanced"][-1]
    assert result["bleed"][:, soc[0].argmin()].sum() < 100


def test_a_low_string_is_not_bled(cell):
    plant = {"plant.series": 2, "plant.true_soc0": [0.1, 0.15]}
    result = bb.run(balanced, cell=cell, profile="Rest for 100 s", set=plant)
    assert not result["bleed"].any()
    assert not result["balanced"].any()


@pytest.mark.parametrize("diagram", [charging, power_limited, windowed, protected, balanced])
def test_closed_loops_agree_on_both_engines(cell, diagram):
    steps = "(Discharge at 8 W for 5 s; Charge at 2C until 3.9 V or for 9 s; Hold at 3.8 V for 5 s) * 2"
    plant = PACK | {"plant.parallel": 2, "plant.fault_leak_ohm": 0.2, "plant.fault_at_s": 20}
    compiled, stock = (
        bb.run(diagram, cell=cell, profile=steps, true_soc0=0.6, set=plant, engine=engine)
        for engine in ("compiled", "bdsim")
    )
    assert compiled["current_true_ampere"].any()
    for name in compiled:
        np.testing.assert_allclose(stock[name], compiled[name], rtol=0, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("kind", "parameters", "words"),
    [
        (Charger, {"current_a": 0.05}, "end_current_a .* must be below current_a"),
        (PowerLimit, {"horizon_s": 0}, "horizon_s must be positive"),
        (SocWindow, {"low": 0.95}, "must be below high"),
        (Protection, {"min_voltage_v": 5}, "must be below max_voltage_v"),
        (Balancer, {"stop_above": 0.1}, "must be below start_above"),
    ],
)
def test_bad_parameters_are_named(kind, parameters, words):
    with pytest.raises(bb.InputError, match=words):
        bb.run(lambda d: d.add(kind, "controller", **parameters))
