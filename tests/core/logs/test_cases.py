"""Small made-up files in the layouts that people's logs really have, through the command line."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bdbattery as bb
from bdbattery.core.logs.flow import flow

CASES = Path(__file__).with_name("cases")
CURRENT = np.tile(np.repeat([0.0, -2, -1, 0, 1, -3], 5), 2)
"""What most of the files hold, a row each 10 s."""


@pytest.fixture
def converted(cli):
    def convert(name, *options):
        status, _, said = cli("convert", CASES / name, "-o", "out.csv", *options)
        assert status == 0, said
        return pd.read_csv("out.csv"), said

    return convert


@pytest.fixture
def ran(cli):
    def run(*arguments):
        status, _, said = cli("run", *arguments, "--out", "out")
        assert status == 0, said
        return pd.read_csv("out/signals.csv"), said

    return run


@pytest.mark.parametrize(
    ("name", "options", "seconds", "scale", "words"),
    [
        ("maccor_minutes.txt", [], 30, 1, "'TestTime' is in min (going by 'DPT Time')"),
        ("ardupilot_timeus.csv", [], 1, 1, "counted by 'CurrTot'"),
        ("arduino_time_is_millis.csv", [], 1, 1, "'time' is in ms"),
        ("french_states_unsigned.csv", [], 10, 1, "took its sign from 'Mode'"),
        ("two_batteries_interleaved.csv", ["--battery", "1"], 10, 1, "'battery_id' is 1"),
        ("millivolts_and_milliamps.csv", [], 10, 0.05, "'current' is in mA"),
        ("sparse_can.csv", [], 10, 1, "held to the next"),
        ("home_assistant.csv", [], 10, 1, "one reading of the signal in 'entity_id'"),
        ("charge_and_discharge_current.csv", [], 10, 1, "'Charge current (A)', 'Discharge current (A)'"),
        ("biologic_bracket_ewe.mpt", [], 10, 1, "read as BioLogic"),
        ("maccor_colon_days.csv", [], 10, 1, "read as Maccor"),
        ("weekday_date_stamps.csv", ["--column", "voltage=Lowest Cell Voltage"], 10, 20, "sign was turned"),
        ("three_header_rows.csv", ["--column", "time=timestamp"], 10, 10, "turned round"),
        ("three_header_rows.csv", [], 10, 10, "turned round"),
        ("amperage_column.csv", [], 10, 1, "'Amperage' (taken as A)"),
        ("ts_column.csv", [], 10, 1, "from 'ts'"),
    ],
)
def test_each_row_has_its_time_and_current(name, options, seconds, scale, words, converted):
    rows, said = converted(name, *options)
    np.testing.assert_allclose(rows.test_time_second - rows.test_time_second[0], seconds * np.arange(60))
    np.testing.assert_allclose(rows.current_ampere, scale * CURRENT)
    assert words in said


def test_a_counter_that_restarts_on_a_steps_first_row_loses_nothing(converted):
    rows, _ = converted("maccor_minutes.txt")
    assert rows.net_capacity_ah.iloc[-1] == pytest.approx(CURRENT[:-1].sum() * 30 / 3600, abs=1e-5)


def test_a_taper_moves_what_its_counter_says(ran):
    log = CASES / "cv_taper_with_counter.csv"
    signals, _ = ran("coulomb", "--log", log, "--true-soc0", 0.8, "--soc0", 0.8)
    assert signals[["soc", "soc_true"]].iloc[-1].tolist() == pytest.approx([0.8, 0.8], abs=5e-4)


def test_a_taper_with_no_counter_glides_from_row_to_row():
    log = bb.read_log(pd.read_csv(CASES / "cv_taper_with_counter.csv").drop(columns="Ah"))
    assert flow(log).charge_ah()[-1] == pytest.approx(0, abs=0.006)  # of 1.5 Ah each way


def test_a_profile_obeys_its_sign(ran):
    signals, said = ran("ekf", "--profile", CASES / "pybamm_drive_cycle.csv", "--sign", "discharge-positive")
    turned, _ = ran("ekf", "--profile", CASES / "pybamm_drive_cycle.csv", "--set", "profile.scale=-1")
    assert signals.soc_true.iloc[[0, -1]].tolist() == pytest.approx([1, 0], abs=0.02)
    assert signals.soc_true.tolist() == turned.soc_true.tolist()
    assert "discharge" in said


def test_steps_across_gaps_do_not_turn_the_sign(converted):
    rows, said = converted("biologic_rising_holds.mpt")
    assert (rows.current_ampere > 0).all()
    assert rows.net_capacity_ah.iloc[-1] == pytest.approx(1.24e-7, rel=0.02)
    assert "warning" not in said


def test_two_batteries_are_not_merged(cli):
    status, _, said = cli("convert", CASES / "two_batteries_interleaved.csv", "-o", "out.csv")
    assert status == 2
    assert "'battery_id' names 2 batteries (1, 2); pick one, as with --battery 1" in said


def test_a_pause_in_the_date_stamps_is_kept(converted):
    rows, said = converted("paused_test.csv")
    assert rows.test_time_second.iloc[-1] == 18_590
    assert "pause" in said
    assert rows.net_capacity_ah.iloc[-1] == pytest.approx(CURRENT[:-1].sum() * 10 / 3600)


def test_a_lack_of_memory_is_one_line(cli, monkeypatch):
    def too_large(*_):
        raise MemoryError

    monkeypatch.setattr("bdbattery.engine.sources.recording.resample", too_large)
    status, _, said = cli("run", "ekf", "--log", CASES / "plain.csv", "--dt", 0.00001)
    assert status > 1
    assert "memory" in said.splitlines()[-1] and "--dt" in said.splitlines()[-1]


def test_a_pack_is_told_its_count_and_then_runs(cli, ran):
    status, _, said = cli("run", "ekf", "--log", CASES / "pack_4s.csv")
    assert status == 2
    assert "4 cells (3.9 V each)" in said and "--series" in said
    signals, _ = ran("ekf", "--log", CASES / "pack_4s.csv", "--series", 4)
    assert signals.voltage_volt[0] == pytest.approx(3.94)


def test_signals_on_rows_of_their_own_run(ran):
    signals, said = ran("ekf", "--log", CASES / "sparse_can.csv", "--sign", "charge-positive", "--dt", 10)
    np.testing.assert_allclose(signals.current_ampere, CURRENT)
    assert "hours" not in said


def test_a_chinese_name_in_gbk_is_kept():
    with pytest.warns(bb.BatteryWarning):
        assert bb.load_cell(CASES / "cell_gbk.toml").name == "磷酸铁锂电池"
