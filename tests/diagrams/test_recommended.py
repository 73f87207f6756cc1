"""The accuracy targets, on measurements that the cell was not fitted to."""

import accuracy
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
