import numpy as np
import pytest

from bdbattery.core.errors import InputError
from bdbattery.core.logs.log import Log


@pytest.mark.parametrize(
    ("intervals", "gaps"),
    [
        ([1] * 8 + [600] + [1] * 8, [8]),
        ([1] * 8 + [600, 0] + [1] * 8, [8]),
        ([1] * 8 + [600], [8]),
        ([0.1] * 8 + [2.5] + [0.1] * 8, []),
        ([60] * 8 + [0.1] * 8, []),
        ([0.1] * 8 + [60, 60] + [0.1] * 8, []),
        ([3600], []),
    ],
)
def test_a_gap_is_not_jitter_or_slow_logging(intervals, gaps):
    time = np.cumsum([0, *intervals])
    assert list(np.flatnonzero(Log(time, 0 * time, 0 * time).gaps())) == gaps


def test_lists_become_arrays():
    assert Log([0, 1], [0, -1], [4, None]).voltage_v.dtype == np.float64


@pytest.mark.parametrize(
    ("time", "current", "cause"),
    [
        ([1, 0], [0, 0], "never fall"),
        ([0, np.nan], [0, 0], "finite"),
        ([0, 1], [0], "shape"),
        ([0, 1], "ab", "numbers"),
    ],
)
def test_a_log_made_by_hand_is_checked(time, current, cause):
    with pytest.raises(InputError, match=cause):
        Log(time, current, [4, 4])
