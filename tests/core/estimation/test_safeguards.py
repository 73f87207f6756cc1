"""Each safeguard alone, against its closed form."""

import numpy as np
import pytest

from bdbattery.core.estimation.filter import FilterSettings, FilterState
from bdbattery.core.estimation.identifier import Fit, Settings
from bdbattery.core.estimation.measurements import Ammeter, read_current
from bdbattery.core.estimation.regression import forget
from bdbattery.core.estimation.safeguards import charging_error_v, lasting_variance, learnt_variance, reopen
from bdbattery.core.model import Circuit, Model

CIRCUIT = Circuit(0.02, (0.0, 0.0, 0.0), (1.0, 1.0, 1.0), 0.0, error_v=0.01, slow_error_v=0.005)
MODEL = Model(ocv_soc=[0, 1], ocv_v=[3, 4], slow_error_tau_s=100)


def test_a_missing_current_is_held_briefly_and_its_doubt_grows_as_a_steady_load_would():
    ammeter = Ammeter(last_a=-2)
    currents, variances = zip(*(read_current(ammeter, np.nan, 1.0) for _ in range(72)), strict=True)
    assert currents == (-2,) * 5 + (0,) * 67
    assert sum(variances) == pytest.approx(0.01**2)


@pytest.mark.parametrize(("recent_a", "error_v"), [(-2, 0), (0.1, 0.0075), (2, 0.015)])
def test_only_a_charge_adds_to_the_models_error(recent_a, error_v):
    assert charging_error_v(Ammeter(recent_a=recent_a), 2.0) == pytest.approx(error_v)


@pytest.mark.parametrize(("innovations", "opens"), [([0.04] * 200, 0), ([0.5, 0, 0], 0), ([0.1] * 20, 1)])
def test_only_a_large_and_lasting_innovation_reopens_soc(innovations, opens):
    s, p = FilterState(x=[0.5], P=[[0.0]]), FilterSettings(dt=1, model=MODEL)
    assert sum(reopen(s, p, CIRCUIT, float(each)) for each in innovations) == opens
    assert s.P[0, 0] == pytest.approx(opens * 0.05**2, rel=0.1)


@pytest.mark.parametrize(("load_a", "opens"), [(0.0, True), (-3.0, False)])
def test_an_innovation_that_a_large_polarisation_may_explain_reopens_nothing(load_a, opens):
    s = FilterState(x=[0.5, -0.12], P=np.zeros((2, 2)), ammeter=Ammeter(recent_a=load_a))
    p, circuit = FilterSettings(dt=1, model=MODEL), CIRCUIT._replace(r_ohm=(0.04, 0.0, 0.0))
    assert any(reopen(s, p, circuit, -0.1) for _ in range(200)) == opens


def test_a_lasting_error_averages_away_no_faster_at_a_higher_rate():
    slow, fast = (lasting_variance(MODEL, CIRCUIT, dt) - 0.01**2 for dt in (1.0, 0.1))
    assert fast == pytest.approx(10 * slow) == pytest.approx(0.05)


def test_a_learnt_error_is_taken_to_last_only_up_to_twice_the_fits():
    assert learnt_variance(1.0, CIRCUIT, 0.01**2) == pytest.approx(1)
    assert learnt_variance(1.0, CIRCUIT, 0.1**2) == pytest.approx(4 + 0.1**2 - 0.02**2)


def test_forgetting_stops_at_the_first_variance():
    fit = Fit(theta=np.zeros(2), P=np.diag([0.25, 1.0]))
    forget(fit, Settings(covariance_cap=True, theta0=np.zeros(2), P0=np.ones(2), model=MODEL), 0.5)
    assert np.allclose(fit.P, np.diag([0.5, 1.0]))
