"""What a run tells when something is wrong."""

import json
import math
import pickle
import tomllib
import traceback
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import bdbattery as bb
from bdbattery.blocks.controllers import PowerLimit, Protection, SocWindow
from bdbattery.core.files.spreadsheet import write_csv
from bdbattery.engine import store

ENGINES = ["compiled", "bdsim"]
HOT = {"plant.heat_capacity_j_per_k": 45, "plant.ambient_c": 40, "plant.cooling_w_per_k": 0.01}


def driving(function, drives="demand"):
    return lambda d: bb.control(d, function, drives, name="mine")


def test_a_stuck_thermometer_hides_nothing():
    with pytest.warns(bb.BatteryWarning, match="use temperature_true_celsius"):
        result = bb.run(
            driving(lambda temperature: 8.0 if temperature < 44 else 0.0),
            profile="Rest for 15 minutes",
            true_soc0=0.1,
            dt=5,
            set=HOT | {"temperature_fault.stuck_at": 25},
            require=["surface_temperature_celsius always below 45"],
        )
    with pytest.raises(bb.RunError, match=r"at worst 7\d\.") as raised:
        result.require("temperature_true_celsius always below 45")
    assert raised.value.result is result
    assert pickle.loads(pickle.dumps(raised.value)).args == raised.value.args


def test_a_replay_keeps_the_reading_from_before_a_fault(cell, simulate):
    log = simulate(cell, seconds=100)
    result = bb.run("coulomb", cell=cell, log=log, set={"voltage_fault.bias": 0.5})
    assert result["voltage_true_volt"] == pytest.approx(log.voltage_v)
    assert result["power_watt"] == pytest.approx(log.voltage_v * log.current_a)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("value", "drives", "settings", "said"),
    [
        (-5.8, "demand", {}, "at 1160 s the cell reached -0.* V.*past empty.*Check the sign"),
        (2900.0, "demand", {}, "at 10 s the cell reached .* V.*not in mA"),
        (
            2.9,
            "demand",
            {"plant.series": 3, "plant.true_soc0": [0.5, 0.9, 0.5]},
            "cell 2 reached an SOC of 1.1",
        ),
        (500.0, "heating", HOT, "reached 15.* °C.*heating in W"),
    ],
)
def test_an_impossible_cell_fails_the_run_where_it_happens(engine, value, drives, settings, said):
    with pytest.raises(bb.RunError, match=said) as raised:
        bb.run(
            driving(lambda: value, drives),
            profile="Rest for 40 minutes",
            true_soc0=None if "plant.series" in settings else 0.5,
            dt=10,
            set=settings,
            engine=engine,
            out="out",
        )
    last_s = pd.read_csv("out/signals.csv")["test_time_second"].iloc[-1]
    assert f"at {last_s:g} s" in str(raised.value)
    assert raised.value.result.summary["failed"]


def test_long_samples_may_overshoot_the_cut_off():
    assert bb.run("coulomb", profile="Charge at C/2 until 4.2 V", true_soc0=0.1, dt=900)["soc_true"][-1] < 1.2


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_command_that_is_no_number_is_flagged(engine, bad):
    def mine(time):
        return (bad, bad) if 3 <= time < 5 else (1.0, 4.0)

    with pytest.warns(bb.BatteryWarning, match="not a finite number in 2 of the samples, first at 3 s"):
        result = bb.run(
            driving(mine, ["demand", "voltage_limit"]),
            profile="none",
            duration=7,
            true_soc0=0.5,
            engine=engine,
        )
    assert result["command_invalid"].tolist() == [0, 0, 0, 1, 1, 0, 0]
    assert result["demand_ampere"].tolist() == result["current_true_ampere"].tolist() == [0, 1, 1, 1, 0, 0, 1]
    np.testing.assert_array_equal(result["commanded_demand_ampere"], [1, 1, 1, bad, bad, 1, 1])


