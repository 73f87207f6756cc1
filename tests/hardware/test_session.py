"""Pacing and recording. The clock is the emulator's, so lateness is exact."""

import csv
from pathlib import Path

import pytest

from bdbattery import BatteryWarning, InputError, RunError
from bdbattery.hardware.recorder import Recorder
from bdbattery.hardware.safety import Request
from bdbattery.hardware.session import Session


def dawdle(session, seconds):
    session._clock.sleep_until(session._clock.now() + seconds)


def test_late_samples_are_counted_and_charge_follows_the_time_that_passed(emulate):
    bench = emulate(0.5, monitor=None)
    session = Session(bench.rig, 1.0)
    pauses = {2: 1.6, 5: 4.3, 11: 0.9}
    samples = []
    with pytest.warns(BatteryWarning) as caught:
        for k in range(14):
            samples.append(session.sample(Request(2.0 * (-1) ** k - 0.1 * k)))
            dawdle(session, pauses.get(k, 0))
    session.close()
    assert "the sample at 3 s was 0.600 s late" in str(caught[0].message)
    assert [k for k, sample in enumerate(samples) if sample.late] == [3, 6, 7, 8, 9]
    assert [k for k, sample in enumerate(samples) if not sample.valid] == [7, 8]
    assert (session.tally.late_samples, session.tally.worst_delay_s) == (5, pytest.approx(3.3))
    assert bench.cycler.battery.time_s == pytest.approx(13)
    counted_ah = sum(sample.reading.current_a for sample in samples[:-1]) / 3600
    assert counted_ah == pytest.approx(2.0 * (bench.truth.soc[0] - 0.5), abs=1e-9)


@pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
def test_a_diagram_that_is_always_too_slow_is_watched_and_then_trips(emulate):
    bench = emulate(monitor=None)
    session = Session(bench.rig, 0.1)
    with pytest.raises(RunError, match="cannot keep up"):
        for _ in range(100):
            assert session.sample(Request(1.0)).valid
            dawdle(session, 0.25)
    assert not bench.cycler.output_on


def test_each_row_is_on_disk_before_the_next_sample(emulate):
    bench, path = emulate([0.5, 0.8], series=2), Path("deep/run.csv")
    session = Session(bench.rig, 0.1, Recorder(path))
    for k in range(4):
        session.sample(Request())
        rows = list(csv.DictReader(path.read_text().splitlines()))
        assert len(rows) == k + 1
    session.close()
    assert {name: float(value) for name, value in rows[-1].items()} == pytest.approx(
        {
            "test_time_second": 0.3,
            "current_ampere": 0,
            "voltage_volt": 7.66,
            "surface_temperature_celsius": 25,
            "voltage_volt_1": 3.7,
            "voltage_volt_2": 3.96,
            "sample_valid": 1,
            "sample_late": 0,
        }
    )
    with pytest.raises(InputError, match="never overwritten"):
        Recorder(path)


def test_a_refused_run_leaves_no_recording(emulate):
    with pytest.raises(RunError, match="refused"):
        Session(emulate(limits={"max_voltage_v": 3.5}).rig, 1.0, Recorder(Path("run.csv")))
    assert not Path("run.csv").exists()
