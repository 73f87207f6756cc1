"""Logs of one simulated cell are spoilt as weeks in a lab would spoil them, and must be put right."""

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.core.fitting.alignment import aligned
from bdbattery.core.fitting.tracks import track
from bdbattery.core.judging.scores import rms
from bdbattery.core.model import circuit_at

REST = "Rest for 5 minutes"
SLOW = f"{REST}; Discharge at C/20 until 3.1 V"
BACK = f"{SLOW}; Charge at C/20 until 4.19 V"
FAST = f"{REST}; Discharge at 1C until 3.1 V; {REST}"


def measured(cell, profile, dt, offset_a=0.0, **options):
    """A log, and the true SOC at its rows."""
    run = bb.run("coulomb", cell=cell, profile=profile, dt=dt, **options)
    current = run["current_true_ampere"]
    log = bb.Log(
        run["test_time_second"], current + offset_a * (current != 0), run["voltage_volt"], name=profile
    )
    return log, run["soc_true"]


@pytest.fixture
def drive(cell):
    return measured(cell, "dst", 4)[0]


@pytest.mark.parametrize(
    ("profile", "dt", "capacity_ah", "spoilt", "note"),
    [
        (SLOW, 60, 2.1, {}, "capacity 2."),
        (SLOW, 60, 2.0, {"offset_a": 0.005}, "capacity 1."),
        (BACK, 60, 2.0, {"offset_a": -0.006}, "current offset -"),
        (FAST, 10, 1.9, {}, "capacity 1."),
        (FAST, 10, 2.0, {"true_soc0": 0.7}, "starts at SOC 70 %"),
    ],
)
def test_a_count_is_put_right(cell, drive, profile, dt, capacity_ah, spoilt, note):
    log, true_soc = measured(cell.changed(capacity_ah=capacity_ah), profile, dt, **spoilt)
    tracks = [track(log, 2.0), track(drive, 2.0)]
    found, leader = aligned(tracks)
    assert np.abs(tracks[0].soc - true_soc).max() > 0.04
    assert np.abs(found.soc - true_soc).max() < 0.01
    assert found.notes[0].startswith(note)
    assert leader is tracks[1]


def test_logs_that_agree_are_left_as_counted(cell, drive):
    tracks = [track(log, 2.0) for log in (drive, measured(cell, FAST, 10)[0], measured(cell, SLOW, 60)[0])]
    assert aligned(tracks) == tracks


def test_a_slow_log_from_another_week_does_not_spoil_a_pulse_test(cell, drive):
    pulses, slow = measured(cell, "hppc", 2)[0], measured(cell.changed(capacity_ah=2.1), BACK, 60, -0.004)[0]
    unseen = track(drive, 2.0)
    assert rms(unseen.error_v(bb.fit([pulses, slow], 2.0, rc=2))[unseen.soc > 0.1]) < 0.002


@pytest.mark.parametrize(
    ("change", "cause"), [({"capacity_ah": 1.65}, "capacity over 7 % lower"), ({"r0_ohm": 0.15}, "mV away")]
)
def test_a_log_of_another_cell_is_left_out_by_name(cell, drive, change, cause):
    tracks = [track(drive, 2.0), track(measured(cell.changed(**change), "fuds", 8)[0], 2.0)]
    with pytest.warns(bb.BatteryWarning, match=f"fuds cannot be reconciled with dst, .*{cause}"):
        assert aligned(tracks) == tracks[:1]


def test_steady_discharges_share_out_the_resistance_and_doubt_it(cell, drive):
    logs = [measured(cell, SLOW, 60)[0], measured(cell, FAST, 10)[0]]
    with pytest.warns(bb.BatteryWarning, match="hardly the resistances"):
        fitted = bb.fit(logs, 2.0)
    found = circuit_at(fitted.model, 0.5, 25)
    assert found.r0_ohm + sum(found.r_ohm) == pytest.approx(0.065, rel=0.05)
    assert found.r0_ohm == pytest.approx(0.03, rel=0.25)
    assert 0.003 < rms(track(drive, 2.0).error_v(fitted)) < found.error_v
    assert (fitted.fitted_steady_c_rate, fitted.fitted_temperature_c) == ([-1, 0], [20, 30])


def test_pulses_at_one_soc_are_placed_on_a_slow_log(cell):
    pulses = f"({REST}; Discharge at 2C for 10 seconds) * 5; {REST}"
    slow = track(measured(cell, SLOW, 60)[0], 2.0)
    placed, kept = aligned([track(measured(cell, pulses, 2, true_soc0=0.6)[0], 2.0), slow])
    assert kept is slow
    assert placed.soc[0] == pytest.approx(0.6, abs=0.01)