@pytest.mark.parametrize("engine", ENGINES)
def test_an_input_that_does_not_start_at_zero_keeps_its_last_good_command(engine):
    build = driving(lambda time: math.nan if 2 <= time < 4 else 30.0 + time, "ambient")
    with pytest.warns(bb.BatteryWarning, match="got the last good value"):
        result = bb.run(build, profile="none", duration=6, true_soc0=0.5, engine=engine)
    assert result["temperature_true_celsius"][1:].tolist() == [30, 31, 31, 31, 34]


@pytest.mark.parametrize("kind", [PowerLimit, Protection, SocWindow])
def test_a_limiter_does_not_hide_a_nan(kind):
    def build(d):
        inputs = {"soc": d.plant.soc} if kind is not Protection else {}
        inputs |= d.measurements if kind is not SocWindow else {}
        d.drive(demand=d.add(kind, "limiter", demand=d.add(lambda: math.nan, "mine"), **inputs).demand)

    with pytest.warns(bb.BatteryWarning, match="not a finite number"):
        assert bb.run(build, profile="none", duration=5, true_soc0=0.5)["command_invalid"].all()


@pytest.mark.parametrize("share", [0.5, 1.0, 1.5])
@pytest.mark.parametrize("series", [1, 3])
@pytest.mark.parametrize(
    "profile",
    [
        "power.csv",
        "Discharge at 5 W for 1 minute",
        "Charge at 5 W for 1 minute",
        "Discharge at 2 A for 1 minute",
        "Discharge at 4 Ohm for 1 minute",
        "Hold at 3.7 V for 1 minute",
    ],
)
def test_demand_is_the_current_of_the_load(profile, series, share):
    Path("power.csv").write_text("time_s,power_w\n0,-5\n60,5\n120,-2\n180,0\n")
    options = {
        "profile": profile,
        "true_soc0": 0.5,
        "duration": 0.5,
        "dt": 0.01,
        "set": {"plant.series": series},
    }
    whole, scaled = bb.run("coulomb", **options), bb.run(driving(lambda demand: share * demand), **options)
    assert whole["demand_ampere"][5:] == pytest.approx(whole["current_true_ampere"][5:], rel=1e-6)
    # A step's voltage limit still holds.
    expected = min(share, 1) if "Hold" in profile else share
    assert scaled["current_true_ampere"][20] / whole["current_true_ampere"][20] == pytest.approx(
        expected, 0.02
    )


def test_the_totals_of_a_string():
    result = bb.run("coulomb", profile="Discharge at 20 W for 30 minutes", set={"plant.series": 4})
    assert result["pack_voltage_volt"] == pytest.approx(result["voltage_true_volt"].sum(axis=1))
    assert result["power_watt"] == pytest.approx(-20)
    assert result["energy_wh"] == pytest.approx(-20 * result["test_time_second"] / 3600)


def test_a_model_keeps_its_own_signal_of_such_a_name():
    result = bb.run(
        lambda d: d.record(energy_wh=d.current, demand_ampere=d.current), duration=9, profile="us06"
    )
    assert (
        result["energy_wh"].tolist() == result["demand_ampere"].tolist() == result["current_ampere"].tolist()
    )


def test_a_prompt_reaction_passes_and_the_older_form_points_to_it():
    lost = {"voltage_fault.dropout": 1, "voltage_fault.at_s": 300}
    build = driving(lambda voltage: 2.0 if math.isfinite(voltage) else 0.0)
    result = bb.run(build, profile="Rest for 10 minutes", true_soc0=0.3, set=lost)
    with pytest.raises(bb.RunError) as raised:
        result.require("current_true_ampere below 0.1 happens within 10 s of voltage_fault")
    result.require(str(raised.value).split("'")[-2])
    assert result.verdicts[-1].margin == 9


@pytest.mark.parametrize("engine", ENGINES)
def test_the_run_up_to_an_error_is_kept_and_the_traceback_is_the_users(engine):
    def mine(time):
        return 1 / (5 - time)

    with pytest.raises(ZeroDivisionError) as raised:
        bb.run(driving(mine), profile="none", duration=10, true_soc0=0.5, engine=engine, out="out")
    assert [frame.name for frame in traceback.extract_tb(raised.tb)][1:] == ["run", "mine"]
    assert len(raised.value.result["voltage_volt"]) == len(pd.read_csv("out/signals.csv")) == 5
    assert "ZeroDivisionError in mine" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("line", ["bb.control(d, lambda time: 1 / (5 - time))", "1 / 0", "open('absent')"])
