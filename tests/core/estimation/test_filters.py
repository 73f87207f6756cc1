"""Each paper's addition to a filter acts, and without it the filter is its baseline."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.core.estimation.cdhf import guarded_gamma, h_infinity
from bdbattery.core.estimation.ukf import sigma_step


@pytest.fixture
def run(cell, simulate):
    def on_log(name, log=None, **settings):
        settings = {f"filter.{key}": value for key, value in settings.items()}
        return bb.run(
            name, cell=cell, log=log or simulate(cell, 3000), soc0=0.6, true_soc0=0.95, set=settings
        )

    return on_log


def louder(log, start):
    noise = np.random.default_rng(3).normal(0, 0.02, len(log)) * (log.time_s >= start)
    return bb.Log(log.time_s, log.current_a, log.voltage_v + noise)


def test_adaptive_weights_adapt(run):
    adaptive, fixed, ukf = run("awukf"), run("awukf", adaptation=0), run("ukf")
    assert np.array_equal(fixed["soc"], ukf["soc"])
    assert (fixed["weight_ratio"] == 1).all()
    assert np.median(adaptive["weight_ratio"]) > 2
    # Matched moments leave the weights nothing to change but how a bend in the OCV is seen.
    assert np.abs(adaptive["soc"] - ukf["soc"]).max() > 1e-6


@given(st.floats(0.01, 5), st.floats(0.01, 5))
def test_a_pair_of_sigma_points_keeps_its_moments_at_any_weights(above, below):
    up, down = sigma_step(above, below), sigma_step(below, above)
    assert above * up == pytest.approx(below * down)
    assert above * up**2 + below * down**2 == pytest.approx(1)


def test_h_infinity_widens_the_covariance_and_fades_as_gamma_grows(run):
    kalman = run("cdkf")
    assert np.array_equal(run("cdhf", gamma=math.inf)["soc"], kalman["soc"])
    assert np.abs(run("cdhf", gamma=1e9)["soc"] - kalman["soc"]).max() < 1e-9
    robust = run("cdhf")
    assert (robust["soc_std"][-1000:] > kalman["soc_std"][-1000:]).all()
    assert np.abs(robust["soc"] - kalman["soc"]).max() > 1e-5


def test_a_gamma_below_its_bound_is_raised_and_flagged(run):
    result = run("cdhf", gamma=1e-9)
    assert result["gamma_raised"].all()
    assert np.isfinite(result["soc_std"]).all()
    assert not run("cdhf")["gamma_raised"][100:].any()


@given(st.integers(0, 1000), st.integers(1, 5), st.floats(1e-6, 10))
def test_the_h_infinity_covariance_stays_positive_at_any_gamma(seed, size, gamma):
    root = np.random.default_rng(seed).normal(0, 0.03, (size, size))
    kalman = root @ root.T
    robust, gamma = kalman.copy(), guarded_gamma(kalman, gamma)
    h_infinity(robust, gamma)
    assert robust == pytest.approx(np.linalg.inv(np.linalg.inv(kalman) - np.eye(size) / gamma), abs=1e-10)
    assert np.linalg.eigvalsh(robust - kalman).min() > -1e-15


def test_h_infinity_pauses_while_the_covariance_is_large():
    assert guarded_gamma(np.diag([0.05, 0.01]), 0.1) == pytest.approx(0.6)
    assert guarded_gamma(np.diag([0.2, 0.01]), 0.1) == math.inf


@pytest.mark.parametrize("name", ["aekf", "cdhf"])
def test_an_adaptive_filter_learns_the_voltage_noise(run, cell, simulate, name):
    result = run(name, louder(simulate(cell), 2000))
    noise, used = result["learnt_noise_volt"], result["voltage_noise_volt"]
    assert np.median(used[-1000:]) > 2 * np.median(used[1000:2000])
    assert np.median(noise[1000:2000]) < 0.003
    assert np.median(noise[-1000:]) == pytest.approx(0.02, rel=0.15)


def test_xias_window_shortens_when_the_noise_changes(run, cell, simulate):
    log = louder(simulate(cell, 3000), 2000)
    adaptive, fixed = run("aekf", log), run("aekf", log, window_rate=1)
    assert (fixed["window_samples"][300:] == 300).all()
    assert (
        np.median(adaptive["window_samples"][2000:2010])
        < 30
        < 200
        < np.median(adaptive["window_samples"][1000:2000])
    )
    assert adaptive["learnt_noise_volt"][2000:2010].mean() > 2 * fixed["learnt_noise_volt"][2000:2010].mean()


def test_sage_husas_mean_absorbs_an_error_in_soc(run):
    plain, with_mean = (run("cdhf", learn_mean=on).summary["soc_rmse_points"] for on in (False, True))
    assert with_mean > 3 * plain


def test_the_sliding_gain_is_the_innovation_over_the_boundary(cell):
    at_half_charge = bb.Log(np.arange(2.0), np.zeros(2), np.full(2, 3.7))
    for boundary, gain in ((2.0, 0.1 / 2), (0.05, 1.0)):
        result = bb.run(
            "sif",
            cell=cell,
            log=at_half_charge,
            soc0=0.6,
            set={"filter.soc_boundary": boundary, "filter.soc0_std": 0},
        )
        assert result["soc"][0] == pytest.approx(0.6 - gain * 0.1)
