import io
import json

import numpy as np
import pandas as pd
import pytest

import bdbattery as bb


def test_with_no_arguments_a_wrong_guess_is_put_right(cli, tmp_path):
    status, output, errors = cli("run", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (status, summary["diagram"], summary["engine"]) == (0, "recommended", "compiled")
    assert summary["soc_rmse_points"] < 0.2
    assert "SOC RMSE" in output
    assert "warning" not in errors


def test_its_signals_replay_to_the_same_estimate(cli, tmp_path):
    cli("run", "ffrls-aekf", "--soc0", 0.6, "--duration", 300, "--dt", 0.5, "--out", tmp_path)
    signals = pd.read_csv(tmp_path / "signals.csv")
    assert list(signals)[:7] == [
        *("test_time_second", "current_ampere", "voltage_volt"),
        *("soc", "soc_std", "soc_true", "voltage_model_volt"),
    ]
    replay = bb.run("ffrls-aekf", log=tmp_path / "signals.csv", soc0=0.6)
    np.testing.assert_allclose(replay["soc"], signals["soc"], atol=1e-12)


def test_an_estimator_never_sees_the_reference(cell, simulate):
    log = simulate(cell, 100)
    assert np.array_equal(*(bb.run(cell=cell, log=log, true_soc0=soc)["soc"] for soc in (0.2, 0.95)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--log absent.csv", "absent.csv"),
        ("--cell absent.toml", "absent.toml"),
        ("--cell panasonic", "Did you mean 'panasonic-18650pf'"),
        ("ffrls-aefk", "Did you mean 'ffrls-aekf'"),
        ("--profile uds", "Did you mean 'udds'"),
        ("--capacity0 -1", "capacity0 must be positive"),
        ("--soc0 60", "soc0 must be from 0 to 1"),
        ("--true-soc0 nan", "true_soc0"),
        ("--dt 0", "dt must be"),
        ("--seed -1", "seed"),
        ("--engine fast", "unknown engine"),
        ("--set filtre.soc0=1", "Did you mean 'filter'"),
        ("--set filter.soc0_sdt=1", "Did you mean 'soc0_std'"),
        ("--set filter.soc0_std=wide", "soc0_std must be a finite number"),
        ("--set filter", "BLOCK.PARAM=VALUE"),
        ("--resume absent.toml", "absent.toml"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(cli, tmp_path, arguments, cause):
    status, output, errors = cli("run", *arguments.split(), "--out", tmp_path / "out")
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert not (tmp_path / "out").exists()


def test_list_names_what_run_takes(cli):
    output = cli("list")[1]
    assert all(name in output for name in ("recommended", "sa-ffrls-ukf", "panasonic-18650pf", "hwfet"))


def test_an_output_that_lacks_greek_letters_still_gets_the_figures(cli, monkeypatch):
    monkeypatch.setattr("sys.stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert cli("run", "ekf", "--duration", 5)[0] == 0
    stream.seek(0)
    assert "Final SOC" in stream.read()


def test_another_cells_model_is_warned_of(cell, simulate):
    with pytest.warns(bb.BatteryWarning, match="Is it this cell's"):
        bb.run(cell="calce-a123", log=simulate(cell, 1000))


@pytest.mark.parametrize("option", ["--log", "--profile"])
def test_a_run_does_not_replace_the_file_that_it_reads(cli, tmp_path, option):
    bb.run("coulomb", duration=20, out=tmp_path)
    before = (tmp_path / "signals.csv").read_bytes()
    status, _, errors = cli("run", option, tmp_path / "signals.csv", "--out", tmp_path)
    assert (status, "would replace" in errors) == (2, True)
    assert (tmp_path / "signals.csv").read_bytes() == before
