import warnings

import pytest

import bdbattery as bb


@pytest.fixture
def fitted(cell):
    ranges = {"fitted_soc": [0, 1], "fitted_c_rate": [-2, 1], "fitted_steady_c_rate": [-0.5, 0]}
    return cell.changed(fitted_temperature_c=[20, 30], **ranges)


def warned(fitted, real, profile):
    run = bb.run("coulomb", cell=real, profile=profile, true_soc0=0.7, duration=900)
    log = bb.Log(run["test_time_second"], run["current_ampere"], run["voltage_volt"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bb.run("coulomb", cell=fitted, log=log, soc0=0.7)
    return "\n".join(str(each.message) for each in caught)


def test_a_log_like_those_of_the_fit_is_not_warned_of(fitted, cell):
    assert not warned(fitted, cell, "dst")


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ("Discharge at 4C for 70 seconds; Rest for 15 minutes", "the C-rate was well outside the -2 to 1"),
        ("Discharge at 1.5C for 15 minutes", "ten minutes was well outside the -0.5 to 0"),
        ("Charge at C/10 for 15 minutes", "ten minutes was well outside the -0.5 to 0"),
    ],
)
def test_a_current_or_a_direction_that_the_fit_did_not_see_is_warned_of(fitted, cell, profile, cause):
    assert cause in warned(fitted, cell, profile)


def test_cold_shows_in_the_resistance_of_a_log_with_no_temperature(fitted, cell):
    assert "resistance was 1.6 times" in warned(fitted, cell.changed(r0_ohm=0.051), "dst")
