from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.core.fitting.tracks import track
from bdbattery.hardware.emulators import EmulatedBench
from bdbattery.views.live.channels import channels

RESIDUAL = "voltage_residual_volt"
EXACT = {"current_sensor.noise_a": 0, "voltage_sensor.noise_v": 0}


def nothing(d):
    pass


def twinned(cell, log, diagram=nothing, **options):
    return bb.run(diagram, cell=cell, log=log, twin=True, **options)


@pytest.fixture(scope="module")
def log(cell, simulate):
    return simulate(cell, seconds=1500, soc0=0.8, noisy=False)


@pytest.mark.parametrize("engine", ["compiled", "bdsim"])
@pytest.mark.parametrize(("true_soc0", "key"), [(0.8, "twin_soc0_given"), (None, "twin_soc0_from_voltage")])
@pytest.mark.filterwarnings("ignore:the twin started")
def test_the_right_model_leaves_no_residual_and_says_how_it_started(cell, log, engine, true_soc0, key):
    result = twinned(cell, log, true_soc0=true_soc0, engine=engine, duration=200)
    assert result["voltage_twin_volt"] == pytest.approx(log.voltage_v[:200], abs=1e-9)
    assert result.summary["free_running_max_mv"] < 1e-6
    assert {k: v for k, v in result.summary.items() if k.startswith("twin_")} == {key: pytest.approx(0.8)}


def test_the_residual_is_the_measurement_less_the_model_and_never_corrects_it(cell, log):
    result = twinned(cell, log, true_soc0=0.8, set={"voltage_sensor.bias_v": 0.03})
    assert result[RESIDUAL] == pytest.approx(0.03)
    assert [result.summary[f"free_running_{each}_mv"] for each in ("mean", "rmse")] == pytest.approx([30, 30])


def test_an_estimators_one_step_error_hides_what_the_twin_shows(cell, log):
    summary = twinned(cell.changed(capacity_ah=3.0), log, "ekf", true_soc0=0.8).summary
    assert summary["free_running_rmse_mv"] > 2 * summary["voltage_rmse_mv"]


def test_settings_reach_it(cell, simulate):
    worn = simulate(cell.changed(capacity_ah=1.6, r0_ohm=0.06, r1_ohm=0.03, r2_ohm=0.04), 900, 0.8, False)
    changes = {"twin.capacity_factor": 0.8, "twin.resistance_factor": 2}
    assert twinned(cell, worn, true_soc0=0.8).summary["free_running_rmse_mv"] > 30
    with pytest.warns(bb.BatteryWarning, match="under a load"):
        assert twinned(cell, worn, set=changes).summary["free_running_max_mv"] < 1e-6


def test_requirements_and_the_model_can_use_the_residual(cell, log):
    options = {"true_soc0": 0.8, "set": {"voltage_fault.bias": 0.1, "voltage_fault.at_s": 300}}
    with pytest.raises(bb.RunError, match="300 s"):
        twinned(cell, log, require=f"{RESIDUAL} always within ±20 mV", keep=["soc_twin"], **options)
    stopped = twinned(cell, log, lambda d: d.stop_when(d.signal(RESIDUAL) - 0.05, "a departure"), **options)
    assert stopped.summary["samples"] == 301


def test_a_string_with_heat_follows_the_plant_cell_by_cell():
    pack = {"capacity_factor": [1, 0.9, 1.1], "resistance_factor": [1, 2, 1], "heat_capacity_j_per_k": 45}
    pack |= {"neighbour_w_per_k": 0.1, "cooling_w_per_k": 0.1}
    plant = {
        f"plant.{k}": v
        for k, v in {**pack, "series": 3, "true_soc0": [0.9, 0.8, 0.7], "ambient_c": 5}.items()
    }
    real = bb.run(nothing, profile="Rest for 2 s; Discharge at 1C for 900 s", set=plant | EXACT)
    volts, celsius = real["voltage_volt"], real["surface_temperature_celsius"]
    log = bb.Log(real["test_time_second"], real["current_ampere"], volts.sum(axis=1), celsius.max(axis=1))
    log = replace(log, series=3, cell_voltages_v=volts, cell_temperatures_c=celsius)
    result = twinned("panasonic-18650pf", log, set={f"twin.{k}": v for k, v in pack.items()})
    assert np.ptp(celsius[-1]) > 1
    assert result["soc_twin"] == pytest.approx(real["soc_true"], abs=1e-9)
    assert result["temperature_twin_celsius"] == pytest.approx(celsius, abs=1e-6)
    assert result.summary["free_running_max_mv"] < 1e-3
    # With no thermal mass, each cell is at its own measured temperature.
    cold = twinned("panasonic-18650pf", log, set={f"twin.{k}": pack[k] for k in list(pack)[:2]})
    assert cold.summary["free_running_max_mv"] < 1e-3
    assert "temperature_residual_celsius" not in cold


def test_its_temperature_runs_free_too(cell):
    time, amperes = np.arange(1800.0), np.full(1800, -2.0)
    log = bb.Log(time, amperes, np.full(1800, 3.7), np.full(1800, 10.0))
    resistor = cell.changed(r1_ohm=None, tau1_s=None, r2_ohm=None, tau2_s=None)
    result = twinned(resistor, log, true_soc0=0.9, set={"twin.heat_capacity_j_per_k": 40})
    rise = 4 * 0.03 / 0.05 * (1 - np.exp(-time * 0.05 / 40))
    assert result["temperature_residual_celsius"] == pytest.approx(-rise)


