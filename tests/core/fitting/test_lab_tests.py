"""A real cell's lab tests, weeks apart, must predict a drive that the fit did not see."""

import pytest

import bdbattery as bb
from bdbattery.core.fitting.tracks import track
from bdbattery.core.judging.scores import rms


@pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
@pytest.mark.parametrize(("fast", "limit_mv"), [("HPPC", 13), ("start_Dis1C_1", 20)])
def test_a_slow_discharge_and_one_faster_test_predict_a_drive(data, fast, limit_mv):
    *logs, drive = (data / "panasonic_18650pf" / f"25C_{name}.mat" for name in (fast, "C20_OCV", "Cycle2"))
    unseen = track(bb.read_log(drive), 2.9)
    assert 1000 * rms(unseen.error_v(bb.fit(logs, 2.9))[unseen.soc > 0.15]) < limit_mv
