import numpy as np
import pytest
from scipy import stats

import bdbattery as bb

SENSORS = pytest.mark.parametrize(
    ("sensor", "u", "unit"), [("current", "a", "ampere"), ("voltage", "v", "volt")]
)


def measure(sensor, unit, seed=0, engine="compiled", duration=4000, **parameters):
    """The time, the true value and the reading."""
    settings = {f"{sensor}_sensor.{key}": value for key, value in parameters.items()}
    result = bb.run(
        "coulomb", profile="dst", dt=0.5, duration=duration, seed=seed, engine=engine, set=settings
    )
    return result["test_time_second"], result[f"{sensor}_true_{unit}"], result[f"{sensor}_{unit}"]


@SENSORS
def test_bias_drift_and_gain_error_follow_the_equation(sensor, u, unit):
    errors = {f"noise_{u}": 0, f"bias_{u}": 0.03, f"drift_{u}_per_h": -0.02, "gain_error": 0.01}
    time, actual, reading = measure(sensor, unit, **errors)
    np.testing.assert_allclose(reading, 1.01 * actual + 0.03 - 0.02 * time / 3600, atol=1e-12)


@SENSORS
def test_noise_is_white_and_normal_with_the_stated_deviation(sensor, u, unit):
    _, actual, reading = measure(sensor, unit, **{f"noise_{u}": 0.02})
    noise = (reading - actual) / 0.02
    assert stats.kstest(noise, "norm").pvalue > 0.001
    assert noise.std() == pytest.approx(1, abs=0.04)
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 4 / np.sqrt(len(noise))


@SENSORS
def test_a_reading_is_the_nearest_step_of_the_converter(sensor, u, unit):
    _, _, fine = measure(sensor, unit)
    _, _, coarse = measure(sensor, unit, **{f"resolution_{u}": 0.01})
    np.testing.assert_allclose(coarse, np.round(fine, 2), atol=1e-12)


def test_the_seed_selects_the_noise_on_either_engine():
    first, again, other = (
        measure("current", "ampere", seed, engine, duration=30)[2]
        for seed, engine in [(1, "compiled"), (1, "bdsim"), (2, "compiled")]
    )
    np.testing.assert_equal(first, again)
    assert (first != other).all()


def test_the_two_sensors_have_independent_noise():
    current, voltage = (
        np.subtract(*measure(*each)[1:]) for each in [("current", "ampere"), ("voltage", "volt")]
    )
    assert abs(np.corrcoef(current, voltage)[0, 1]) < 4 / np.sqrt(len(current))


@pytest.mark.parametrize("parameter", ["noise_a", "resolution_a"])
def test_a_negative_size_is_refused(parameter):
    with pytest.raises(bb.InputError, match=f"{parameter} must be at least 0"):
        measure("current", "ampere", **{parameter: -1})
