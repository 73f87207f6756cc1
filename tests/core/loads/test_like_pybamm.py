"""Steps against PyBaMM's parser, and against closed forms once they run."""

import math
import os
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import bdbattery as bb
from bdbattery.core.loads.steps import parse_steps
from bdbattery.hardware.emulators import EmulatedBench


@pytest.fixture(scope="module")
def pybamm():
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    return pytest.importorskip("pybamm")


@pytest.fixture
def run(cell):
    def signals(steps, true_soc0=0.5, **options):
        result = bb.run("coulomb", cell=cell, profile=steps, true_soc0=true_soc0, **options)
        return result["current_true_ampere"], result["voltage_true_volt"], result

    return signals


def words(*parts):
    return st.tuples(*(st.sampled_from(p) if isinstance(p, list) else p for p in parts)).map("".join)


SIZE, GAP = ["1", "0.5", "20", "3.", ".25", "1e-1", "4.2"], ["", " "]
CURRENT = ["A", "mA", "C", "mC"]
AMOUNT = (
    words(["", "-"], SIZE, GAP, [*CURRENT, "W", "mW", "Ohm", "mOhm"])
    | words(SIZE, GAP, ["V", "mV"])
    | words(["C/"], SIZE)
    | words(["0"], GAP, ["A", "W", "mA"])
)
ACTION = words(["Charge at ", "Discharge at ", "Hold at "], AMOUNT) | st.just("Rest")
TIME = words([" for "], SIZE, GAP, ["s", "sec", "seconds", "m", "min", "minute", "h", "hr", "hours"])
END = words(["", "<", "> "], SIZE, GAP, [*CURRENT, "V", "mV"]) | words(["< -", ">-"], SIZE, GAP, CURRENT)
STEP = words(ACTION, TIME | words([" until "], END) | words(TIME, [" or until ", " until "], END))
UNITS = {"Current": "a", "Rest": "a", "CRate": "c", "Power": "w", "Voltage": "v", "Resistance": "ohm"}


@settings(max_examples=500)
@given(text=STEP)
def test_a_step_says_what_it_says_to_pybamm(pybamm, text):
    with warnings.catch_warnings(action="ignore"):
        theirs = pybamm.step.string(text)
    unit = UNITS[type(theirs).__name__]
    ends = [(UNITS[type(e).__name__[:-11]], e.operator, e.value) for e in theirs.termination]
    kept = unit.replace("c", "a") if theirs.value else "a"
    if theirs.uses_default_duration and ends[0][0].replace("c", "a") == kept:
        with pytest.raises(bb.InputError, match="can never end"):
            parse_steps(text)
        return
    for (ours,) in (parse_steps(text), parse_steps([theirs])):
        assert ours.amount.unit == (unit if theirs.value else "a")
        assert ours.amount.value * (1 if unit == "v" else -ours.sign) == pytest.approx(theirs.value)
        assert ours.seconds == pytest.approx(math.inf if theirs.uses_default_duration else theirs.duration)
        assert [(e.unit, [None, ">", "<"][e.direction], pytest.approx(e.value)) for e in ours.until] == ends


@pytest.mark.parametrize(
    "text",
    [
        "Discharge at 5 W until 0.5 A",
        "Discharge at 5 W until > 1.4 A",
        "Discharge at 2 Ohm until 1.7 A",
        "Discharge at 2 Ohm until < 1.7 A",
        "Charge at 5 W until > -1.25 A",
        "Hold at 3.8 V until > -0.2 A",
        "Hold at 3.6 V until < 0.2 A",
        "Hold at 3.8 V until C/10",
    ],
)
@pytest.mark.filterwarnings("ignore:.*cut-off")
def test_a_step_ends_where_pybamms_event_crosses_zero(pybamm, run, text):
    current, voltage, _ = run(text, set={"cycler.hold_current_a": 5} if "Hold" in text else {})
    step = pybamm.step.string(text)
    left = step.termination[0].get_event_expression({"Current [A]": -current, "C-rate": -current / 2}, step)
    assert len(current) > 100
    assert left[2:-2].min() > 0
    assert left[-2] <= 0 or voltage[-2] == pytest.approx(3.0)


@pytest.mark.parametrize(
    ("text", "last_a"), [("Discharge at 5 W until 1.45 A", -1.45), ("Hold at 3.8 V until < 0.2 A", 0.2)]
)
def test_a_step_that_pybamm_would_skip_runs_as_released_and_says_so(run, text, last_a):
    with pytest.warns(bb.BatteryWarning, match="PyBaMM would skip"):
        assert run(text)[0][-2] == pytest.approx(last_a, abs=0.002)


