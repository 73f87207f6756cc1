"""`convert`, and logs as every command takes them."""

import numpy as np
import pandas as pd
import pytest

import bdbattery as bb


@pytest.fixture(scope="module")
def drive(cell):
    run = bb.run("coulomb", cell=cell, profile="us06", true_soc0=0.9, duration=600)
    names = {"test_time_second": "Time (s)", "current_ampere": "Current (A)", "voltage_volt": "Voltage (V)"}
    return pd.DataFrame({name: run[signal] for signal, name in names.items()})


@pytest.fixture
def saved(tmp_path):
    def save(frame):
        frame.to_csv(tmp_path / "log.csv", index=False)
        return tmp_path / "log.csv"

    return save


@pytest.mark.filterwarnings("ignore")
def test_the_output_passes_the_bdf_validator(drive, saved, cli, tmp_path):
    bdf = pytest.importorskip("bdf")
    assert cli("convert", saved(drive.assign(Temperature=21.5)), "-o", tmp_path / "out.bdf.csv")[0] == 0
    report = bdf.validate(tmp_path / "out.bdf.csv")
    assert report["ok"] and report["time_stats"]["monotonic"]
    assert (report["extras"], report["legacy_labels"], report["n_cols"]) == ([], [], 4)


def test_rows_are_kept_as_they_are(drive, saved, cli, tmp_path):
    uneven = drive.drop(index=[3, 4, 50])
    uneven.loc[7, "Voltage (V)"] = np.nan
    status, output, errors = cli("convert", saved(uneven), "-o", tmp_path / "out.bdf.csv")
    written = pd.read_csv(tmp_path / "out.bdf.csv", engine="pyarrow")
    assert list(written) == ["test_time_second", "current_ampere", "voltage_volt"]
    np.testing.assert_array_equal(written, uneven)
    assert status == 0 and "597 rows" in output and "positive current charges" in errors


def test_options_reach_the_reader(drive, saved, cli, tmp_path):
    log = saved(drive.assign(x=-1000 * drive["Current (A)"]))
    options = "--column", "current=x", "--unit", "current=mA", "--sign", "discharge-positive"
    assert cli("convert", log, *options, "-o", tmp_path / "out.bdf.csv")[0] == 0
    np.testing.assert_allclose(bb.read_log(tmp_path / "out.bdf.csv").current_a, drive["Current (A)"])


def test_the_log_is_not_overwritten(drive, saved, cli):
    log = saved(drive)
    before = log.read_bytes()
    assert cli("convert", log, "-o", log)[0] == 2
    assert log.read_bytes() == before


def test_the_counter_is_kept(drive, saved, cli, tmp_path):
    later = drive.index >= 300
    counter = drive["Current (A)"].cumsum() / 3600 - 0.5 * later
    log = saved(drive.assign(**{"Time (s)": drive["Time (s)"] + 3600 * later, "Ah": counter}))
    assert cli("convert", log, "-o", tmp_path / "out.bdf.csv")[0] == 0
    np.testing.assert_allclose(
        bb.read_log(tmp_path / "out.bdf.csv").charge_ah, counter - counter[0], atol=1e-9
    )


SAVINGS = {
    "discharge positive": lambda t, i, v: {"Time (s)": t, "Current (A)": -i, "Voltage (V)": v},
    "mA": lambda t, i, v: {"Time (s)": t, "Current (mA)": 1000 * i, "Voltage (V)": v},
    "unsigned": lambda t, i, v: {"Time": t, "Amps": abs(i), "Volts": v, "C/D": np.where(i > 0, "C", "D")},
    "from 1 s": lambda t, i, v: {"Time (s)": t + 1, "Current (A)": i, "Voltage (V)": v},
    "from a Unix date": lambda t, i, v: {"Time (s)": t + 1.7e9, "Current (A)": i, "Voltage (V)": v},
}


@pytest.mark.filterwarnings("ignore::bdbattery.core.errors.BatteryWarning")
@pytest.mark.parametrize("saving", SAVINGS)
def test_the_same_soc_however_the_drive_is_saved(saving, drive, saved, cell):
    expected = bb.run("ekf", cell=cell, log=drive, soc0=0.6)["soc"]
    log = saved(pd.DataFrame(SAVINGS[saving](*drive.to_numpy().T)))
    np.testing.assert_allclose(
        bb.run("ekf", cell=cell, log=log, soc0=0.6)["soc"], expected, rtol=0, atol=1e-12
    )


def test_a_runs_signals_replay_bit_for_bit(cell, tmp_path):
    run = bb.run("ekf", cell=cell, profile="us06", soc0=0.6, duration=300, out=tmp_path)
    replay = bb.run("ekf", cell=cell, log=tmp_path / "signals.csv", soc0=0.6)
    for name in ("test_time_second", "current_ampere", "voltage_volt", "soc"):
        np.testing.assert_array_equal(replay[name], run[name])


@pytest.mark.parametrize(
    ("content", "found", "needed"),
    [
        (b"", "is empty", "time, current and voltage"),
        (b"time,current,voltage\n", "no rows of data", "time, current and voltage"),
        (b"\x89PNG\r\n\x1a\n" + bytes(50), "a PNG picture", "time, current and voltage"),
        (b"time,current\n0,1\n1,2\n", "no column of voltage among 'time', 'current'", "--column"),
        (b"time,current,voltage\n0,0,48\n1,-2,47\n2,0,48\n", "48 V", "one cell's voltage"),
    ],
    ids=["empty", "header", "picture", "column", "pack"],
)
def test_bad_input_says_what_was_found_and_what_is_needed(content, found, needed, cli, tmp_path):
    (tmp_path / "log.csv").write_bytes(content)
    status, output, errors = cli("run", "ekf", "--log", tmp_path / "log.csv")
    assert (status, output) == (2, "")
    assert found in errors.splitlines()[-1] and needed in errors.splitlines()[-1]
