import json
import warnings

import numpy as np
import pandas as pd
import pytest

import bdbattery as bb
from bdbattery.hardware.emulators import EmulatedBench

CAR = """
import bdbattery as bb

@bb.model(
    cell="mine.toml", profile="none", dt=0.5, duration=10, true_soc0=0.8,
    set={"plant.series": 2, "load.amperes": -2.0}, require=["current_true_ampere always above -2.5"],
)
def build(d):
    bb.control(d, lambda amperes=-1.0: amperes, name="load")
"""


@pytest.fixture
def car(tmp_path, cell):
    (folder := tmp_path / "elsewhere").mkdir()
    cell.save(folder / "mine.toml")
    (folder / "car.py").write_text(CAR)
    return folder / "car.py"


def test_a_model_needs_no_flags(cli, car, tmp_path):
    assert cli("run", car, "--out", "out")[0] == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["cell"], summary["samples"], summary["dt_s"]) == ("simple", 20, 0.5)
    assert [each["passed"] for each in summary["requirements"]] == [True]


def test_the_callers_options_win_key_by_key(cli, car):
    assert cli("run", car, "--set", "load.amperes=-3")[0] == 1
    result = bb.run(car, duration=2, set={"load.amperes": -3}, require=[])
    assert result["soc_true"].shape == (4, 2)
    assert result["current_true_ampere"].tolist() == [0, -3, -3, -3]


def test_on_a_log_what_belongs_to_the_simulation_is_left_out_and_named(car):
    log = bb.Log(np.arange(20.0), -np.ones(20), np.full(20, 3.7))
    with pytest.warns(bb.BatteryWarning) as caught:
        result = bb.run(car, log=log)
    said = " ".join(str(each.message) for each in caught)
    assert "plant.series" in said
    assert "is not checked" in said
    assert "soc_true" not in result
    with pytest.raises(bb.InputError, match="unknown block 'plant'"):
        bb.run(car, log=log, set={"plant.series": 2})


def test_a_study_sweeps_a_functions_setting_against_the_models_requirements(car):
    study = {"run": {"diagram": str(car)}, "grid": {"load.amperes": [-1, -3]}}
    assert bb.sweep(study, workers=1, trust=[car])["status"].tolist() == ["passed", "failed"]


def test_a_misspelt_option_of_a_model_is_named():
    with pytest.raises(bb.InputError, match="Did you mean 'duration'"):
        bb.model(durration=3)


def test_with_no_profile_something_must_end_the_run():
    with pytest.raises(bb.InputError, match="give a duration"):
        bb.run("ekf", profile="none")
    result = bb.run(lambda d: d.stop_when(d.add("STEP", "step", T=3), "the step"), profile="none")
    assert (result.summary["samples"], result.summary["ended_by"]) == (4, "the step")


@pytest.mark.parametrize("parquet", [False, True])
def test_thinning_stores_less_and_judges_all(tmp_path, parquet):
    options = {"profile": "Rest for 33 s; Discharge at 2 A for 1 s; Rest for 61 s", "out": tmp_path}
    with pytest.raises(bb.RunError, match="at 33 s"):
        bb.run(
            "ekf", **options, store_every=10, parquet=parquet, require="current_true_ampere always above -1"
        )
    (file,) = tmp_path.glob("signals.*")
    table = pd.read_parquet(file) if parquet else pd.read_csv(file)
    assert table["test_time_second"].tolist() == [*range(0, 95, 10), 95]
    assert table["current_true_ampere"].min() == 0
    assert json.loads((tmp_path / "summary.json").read_text())["samples"] == 96


@pytest.mark.parametrize(("parquet", "older"), [(True, "signals.csv"), (False, "signals.parquet")])
def test_older_signals_in_the_other_format_are_kept_with_a_warning(tmp_path, parquet, older):
    with warnings.catch_warnings(action="error", category=bb.BatteryWarning):
        for _ in range(2):
            bb.run("coulomb", profile="us06", duration=9, parquet=not parquet, out=tmp_path)
    before = (tmp_path / older).read_bytes()
    with pytest.warns(bb.BatteryWarning, match=f"{older} was there before"):
        bb.run("coulomb", profile="us06", duration=5, parquet=parquet, out=tmp_path)
    assert (tmp_path / older).read_bytes() == before
    assert len(list(tmp_path.glob("signals.*"))) == 2


def test_a_benchs_own_recording_is_not_taken_for_older_signals(tmp_path):
    with (
        EmulatedBench(fast=True) as bench,
        warnings.catch_warnings(action="error", category=bb.BatteryWarning),
    ):
        bb.run("coulomb", rig=bench.rig, profile="Rest for 3 s", parquet=True, out=tmp_path)
    assert (tmp_path / "signals.csv").samefile(tmp_path / "recording.bdf.csv")


def test_a_studys_report_has_its_models_requirements(tmp_path):
    (tmp_path / "m.py").write_text(
        "import bdbattery as bb\n"
        "@bb.model(duration=5, require=['soc_true always below 0.5'])\ndef build(d): pass\n"
    )
    bb.sweep({"run": {"diagram": "m.py"}}, trust=["m.py"], workers=1, out="out")
    assert '"requirement": "soc_true always below 0.5"' in (tmp_path / "out" / "summary.json").read_text()