def test_no_current_is_a_rest(run):
    assert run("Discharge at 0 A for 2 s; Charge at 0 W for 1 s; Hold at 1 A for 1 s")[0].tolist() == [
        0,
        0,
        0,
        -1,
        -1,
    ]


@pytest.mark.parametrize(("ohms", "series"), [(10, 1), (10, 3), (0.02, 1)])
@pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
def test_a_resistance_obeys_ohms_law(cell, ohms, series):
    steps = f"Rest for 0.01 s; Discharge at {ohms} Ohm for 1 s or until 0.1 V"
    result = bb.run("coulomb", cell=cell, profile=steps, dt=0.01, set={"plant.series": series})
    volts = result["voltage_true_volt"].reshape(-1, series).sum(axis=1)
    assert len(volts) == 102
    assert -volts[1:] / result["current_true_ampere"][1:] == pytest.approx(ohms, rel=1e-3)


def test_a_tuple_is_a_cycle(run, pybamm):
    steps = [("Rest for 1 s", "Rest for 2 s")] * 2 + ["Rest for 1 s"]
    for profile in (steps, pybamm.Experiment(steps)):
        assert run(profile)[2]["cycle_count"].tolist() == [1, 1, 1, 2, 2, 2, 3, 3]


ROWS = np.array([[0, 1.0], [2, 3.0], [3, -1.0], [7, 0.5]])


@pytest.mark.parametrize(("kind", "amperes"), [("current", 1), ("c_rate", 2), ("power", None)])
def test_a_drive_cycle_is_pybamms_own_curve(run, pybamm, kind, amperes):
    step = getattr(pybamm.step, kind)(ROWS, duration=24)
    current, voltage, _ = run(["Rest for 1 s", step, "Rest for 1 s"], dt=0.5)
    theirs = np.interp(np.arange(0.25, 24, 0.5), step.value.x[0], step.value.y)
    assert -(current / amperes if amperes else current * voltage)[2:-3] == pytest.approx(theirs)
    assert len(run(getattr(pybamm.step, kind)(ROWS))[0]) == 7 + 1


def test_what_cannot_be_followed_is_never_dropped_silently(pybamm):
    for steps, cause in [
        (pybamm.step.voltage(ROWS), "drive cycle of current"),
        (pybamm.step.current(lambda t: 1.0, duration=5), "keeps to a number"),
        (pybamm.Experiment(["Rest for 1 s"], termination="80% capacity"), "own termination"),
        ([ROWS], r"pybamm.step.current\(array\)"),
    ]:
        with pytest.raises(bb.InputError, match=cause):
            parse_steps(steps)
    for more, word in [({"period": "2 s"}, "period"), ({"temperature": 300}, "temperature")]:
        with pytest.warns(bb.BatteryWarning, match=word):
            parse_steps(pybamm.Experiment(["Rest for 1 s"], **more))


def test_a_drive_cycle_in_words_is_the_profile(run):
    once = run("us06", duration=600)[0]
    twice = run("Run us06; Run US06 for 100 s")[0]
    assert twice[:-1] == pytest.approx(np.r_[once, once[:100]])
    _, voltage, result = run("Run dst until < 3.4 V or > 4.3 V; Rest for 5 s")
    assert voltage.min() == pytest.approx(3.4)
    assert len(voltage) > 720
    assert result.summary["ended_by"] == "the end of the steps"
    assert run("Run dst until < 3.4 V or > 3.71 V")[1][-2] > 3.71


def test_the_bench_takes_the_same_steps(cell, tmp_path):
    (tmp_path / "a (1).csv").write_text("time_s,power_w\n0,-2\n6,1\n")
    steps = (
        "Discharge at 0 A for 3 s; Discharge at 8 Ohm for 12 s; Run 'a (1).csv'; Hold at 3.72 V until > -5 A"
    )
    with EmulatedBench(cell, true_soc0=0.5, fast=True) as bench:
        result = bb.run(lambda d: None, cell=cell.changed(circuit={}), rig=bench.rig, profile=steps, dt=1.5)
    current, voltage = result["current_ampere"], result["voltage_volt"]
    assert result.summary["ended_by"] == "the end of the steps"
    assert voltage[5:10] / current[5:10] == pytest.approx(-8, rel=0.01)
    assert (voltage * current)[[13, 17]] == pytest.approx([-2, 1], rel=0.02)


def test_both_names_of_the_step_are_written_required_and_kept(run, cell, tmp_path):
    steps, names = "Rest for 1 s; Rest for 2 s", ["step_index", "step_id"]
    run(steps, out=tmp_path, require=[f"{name} always below 3" for name in names])
    assert pd.read_csv(tmp_path / "signals.csv")[names].T.to_numpy().tolist() == [[1, 2, 2, 2]] * 2
    for name in names:
        assert list(bb.run("coulomb", cell=cell, profile=steps, keep=[name])) == [name]
