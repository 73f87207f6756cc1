import numpy as np
import pytest

from bdbattery.core.judging.scores import scores, true_bias


def test_errors_are_in_points_from_600_s_on():
    soc = np.r_[np.full(300, 0.9), 0.53, 0.46]
    found = scores({"soc": soc, "soc_true": np.full(302, 0.5), "soc_std": np.full(302, 0.012)}, dt=2.0)
    assert found["scored_from_s"] == 600
    assert found["soc_rmse_points"] == pytest.approx(12.5**0.5)
    assert (found["soc_mean_error_points"], found["soc_max_error_points"]) == pytest.approx((3.5, 4))
    assert found["within_3_sigma"] == 0.5


def test_a_short_run_is_scored_whole_and_missing_voltages_are_left_out():
    found = scores({"voltage_volt": np.array([3.7, np.nan]), "voltage_model_volt": np.full(2, 3.69)}, dt=1.0)
    assert found == pytest.approx({"voltage_rmse_mv": 10, "scored_from_s": 0})


def test_the_true_bias_is_the_sensors_error_of_late_and_skips_lost_readings():
    true = np.sin(np.arange(1000.0))
    measured = true + np.r_[np.zeros(700), np.full(300, 0.05)]
    measured[-5] = np.nan
    signals = {
        "current_ampere": measured,
        "current_true_ampere": true,
        "current_bias_ampere": 0 * true + 0.04,
    }
    found = scores(signals, dt=2.0)
    assert found["final_current_bias_ampere"] == 0.04
    assert found["final_current_bias_true_ampere"] == pytest.approx(0.05)
    assert true_bias(signals, 2.0)["current_bias_true_ampere"][[0, 699, 849]] == pytest.approx([0, 0, 0.025])
