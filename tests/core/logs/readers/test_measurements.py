"""The public measurements, against the figures that were taken of them independently."""

import csv
import re

import numpy as np
import pytest

from bdbattery.core.logs.flow import flow
from bdbattery.core.logs.readers import read_log
from bdbattery.core.logs.resample import resample

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.core.errors.BatteryWarning")


@pytest.mark.parametrize("folder", ["panasonic", "calce", "nasa", "cycler_exports"])
def test_every_file_has_its_rows_duration_and_charge(folder, data):
    with (data / "SOURCES.tsv").open(encoding="utf-8") as file:
        checked = {row["file"]: row["checked"] for row in csv.DictReader(file, delimiter="\t")}
    names = [name for name in checked if name.startswith(folder) and not re.search("README|trips", name)]
    assert names
    for name in names:
        log = read_log(data / name)
        if figures := re.search(r"n=(\d+) (\d+)s .*?netAh=([-\d.e]+)", checked[name]):
            assert len(log) == int(figures[1]), name
            running_s = log.time_s - (0 if log.paused_s is None else np.cumsum(log.paused_s) - log.paused_s)
            assert np.ptp(running_s) == pytest.approx(int(figures[2]), abs=0.5), name
            if "timebug" not in name:
                net_ah = np.trapezoid(log.current_a, running_s) / 3600
                assert net_ah == pytest.approx(float(figures[3]), rel=1e-3), name


def test_landt_equals_its_twin(data):
    export, twin = (read_log(data / "cycler_exports" / f"landt_sintef{end}.csv") for end in ("", ".bdf"))
    for name in ("time_s", "current_a", "voltage_v", "temperature_c"):
        np.testing.assert_array_equal(getattr(export, name), getattr(twin, name))


def test_faulty_files_are_flagged(data, read):
    read(next(data.glob("nasa_pcoe/*/05205.csv")), "such as 8.393 V")
    read(data / "cycler_exports/neware_timebug_sintef.bdf.csv", "time jumps back at 19 rows")


def test_the_counter_fills_in_the_discharges_between_pulses(data, read):
    log = read(data / "panasonic_18650pf/25C_HPPC.mat")
    assert log.charge_ah[-1] == pytest.approx(-2.773, abs=5e-4)
    assert log.gaps().sum() == 13


@pytest.mark.parametrize(
    "name",
    [
        "leaf_cell/cycles_3C.csv",
        "leaf_pack/1_0c.csv",
        "calce_cs2/35_8_17_10.xlsx",
        "cycler_exports/maccor_beep.010",
        "cycler_exports/arbin_pyprobe.csv",
        "cycler_exports/neware_layered_cellpy.csv",
    ],
)
def test_a_replay_keeps_to_the_counter(name, data):
    log = read_log(data / name)
    allowed = 0.003 * np.ptp(log.charge_ah)
    np.testing.assert_allclose(flow(log).charge_ah(), log.charge_ah, rtol=0, atol=allowed)
    for dt in (0.7, 60):
        rows = resample(log, dt)
        counted = np.interp(rows.time_s, log.time_s, log.charge_ah)
        np.testing.assert_allclose(rows.soc_moved(1.0), counted, rtol=0, atol=allowed)


def test_a_parked_bus_draws_nothing(data):
    log = read_log(data / "ev_field/vehicle10.zip", series=162)
    parked = np.diff(log.time_s) > 100
    assert parked.sum() == 116
    assert not np.diff(flow(log).charge_ah())[parked].any()
