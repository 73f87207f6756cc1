import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import bdbattery as bb
from bdbattery.study.sweep import sweep

STUDY = """format = 1
draws = 6
require = ["soc_error always within ±0.01"]
[run]
diagram = "{diagram}"
profile = "dst"
true_soc0 = 0.8
duration = 300
[grid]
current_sensor.noise_a = [0.0, 0.5]
[random]
soc0 = {{ uniform = [0.78, 0.82] }}
"""

# Notes each case that it is built for. If the file `mishap` is there, the first case with seed 3 meets it.
DIAGRAM = """
import os
from pathlib import Path

from bdbattery.blocks.filters import Coulomb

HERE = Path(__file__).parent


def build(d):
    sensor = d.arguments["current_sensor"]
    with (HERE / "built").open("a") as built:
        print(os.getpid(), file=built)
    if sensor["seed"] == 3 and sensor["noise_a"] == 0 and (HERE / "mishap").exists():
        mishap = (HERE / "mishap").read_text()
        if "always" not in mishap:
            (HERE / "mishap").unlink()
        if "die" in mishap:
            os._exit(1)
        raise KeyboardInterrupt if mishap == "interrupt" else ZeroDivisionError("<b>oops")
    d.record_outputs(d.add(Coulomb, "filter", **d.measurements))
"""


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    study = tmp_path_factory.mktemp("serial") / "study.toml"
    study.write_text(STUDY.format(diagram="coulomb"), encoding="utf-8")
    return sweep(study, workers=1)


@pytest.fixture
def own(tmp_path):
    """The keywords that run the same study with the diagram above."""
    (tmp_path / "own.py").write_text(DIAGRAM)
    (tmp_path / "study.toml").write_text(STUDY.format(diagram="own.py"), encoding="utf-8")
    return {"study": tmp_path / "study.toml", "trust": [tmp_path / "own.py"]}


def builds(folder):
    """The process that built each case since the last call, after the trial start."""
    processes = (folder / "built").read_text().split()[1:]
    (folder / "built").unlink()
    return processes


def assert_identical(a, b, **options):
    pd.testing.assert_frame_equal(a, b, check_exact=True, **options)


def test_a_case_is_the_run_that_its_row_describes(serial):
    row = serial.loc[9]
    options = {"profile": "dst", "true_soc0": 0.8, "duration": 300, "set": {"current_sensor.noise_a": 0.5}}
    alone = bb.run("coulomb", soc0=row["soc0"], seed=row["seed"], **options)
    assert row["soc_rmse_points"] == alone.summary["soc_rmse_points"]
    exact = serial[serial["current_sensor.noise_a"] == 0]
    assert list(exact["margin_1"]) == pytest.approx(list(0.01 - abs(exact["soc0"] - 0.8)))
    assert list(serial["status"]) == ["passed" if margin >= 0 else "failed" for margin in serial["margin_1"]]
    assert set(serial["status"]) == {"passed", "failed"}


@pytest.mark.parametrize("mishap", [None, "die"])
def test_local_workers_give_identical_numbers_even_if_one_dies(serial, own, tmp_path, mishap):
    if mishap:
        (tmp_path / "mishap").write_text(mishap)
    assert_identical(sweep(**own, workers=2), serial)
    assert not (tmp_path / "mishap").exists()
    assert len(set(builds(tmp_path))) >= 2


def test_a_dask_cluster_gives_identical_numbers_even_if_a_worker_dies(serial, own, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
    ) as cluster:
        assert_identical(sweep(**own, scheduler=cluster.scheduler_address), serial)
        assert len(set(builds(tmp_path))) == 2
        (tmp_path / "mishap").write_text("die")
        assert_identical(sweep(**own, scheduler=cluster.scheduler_address), serial)
        assert not (tmp_path / "mishap").exists()


@pytest.mark.parametrize(
    ("mishap", "cause"), [("always die", "killed its worker"), ("raise", "ZeroDivision")]
)
def test_a_case_that_goes_wrong_is_recorded_and_the_rest_go_on(serial, own, tmp_path, mishap, cause):
    (tmp_path / "mishap").write_text(mishap)
    table = sweep(**own, workers=2)
    assert table.loc[4, "status"] == "error"
    assert cause in table.loc[4, "message"]
    assert_identical(table.drop(4), serial.drop(4), check_dtype=False)


