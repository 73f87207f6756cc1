"""`recommended` outside the lab: sparse samples, steady loads, ageing and pauses, on simulated cells."""

import numpy as np
import pytest
import trials
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.core.estimation.bank import state
from bdbattery.core.judging.scores import rms


def log_of(run, rows=slice(None)):
    return bb.Log(*(run[name][rows] for name in ("test_time_second", "current_ampere", "voltage_volt")))


def with_pause(first, second, seconds):
    time = np.r_[first.time_s, first.time_s[-1] + seconds + second.time_s]
    return bb.Log(time, np.r_[first.current_a, second.current_a], np.r_[first.voltage_v, second.voltage_v])


def test_a_sample_every_ten_seconds_has_an_honest_band():
    true = bb.run("coulomb", profile="us06", true_soc0=0.9, duration=3600)
    errors, within = [], []
    for first in range(0, 10, 2):
        rows = slice(first, None, 10)
        run = bb.run(log=log_of(true, rows))
        error = (run["soc"] - true["soc_true"][rows])[60:]
        errors.append(rms(error))
        within.append(np.mean(np.abs(error) < 3 * run["soc_std"][60:]))
    assert np.mean(errors) < 0.006
    assert min(within) > 0.99


@pytest.mark.parametrize(("step", "true_soc0"), [("Discharge at 1C", 0.95), ("Charge at 1C", 0.1)])
def test_a_start_under_a_steady_current(cell, step, true_soc0):
    true = bb.run("coulomb", cell=cell, profile=f"{step} for 40 minutes", true_soc0=true_soc0, dt=10)
    run = bb.run(cell=cell, log=log_of(true, slice(90, -1)))
    assert np.abs(run["soc"] - true["soc_true"][90:-1])[6:].max() < 0.015


def test_capacity_follows_fading_within_its_band(cell):
    cycle = "Discharge at 1C until 3.1 V; Rest for 30 minutes; Charge at C/2 until 4.2 V; Rest for 1 hour"
    shares, soc, runs = np.linspace(1, 0.7, 40), 0.9, []
    for share in shares:
        wear = {"plant.capacity_factor": share}
        runs.append(bb.run("coulomb", cell=cell, profile=cycle, dt=10, true_soc0=soc, set=wear))
        soc = runs[-1]["soc_true"][-1]
    current, voltage = (
        np.concatenate([r[name] for r in runs]) for name in ("current_ampere", "voltage_volt")
    )
    run = bb.run(cell=cell, log=bb.Log(10.0 * np.arange(len(current)), current, voltage))
    error = run["capacity_ah"] - np.repeat(2 * shares, [len(r["soc"]) for r in runs])
    assert np.mean(np.abs(error) < 3 * run["capacity_std_ah"]) > 0.95
    assert abs(error[-1]) < 0.015 < run["capacity_std_ah"][-1] < 0.03


def test_a_biased_sensor_counts_nothing_while_it_is_off(cell):
    cycle = "(Discharge at 1C for 20 minutes; Rest for 1 hour) * 2"
    day = log_of(bb.run("coulomb", cell=cell, profile=cycle, dt=10, set={"current_sensor.bias_a": 0.05}))
    run = bb.run(cell=cell, log=with_pause(day, trials.rows_of(day, slice(2)), 86400))
    parked = run["soc"][len(day) + 1 : -3]
    assert run["current_bias_ampere"][len(day)] > 0.02
    assert np.ptp(parked) < 0.005


@pytest.mark.parametrize(("before", "after"), [(0.95, 0.7), (0.75, 0.95), (0.4, 0.12)])
def test_a_reopened_estimate_goes_straight_to_the_new_soc(cell, simulate, before, after):
    first = simulate(cell, 400, before, rest_from=200)
    run = bb.run(cell=cell, log=with_pause(first, simulate(cell, 300, after, rest_from=1), 1))
    low, high = sorted((run["soc"][399], after))
    assert run["soc_reopened"].sum() == 1
    assert low - 0.02 < run["soc"][400:].min() < run["soc"][400:].max() < high + 0.02
    assert run["soc"][-1] == pytest.approx(after, abs=0.015)


def test_a_reopened_estimate_stays_until_a_voltage_moves_it(cell, simulate):
    log = with_pause(simulate(cell, 400, 0.95, rest_from=200), simulate(cell, 300, 0.7, rest_from=1), 1)
    reopened = np.argmax(bb.run(cell=cell, log=log)["soc_reopened"])
    log.voltage_v[reopened:] = np.nan
    run = bb.run(cell=cell, log=log)
    assert run["soc_reopened"][reopened]
    assert run["soc"][reopened] == pytest.approx(run["soc"][reopened - 1], abs=0.1)


def test_a_charge_in_a_pause_is_noticed_at_once(cell, simulate):
    night = with_pause(simulate(cell, 1500, 0.6), simulate(cell, 100, 0.95), 8 * 3600)
    run = bb.run(cell=cell, log=night)
    assert run["soc"][-95] == pytest.approx(0.95, abs=0.03)


@given(st.integers(0, 2**32))
def test_the_triangle_follows_the_equations_of_the_full_matrix(seed):
    random, n = np.random.default_rng(seed), state.STATES
    root, (x, H, A, Q) = random.normal(size=(n, n)), random.random((4, n))
    P, PH, F = root @ root.T, np.zeros(n), np.eye(n)
    h = state.Hypothesis(x=x, P=P[np.tril_indices(n)])
    state.correct(h, PH, state.project(h.P, H, PH) + 0.5, 0.3)
    state.count(h, 0.1, 0.2, -0.4)
    state.decay(h, A, Q)
    gain = P @ H / (H @ P @ H + 0.5)
    F[state.SOC, [state.BIAS, state.FADE]] = 0.2, -0.4
    P = np.outer(A, A) * (F @ (P - np.outer(gain, H @ P)) @ F.T) + np.diag(Q)
    np.testing.assert_allclose(h.P, P[np.tril_indices(n)], atol=1e-10)
    np.testing.assert_allclose(h.x, A * (x + 0.3 * gain + 0.1 * np.eye(n)[state.SOC]))


def test_charge_below_the_last_digit_of_soc_is_still_counted():
    h = state.Hypothesis(x=np.full(state.STATES, 0.75), P=np.zeros(state.ELEMENTS))
    for _ in range(1000):
        state.count(h, 2e-17, 0.0, 0.0)
    assert h.x[state.SOC] - 0.75 == pytest.approx(2e-14, rel=0.01, abs=0)
