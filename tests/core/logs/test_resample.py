import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.core.logs.resample import resample

ROWS = st.lists(
    st.tuples(st.sampled_from([0, 0.1, 0.37, 1, 2, 6.5]), st.floats(-5, 5)), min_size=2, max_size=40
)


def log_of(time, current, **columns):
    return bb.Log(time, current, np.full(len(time), 3.7), **columns)


@given(ROWS, st.sampled_from([0.1, 1.0, 3.0]), st.sampled_from([0, 1, 12345.6]))
def test_charge_is_conserved_over_irregular_repeated_and_offset_times(rows, dt, origin):
    intervals, current = np.transpose([*rows, (0, 0)])
    rows = resample(log_of(origin + np.append(0, np.cumsum(intervals[:-1])), current), dt)
    assert rows.start_s == origin
    assert rows.current_a.sum() * dt == pytest.approx(intervals @ current, abs=1e-6)


def test_a_log_on_a_clock_keeps_it_and_its_numbers():
    current = np.random.default_rng(0).normal(size=50)
    rows = resample(log_of(1.7e9 + 0.1 * np.arange(50), current))
    assert rows.dt == 0.1
    assert np.array_equal(rows.current_a, current)


def test_a_sample_with_no_row_is_marked():
    rows = resample(log_of([0, 1, 2, 5, 6], [1, 2, 3, 4, 5]))
    assert rows.current_a.tolist() == [1, 2, 3, 3, 3, 4, 5]
    assert np.flatnonzero(rows.held).tolist() == [3, 4]


def test_a_gap_has_the_counters_charge_and_no_voltage():
    time = np.r_[:20, 119:140]
    rows = resample(log_of(time, 0 * time, charge_ah=np.where(time > 100, -0.05, 0)))
    assert rows.current_a.sum() / 3600 == pytest.approx(-0.05)
    assert np.isnan(rows.voltage_v[20:119]).all()


@pytest.mark.parametrize("after", [-1, 2])
def test_no_current_is_held_across_a_gap(after):
    time = np.r_[:20, 119:140]
    rows = resample(log_of(time, np.where(time > 100, after, -1)))
    assert not rows.current_a[19:119].any() and rows.held[20:119].all()


def test_too_many_samples_are_refused():
    with pytest.raises(bb.InputError, match="the limit is"):
        resample(log_of([0, 1, 1e12], [0, 0, 0]), 1.0)
