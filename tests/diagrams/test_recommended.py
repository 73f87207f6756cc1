"""The accuracy targets, on measurements that the cell was not fitted to."""

import accuracy
import field
import numpy as np
import pytest
import trials

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize("target", accuracy.TARGETS, ids=lambda target: f"{target.group}, {target.trial}")
def test_soc_and_its_band(target):
    assert target.is_met(), target.figures()


def test_capacity_from_a_guess_that_is_10_percent_high():
    errors = [accuracy.capacity_error(case) for case in trials.group(accuracy.WARM)]
    assert np.abs(errors).mean() <= accuracy.CAPACITY_TARGET


def test_free_running_voltage():
    errors = [accuracy.free_running_error_v(case) for case in trials.group(accuracy.WARM)]
    assert np.mean(errors) <= accuracy.FREE_RUNNING_TARGET_V


@pytest.mark.parametrize(("battery", "limit"), accuracy.PART_TARGETS_AH.items())
def test_capacity_from_partial_discharges(battery, limit):
    assert accuracy.health_error_ah("recommended", battery, accuracy.PART_AH) <= limit


@pytest.mark.parametrize("battery", accuracy.PART_TARGETS_AH)
def test_capacity_from_the_middle_of_a_discharge(battery):
    error_ah = accuracy.health_error_ah(
        "recommended", battery, accuracy.PART_AH, 20, accuracy.MIDDLE_AFTER_AH
    )
    assert error_ah <= accuracy.MIDDLE_TARGET_AH


# The other rows take minutes to fit.
QUICK = ("Field: Panasonic, 25 °C", "Field: CALCE", "Leaf", "Steady start: Leaf", "Car")


@pytest.mark.parametrize("row", [r for r in field.ROWS if r.name.startswith(QUICK)], ids=lambda row: row.name)
def test_in_the_field(row):
    assert row.is_met(), row.score()
    assert row.score().rmse < row.score("coulomb").rmse


def test_a_fading_cell_is_followed_over_its_life():
    assert field.CS2.score().rmse <= field.CS2.target
    assert min(field.CS2.score().within, field.cs2_capacity().within) >= field.LEAST_WITHIN