@given(st.sets(st.integers(0, 99), max_size=60))
@pytest.mark.filterwarnings("ignore:the twin started")
def test_a_missing_voltage_leaves_a_gap_in_the_residual_and_nothing_else(cell, log, missing):
    voltage = log.voltage_v[:101].copy()
    voltage[list(missing)] = np.nan
    result = twinned(cell, bb.Log(log.time_s[:101], log.current_a[:101], voltage), true_soc0=0.8)
    assert set(np.flatnonzero(np.isnan(result[RESIDUAL]))) == missing
    assert result["voltage_twin_volt"] == pytest.approx(log.voltage_v[:101])


def test_it_waits_for_a_first_voltage_and_owns_up_to_a_missing_current(cell):
    current, voltage = np.r_[np.zeros(10), np.full(90, -3.6)], np.full(100, 3.7)
    voltage[:3], current[20:23], current[50:80] = np.nan, np.nan, np.nan
    with pytest.warns(bb.BatteryWarning, match="for 30 s there was no current"):
        result = twinned(cell, bb.Log(np.arange(100.0), current, voltage))
    assert np.isnan(result["soc_twin"][:3]).all()
    assert result["soc_twin"][[3, -1]] == pytest.approx([0.5, 0.5 - (89 - 25) * 0.0005])
    assert np.array_equal(result["twin_current_assumed"], np.isnan(current))
    assert np.isnan(result[RESIDUAL][np.isnan(current)]).all()


def test_it_relaxes_through_a_pause_and_is_not_judged_on_held_rows(cell, simulate):
    whole = simulate(cell, seconds=1500, soc0=0.8, noisy=False, rest_from=400)
    rows = np.r_[0:410, 900:1000, 1000:1500:5]
    result = twinned(
        cell, bb.Log(*(v[rows] for v in (whole.time_s, whole.current_a, whole.voltage_v))), true_soc0=0.8
    )
    assert set(np.flatnonzero(np.isfinite(result[RESIDUAL]))) <= set(rows)
    assert np.isfinite(result[RESIDUAL][900:]).sum() == 200
    assert result.summary["free_running_max_mv"] < 1e-6


def test_a_doubtful_start_and_an_impossible_soc_are_warned_of(cell, log):
    with pytest.warns(bb.BatteryWarning, match="suits any SOC from"):
        twinned("calce-a123", bb.Log([0, 1], [0, 0], [3.3, 3.3]))
    with pytest.warns(bb.BatteryWarning, match="SOC ran from -"):
        twinned(cell, log, true_soc0=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"log": None}, "this one is simulated"),
        ({"set": {"twin.cooling_w_per_k": 1}}, "need heat_capacity_j_per_k"),
        ({"set": {"twin.ambient_c": 5}}, "ambient_c needs heat_capacity_j_per_k"),
        ({"set": {"twin.capacity_factor": [1, 1]}}, "has 2 values"),
    ],
)
def test_what_cannot_be_done_is_refused(cell, options, words):
    with pytest.raises(bb.InputError, match=words):
        twinned(cell, **{"log": bb.Log([0, 1], [0, 0], [4, 4], [20, 20])} | options)


def test_it_is_shown_live_and_its_run_replays(cell, log):
    shown = {each.title: each for each in channels(*prepare("ekf", cell=cell, log=log, twin=True))}
    assert shown["Voltage residual"].unit == "mV"
    assert "voltage_twin_volt" in [line.signal for line in shown["Voltage"].lines]
    first = twinned(cell.changed(capacity_ah=3), log, true_soc0=0.8, out="out")
    assert "Free-running voltage RMSE" in Path("out/report.html").read_text(encoding="utf-8")
    again = twinned(cell.changed(capacity_ah=3), "out/signals.csv", true_soc0=0.8)
    assert again[RESIDUAL] == pytest.approx(first[RESIDUAL], abs=1e-5)


def test_a_followed_log_gives_the_residual_of_its_replay(cell, log):
    bb.run(
        nothing,
        cell=cell,
        log=log,
        duration=300,
        keep=["test_time_second", "current_ampere", "voltage_volt"],
        out="out",
    )
    options = {"true_soc0": 0.7, "duration": 200, "dt": 1}
    followed = twinned(cell, "out/signals.csv", follow=True, **options)
    assert followed[RESIDUAL] == pytest.approx(twinned(cell, "out/signals.csv", **options)[RESIDUAL])


@pytest.mark.parametrize("true_soc0", [None, 0.6])
def test_on_the_bench_it_follows_each_cell_as_it_bleeds(cell, true_soc0):
    def bleeding(d):
        d.drive(bleed=d.add("CONSTANT", "switches", value=np.array([1.0, 0.0, 0.0])))

    small = cell.changed(capacity_ah=0.05)
    with EmulatedBench(cell=small, series=3, true_soc0=0.6, fast=True) as bench:
        bench.save_rig("rig.toml")
        steps = "Rest for 5 s; Discharge at 0.04 A for 60 s"
        result = bb.run(bleeding, cell=small, rig="rig.toml", profile=steps, twin=True, true_soc0=true_soc0)
    assert result["voltage_volt"][-1, 1] - result["voltage_volt"][-1, 0] > 0.025
    assert result.summary["free_running_max_mv"] < 8
    assert ("twin_soc0_given" in result.summary) == (true_soc0 is not None)


def test_on_a_real_log_it_is_the_free_run_that_a_fit_is_judged_by(data):
    cell, log = bb.load_cell("panasonic-18650pf"), bb.read_log(data / "panasonic_18650pf/0C_UDDS.mat")
    expected = track(log, cell.capacity_ah).error_v(cell)
    assert twinned(cell, log, true_soc0=1)[RESIDUAL] == pytest.approx(expected, abs=1e-4, nan_ok=True)
