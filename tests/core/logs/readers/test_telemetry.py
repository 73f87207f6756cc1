"""The layouts of loggers, vehicles and packs, beyond the cases that have a file."""

import numpy as np
import pandas as pd
import pytest

import bdbattery as bb
from bdbattery.core.logs.readers import read_load, read_log
from bdbattery.core.logs.readers.vocabulary import direction

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.core.errors.BatteryWarning")


def loaded(drive):
    return {"Current (A)": drive.current, "Voltage (V)": drive.voltage}


@pytest.mark.parametrize(
    ("name", "per_second"), [("ElapsedMillis", 1e3), ("timeus", 1e6), ("TimeHours", 1 / 3600), ("nanos", 1e9)]
)
def test_a_unit_that_is_run_into_the_name(name, per_second, drive):
    drive.check(read_log({name: drive.time * per_second} | loaded(drive)))


@pytest.mark.parametrize("day", [45365.375, 739325.375, 2460383.875])
@pytest.mark.parametrize("period", [2, 90, 900])
def test_serial_days(day, period, drive):
    drive.time = period * np.arange(60.0)
    log = read_log({"Timestamp": day + drive.time / 86400} | loaded(drive))
    np.testing.assert_allclose(log.time_s - log.time_s[0], drive.time, atol=2e-3)


@pytest.mark.parametrize("form", ["%d/%b/%Y:%H:%M:%S", "%Y-%m-%d %H:%M:%S Europe/Berlin", "[%H:%M:%S.000]"])
def test_a_loggers_stamps(form, drive):
    stamps = pd.to_datetime(drive.time, unit="s", origin="2024-03-14").strftime(form)
    drive.check(read_log(pd.DataFrame({"Timestamp": stamps} | loaded(drive))))


def test_a_steps_time_shows_the_unit_of_the_tests(drive):
    drive.check(read_log({"time": drive.time / 60, "Step time (s)": drive.time % 20} | loaded(drive)))


def test_the_power_shows_the_unit_of_the_current(drive):
    drive.current = drive.current / 50
    columns = {"current": 1000 * drive.current, "Power (W)": drive.current * drive.voltage}
    drive.check(read_log({"Time (s)": drive.time, "Voltage (V)": drive.voltage} | columns))


def test_a_run_doubts_a_unit_that_overfills_the_cell(drive):
    log = {"time": 300 * drive.time} | loaded(drive)
    with pytest.warns(bb.BatteryWarning, match="times the charge .* --unit time=UNIT"):
        bb.run("coulomb", log=log, soc0=1)


@pytest.mark.parametrize(("label", "words"), [("pack_no", "names 2 batteries"), ("where", "took turns")])
def test_like_batteries_under_their_own_loads_are_not_merged(label, words, drive):
    one = pd.DataFrame({"Time (s)": drive.time, label: "A"} | loaded(drive))
    other = one.assign(
        **{label: "B", "Current (A)": 0.9 * drive.current, "Voltage (V)": drive.voltage - 0.02}
    )
    both = pd.concat([other, one]).sort_index(kind="stable")
    with pytest.raises(bb.InputError, match=words):
        read_log(both)
    drive.check(read_log(both, columns={"battery": label}, battery="A"))


def test_a_dash_for_a_signal_that_is_not_in_the_row(drive, saved):
    drive.check(read_log(saved(drive.text(row=lambda t, i, v: f"{t},{i},-\n{t + 0.01},-,{v}"))))


@pytest.mark.parametrize("counts", [(1, 1, 1, 0, 0), (1, 2, 3)], ids=["spare inputs", "taps"])
def test_three_cells_as_a_bms_logs_them(counts, drive):
    cells = {f"Cell{k}": count * drive.voltage for k, count in enumerate(counts, 1)}
    log = read_log({"Time (s)": drive.time, "Current (A)": drive.current} | cells, series=3)
    np.testing.assert_allclose(log.cell_voltages_v, np.transpose([drive.voltage] * 3))
    drive.check(log.mean_cell())


def test_de_alone_is_no_prefix():
    assert [direction(label) for label in ("En cours de charge", "Fin de charge", "de-charge")] == [1, 0, -1]


def test_no_word_overrules_a_profiles_voltage(drive, saved):
    text = drive.text("Time (s),Current (A),Voltage (V),Mode", lambda t, i, v: f"{t},{i},{v},{'CD'[i > 0]}")
    with pytest.warns(bb.BatteryWarning, match="'Mode' says otherwise"):
        np.testing.assert_array_equal(read_load(saved(text)).values, drive.current)


def test_a_pair_of_currents_can_be_named(drive):
    pair = {"Solar (A)": drive.current.clip(0), "Load (A)": (-drive.current).clip(0)}
    columns = {"Time (s)": drive.time, "Voltage (V)": drive.voltage} | pair
    with pytest.raises(bb.InputError, match="--column charge_current=NAME"):
        read_log(columns)
    with pytest.raises(bb.InputError, match="both charge_current and discharge_current"):
        read_log(columns, columns={"charge_current": "Solar (A)"})
    drive.check(read_log(columns, columns={"charge_current": "Solar (A)", "discharge_current": "Load (A)"}))


def test_the_lowest_and_highest_cell_suggest_the_count(drive):
    ends = {"Vmin": drive.voltage - 0.01, "Vmax": drive.voltage + 0.01}
    log = read_log({"Time (s)": drive.time} | loaded(drive) | {"Voltage (V)": 96 * drive.voltage} | ends)
    assert "its lowest and highest cell suggest --series 96" in log.notes


def test_steps_with_a_row_at_each_end_are_one_battery():
    current = np.tile([0.0, 0, -2, -2], 15)
    time = 10.0 * (np.arange(1, 61) // 2)
    assert len(read_log({"time_s": time, "current_a": current, "voltage_v": 3.8 + 0.05 * current})) == 60


def test_a_count_of_microseconds_overflows(drive):
    drive.check(read_log({"micros": (1e6 * drive.time - 31e6) % 2**32} | loaded(drive)), 2**32 / 1e6 - 31)


def test_hours_minutes_and_seconds_in_columns(drive):
    clock = 3550 + drive.time
    parts = {"Hours": clock // 3600, "Minutes": clock // 60 % 60, "Seconds": clock % 60}
    drive.check(read_log(parts | loaded(drive)), 3550)
