"""`recommended` on a simulated cell, where the truth is known."""

from dataclasses import replace

import numpy as np
import pytest

import bdbattery as bb


@pytest.fixture(scope="module")
def log(cell, simulate):
    return simulate(cell)


def error(result):
    return np.abs(result["soc"] - result["soc_true"])[600:]


@pytest.mark.parametrize(
    ("setting", "signal", "std", "truth", "tolerance"),
    [
        ({"plant.capacity_factor": 0.85}, "capacity_ah", "capacity_std_ah", 1.7, 0.02),
        ({"plant.resistance_factor": 1.3}, "r0_ohm", "r0_std_ohm", 0.039, 0.002),
        ({"current_sensor.bias_a": 0.03}, "current_bias_ampere", "current_bias_std_ampere", 0.03, 0.005),
    ],
)
def test_each_fault_is_told_from_the_others_within_its_band(cell, setting, signal, std, truth, tolerance):
    cycle = "Discharge at 1C until 3.3 V; Rest for 1 hour; Charge at C/2 until 4.15 V; Rest for 1 hour"
    result = bb.run(cell=cell, profile=f"({cycle}) * 2", soc0=0.5, set=setting)
    assert result[signal][-1] == pytest.approx(truth, abs=tolerance)
    assert abs(result[signal][-1] - truth) < 3 * result[std][-1] < 3 * result[std][0]
    assert result.summary["within_3_sigma"] > 0.95


@pytest.mark.parametrize("true_soc0", [0.3, 0.55, 0.8])
@pytest.mark.parametrize("guess", [0.05, 0.95])
def test_a_flat_ocv_is_not_locked_on_to(true_soc0, guess):
    result = bb.run(cell="calce-a123", profile="fuds", true_soc0=true_soc0, soc0=guess)
    assert result.summary["within_3_sigma"] > 0.95
    assert error(result)[-1] < 0.02


def test_temperature_is_used_when_there_is_one():
    cold = bb.run(profile="hwfet", true_soc0=0.8, soc0=0.5, duration=3000, set={"plant.ambient_c": -5})
    blind = bb.Log(cold["test_time_second"], cold["current_ampere"], cold["voltage_volt"])
    assert error(cold).max() < 0.02 < error(bb.run(log=blind, true_soc0=0.8, soc0=0.5)).max()


@pytest.mark.parametrize(
    ("column", "spike", "flag", "value"),
    [
        ("voltage_v", 0.6, "sample_used", 0),
        ("voltage_v", 60, "sample_rejected", 1),
        ("current_a", 300, "sample_rejected", 1),
    ],
)
def test_outliers_are_flagged_and_change_nothing(cell, log, column, spike, flag, value):
    spoilt = getattr(log, column).copy()
    spoilt[700::97] += spike
    clean, result = (bb.run(cell=cell, log=each) for each in (log, replace(log, **{column: spoilt})))
    assert (result[flag][700::97] == value).mean() > 0.9
    assert not (clean[flag] == value).any()
    assert np.abs(result["soc"] - clean["soc"]).max() < 0.002


def test_charge_that_was_never_logged_reopens_the_estimate(cell, simulate):
    parts = [simulate(cell, 2000, soc0) for soc0 in (0.6, 0.95)]
    log = bb.Log(
        np.arange(4000), *(np.concatenate([getattr(p, n) for p in parts]) for n in ("current_a", "voltage_v"))
    )
    result = bb.run(cell=cell, log=log)
    assert 2000 < np.argmax(result["soc_reopened"]) < 2200
    assert result["soc"][-1] == pytest.approx(0.95 + parts[1].current_a.sum() / 7200, abs=0.02)


def test_the_sample_rate_does_not_change_the_confidence(cell):
    fast, slow = (bb.run(cell=cell, profile="dst", duration=5000, dt=dt)["soc_std"][-1] for dt in (0.1, 2))
    assert fast == pytest.approx(slow, rel=0.1)


def test_a_rest_before_the_load_shows_that_there_was_no_load_before():
    assert error(bb.run(profile="Rest for 1 minute; Discharge at 1C until 3 V", true_soc0=0.7)).max() < 0.004
