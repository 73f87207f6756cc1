import numpy as np
import pytest


@pytest.fixture
def paused(drive):
    """The drive with an hour of no logging after its tenth row."""
    drive.time[10:] += 3600
    return drive


def test_a_gap_with_no_counter_is_warned_of(paused, read):
    assert read(vars(paused), "a gap in logging follows 1 row (row 10), 3602 s").charge_ah is None


@pytest.mark.parametrize(("unlogged", "phrase"), [(0, "a rest"), (-0.25, "-0.25 Ah that was not logged")])
@pytest.mark.parametrize("kind", ["net", "turned", "mAh", "pair"])
def test_the_counter_tells_a_rest_from_unlogged_charge(kind, unlogged, phrase, paused, read):
    charge = paused.charge + unlogged * (np.arange(60) >= 10)
    steps = np.diff(charge, prepend=0)
    counters = {
        "net": {"Ah": 2 + charge},
        "turned": {"Capacity (Ah)": -charge},
        "mAh": {"(Q-Qo)/mA.h": 1000 * charge},
        "pair": {"Charge_Capacity": steps.clip(0).cumsum(), "Discharge_Capacity": (-steps).clip(0).cumsum()},
    }
    log = read(vars(paused) | counters[kind])
    np.testing.assert_allclose(log.charge_ah, charge, atol=1e-12)
    assert phrase in log.notes[-1]


def test_a_counter_that_restarts_at_each_step(drive, read):
    counted = np.abs(drive.current) * (drive.time % 20 + 2) / 3600
    log = read(vars(drive) | {"Amp-hr": counted})
    np.testing.assert_allclose(log.charge_ah, np.cumsum(drive.current) * 2 / 3600, atol=1e-12)


def test_a_column_that_is_no_count_is_left_out(paused, read):
    log = read(vars(paused) | {"Capacity (Ah)": np.linspace(2.9, 2.0, 60)}, "no Ah counter")
    assert log.charge_ah is None