def test_an_error_in_the_model_does_not_exit_with_1(cli, line):
    Path("mine.py").write_text(f"import bdbattery as bb\ndef build(d):\n    {line}\n")
    status, out, err = cli("run", "mine.py", "--profile", "none", "--duration", 10, "--true-soc0", 0.5)
    frames = [each for each in err.splitlines() if each.startswith("  File")]
    assert (status, len(frames)) == (2, 1)
    assert 'mine.py", line 3' in frames[0]
    assert ("5 samples" in out) == ("control" in line)


def test_a_failed_run_prints_its_summary_and_trips_and_writes_junit(cli):
    model = Path(__file__).parents[2] / "examples" / "bms.py"
    settings = [
        "--set",
        "voltage_fault.dropout=1",
        "--set",
        "voltage_fault.at_s=90",
        "--set",
        "plant.series=2",
    ]
    required = ["--require", "tripped never happens", "--require", "soc always above 0"]
    status, out, _ = cli(
        "run", model, "--duration", 200, *settings, *required, "--junit", "j.xml", "--out", "o"
    )
    assert status == 1
    assert "protection tripped at 92 s: reading lost\nFAILED  tripped never happens\npassed  soc" in out
    summary = json.loads(Path("o/summary.json").read_text())
    assert summary["trips"] == [{"block": "protection", "time_s": 92, "causes": ["reading_lost"]}]
    assert summary["requirements"][0]["lasted_s"] == 108
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("3", "1", "0")
    assert suite.find("testcase[failure]").get("name") == "tripped never happens"


def test_a_study_takes_its_files_dictionary_and_writes_junit():
    text = """format = 1
        require = ["soc always above 0.5"]
        run = {diagram = "coulomb", duration = 10}
        scenarios."a<\\u0001" = {}
        grid = {soc0 = [0.9, 0.1, 7]}"""
    table = bb.sweep(tomllib.loads(text), workers=1, junit="j.xml")
    assert table["status"].tolist() == ["passed", "failed", "error"]
    cases = ElementTree.parse("j.xml").findall(".//testcase")
    assert [[each.tag for each in case] for case in cases] == [[], ["failure"], ["error"]]
    assert cases[1].get("name") == "case 2, scenario=a<\ufffd, soc0=0.1"
    with pytest.raises(bb.InputError, match="format = 2"):
        bb.sweep({"format": 2})


@pytest.mark.parametrize("profile", ["none", "Rest for 3 days"])
def test_a_run_that_would_not_fit_in_memory_ends_in_one_line(cli, monkeypatch, profile):
    monkeypatch.setattr(store, "memory_bytes", lambda: 2e7)
    status, _, err = cli("run", "coulomb", "--profile", profile, "--duration", 250_000)
    assert status == 2
    assert "Choose a longer --dt" in err.splitlines()[-1]


@pytest.mark.parametrize("name", ["report.html", "summary.json"])
def test_a_failed_write_names_its_file(monkeypatch, name):
    write = Path.write_text

    def full(path, *arguments, **keywords):
        if path.name.endswith(name):
            raise OSError(28, "No space left on device")
        return write(path, *arguments, **keywords)

    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(bb.InputError, match=f"^cannot write out/{name}: No space"):
        bb.run("coulomb", duration=5, out="out")
    assert not list(Path("out").iterdir())


def test_names_stay_text_in_every_table():
    bb.run(lambda d: d.record(**{"=1+1": d.current}), duration=5, profile="us06", out="out")
    assert "'=1+1" in pd.read_csv("out/signals.csv")
    write_csv("table.csv", pd.DataFrame({"soh": [1.0]}, pd.Index(["=1+1.csv"], name="file")))
    assert pd.read_csv("table.csv")["file"].tolist() == ["'=1+1.csv"]
