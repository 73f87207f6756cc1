"""The data overrule a cell file, `params_valid` says when, and the file decides what the data leave open."""

import logging

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.core.estimation.anchor import weigh
from bdbattery.core.estimation.identifier import Fit, Misfit, Settings
from bdbattery.core.estimation.regression import forget
from bdbattery.diagrams.catalogue import IDENTIFIERS

from .test_switches import DRIVE, FLAT, HYSTERESIS, NOISE, PLAIN, SECONDS, T, Trouble

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")


@pytest.mark.parametrize("name", IDENTIFIERS)
def test_a_cell_with_no_circuit_is_identified(cell, simulate, name):
    result = bb.run(f"{name}-ekf", cell=cell.without_circuit(), log=simulate(cell), soc0=0.6, true_soc0=0.95)
    assert result["r0_ohm"][-1] == pytest.approx(0.03, rel=0.12)  # It starts from 0.05.
    assert result.summary["soc_rmse_points"] < 1
    assert not result["params_valid"][0] and result["params_valid"][-1000:].all()


def test_a_filter_alone_refuses_a_cell_with_no_circuit(cell):
    with pytest.raises(bb.InputError, match="circuit"):
        bb.run("ekf", cell=cell.without_circuit(), log=bb.Log(T, DRIVE, 0 * T + 3.7))


@pytest.mark.parametrize(
    "trouble",
    [PLAIN.having(identifier_cell_spread=1e-5), Trouble(added_v=0.03 * NOISE[0, -SECONDS:])],
    ids=["a file that outweighs the data", "a voltage that no circuit explains"],
)
def test_a_circuit_that_the_data_do_not_show_is_not_valid(cell, trouble):
    assert trouble.run(cell, "ffrls-ekf", {})["params_valid"][1000:].mean() < 0.05
    assert PLAIN.run(cell, "ffrls-ekf", {})["params_valid"][1000:].mean() > 0.95


def test_with_no_data_forgetting_leads_back_to_the_cells_own_circuit(cell):
    fit = Fit(theta=[2.0, 1.0], P=1e-6 * np.eye(2))
    p = Settings(anchored=True, theta0=[1.0, 0.0], P0=[1.0, 0.25], model=cell.model)
    for _ in range(3000):
        forget(fit, p, 0.99)
    assert fit.theta == pytest.approx(p.theta0, abs=1e-3)
    assert np.diag(fit.P) == pytest.approx(p.P0, rel=0.02)


def test_an_error_weighs_by_how_long_it_lasts_and_a_failed_fit_by_more():
    def noise_v(smoothed_v, fit_error_v=0.0):
        return 1 / weigh(
            Misfit(power=0.01**2, smoothed_power=smoothed_v**2), np.ones(1), 1.0, fit_error_v, 1.0
        )

    white = noise_v(0.01 / 59**0.5)  # What a mean over 30 s leaves of white noise.
    assert white == pytest.approx(0.01 * 8**0.5)
    assert noise_v(0.01) == pytest.approx(59 * white)
    assert noise_v(0.01 / 59**0.5, fit_error_v=0.03) == pytest.approx(np.hypot(white, 1))


def test_nothing_is_learnt_while_the_pairs_still_show_a_current_that_was_not_measured(cell, simulate):
    log = simulate(cell)
    current = np.where((T >= 3000) & (T < 3030), np.nan, log.current_a)
    result = bb.run("ffrls-ekf", cell=cell, log=bb.Log(T, current, log.voltage_v))
    assert np.ptp(result["r0_ohm"][3010:3090]) == 0 < np.ptp(result["r0_ohm"][3090:3200])
    assert not result["params_valid"][3010:3090].any()


def test_the_first_soc_takes_the_drop_over_the_identified_r0(cell, simulate):
    log = simulate(cell, 10, noisy=False)
    result = bb.run("ffrls-ekf", cell=cell.without_circuit(), log=log)
    assert abs(log.current_a[0]) > 0.5
    assert result["voltage_model_volt"][0] == pytest.approx(log.voltage_v[0], abs=1e-9)


def test_a_full_cell_has_the_hysteresis_of_a_charge_whatever_the_guess(cell):
    cell = cell.changed(**HYSTERESIS.file)
    result = bb.run("ekf", cell=cell, true_soc0=1.0, soc0=0.6, profile="Rest for 20 minutes")
    assert result["soc"][-1] == pytest.approx(1, abs=0.002) and not result["soc_clamped"][10:].all()
    assert result["voltage_model_volt"][0] == pytest.approx(
        np.interp(0.6, *cell.ocv.points()) + 0.03, abs=1e-3
    )


def test_fewer_pairs_than_the_cell_has_are_announced(cell, caplog):
    with caplog.at_level(logging.INFO, "bdbattery"):
        assert "r2_ohm" in bb.run("sa-ffrls-ekf", cell=cell, duration=1)
        assert "RC pairs" not in caplog.text
        bb.run("sa-ffrls-ukf", cell=cell, duration=1)
    assert "fits 1 of 2 RC pairs" in caplog.text


@pytest.mark.parametrize("name", ["aekf", "cdkf"])
def test_the_reported_noise_is_the_one_that_the_correction_used(cell, name):
    """With no RC pair and a straight OCV, the variance after a correction is P R / (P + R)."""
    cell = cell.with_pairs(0).changed(ocv={"soc": [0, 1], "voltage_v": [3.0, 4.0]})
    result = bb.run(name, cell=cell, true_soc0=0.5, soc0=0.5, duration=5)
    R = result["voltage_noise_volt"][0] ** 2
    assert result["soc_std"][0] ** 2 == pytest.approx(0.3**2 * R / (0.3**2 + R))


def test_h_infinity_takes_back_less_than_a_flat_ocv_shows(cell):
    robust, kalman = (FLAT.run(cell, name, {})["soc_std"][600:] for name in ("iffrls-cdhf", "iffrls-cdkf"))
    assert 1 < (robust / kalman).max() < 1.3


def test_the_regression_error_is_that_of_a_prediction(cell):
    spike = Trouble(added_v=0.05 * (T == 3000))
    for name in IDENTIFIERS:
        error = spike.run(cell, f"{name}-ekf", {})["regression_error_volt"]
        assert error[3000] == pytest.approx(0.05, abs=0.004)
        assert error[1000:3000].std() == pytest.approx(0.001, rel=0.3)