@pytest.mark.parametrize(("edit", "rerun"), [("", 9), ("# edited", 12)])
def test_an_interrupted_study_resumes_unless_a_file_changed(serial, own, tmp_path, edit, rerun):
    (tmp_path / "mishap").write_text("interrupt")
    with pytest.raises(KeyboardInterrupt):
        sweep(**own, workers=1, out=tmp_path / "out")
    builds(tmp_path)
    (journal,) = (tmp_path / "out").iterdir()
    journal.write_text(journal.read_text() + '\n["a line that was cut o')
    (tmp_path / "own.py").write_text(DIAGRAM + edit)
    assert_identical(sweep(**own, workers=1, out=tmp_path / "out"), serial)
    assert len(builds(tmp_path)) == rerun
    assert not journal.exists()


def test_a_study_file_alone_runs_no_code(cli, own, tmp_path):
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    for more in ([], ["--case", 1], ["--trust", tmp_path / "other.py"]):
        status, _, error = cli("sweep", own["study"], "--out", tmp_path / "out", *more)
        assert status == 2
        assert f"--trust {tmp_path / 'own.py'}" in error
    assert not (tmp_path / "ran").exists()


def test_the_command_reports_the_worst_case_and_how_to_rerun_it(cli, serial, own, tmp_path):
    (tmp_path / "mishap").write_text("raise")
    out = tmp_path / "my out"
    status, printed, error = cli(
        "sweep", own["study"], "--out", out, "--trust", *own["trust"], "--workers", 1
    )
    assert (status, printed[:8]) == (1, "12 cases")
    assert "did not pass" in error
    table = pd.read_csv(out / "cases.csv", index_col="case").drop(4)
    assert list(table["margin_1"]) == pytest.approx(list(serial["margin_1"].drop(4)), rel=1e-12)
    summary = json.loads((out / "summary.json").read_text())
    worst = summary["requirements"][0]["worst"][0]
    assert (worst, summary["error"]) == (table["margin_1"].idxmin(), 1)

    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;oops" in page
    assert page.count("data:image/png") == 2
    command = re.search("<code>bdbattery (.*) --case N", page)[1].replace("&#39;", "'")
    assert cli(*shlex.split(command), "--case", worst)[0] == 1
    alone = json.loads((out / f"case-{worst}" / "summary.json").read_text())
    assert alone["soc_rmse_points"] == serial.loc[worst, "soc_rmse_points"]


def test_a_study_goes_over_logs_and_faults():
    for name, milliamperes in (("a.csv", 100), ("b.csv", 200)):
        Path(name).write_text("t,amps,volts\n" + "".join(f"{k},{milliamperes},3.7\n" for k in range(37)))
    reading = {"columns": {"time": "t"}, "units": {"current": "mA"}, "sign": "discharge-positive"}
    study = {
        "run": {"diagram": "coulomb", "soc0": 0.5, "capacity0": 1.0, **reading},
        "grid": {"log": ["a.csv", "b.csv"], "current_fault.gain": [1, 3]},
    }
    assert list(sweep(study, workers=1)["final_soc"]) == pytest.approx([0.499, 0.497, 0.498, 0.494])


@pytest.mark.parametrize(
    ("study", "options", "cause"),
    [
        ({"grid": {"filtre.soc0": [0.1, 0.2]}}, {}, "case 1 cannot start.*Did you mean 'filter'"),
        ({"require": ["sco always above 0"]}, {}, "Did you mean 'soc'"),
        ({"grid": {"log": ["absent.csv"]}}, {}, "absent.csv, and there is no such file"),
        ({}, {"workers": 0}, "workers must be"),
        ({}, {"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "only one"),
    ],
)
def test_a_mistake_is_found_before_any_work(tmp_path, study, options, cause):
    with pytest.raises(bb.InputError, match=cause):
        sweep(study, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
