"""A whole system as a .bd file: it runs as the diagram that it came from, and so does its Python."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.blocks.controllers import Charger
from bdbattery.blocks.filters import EKF
from bdbattery.blocks.system import StateMachine, TimeSeries
from bdbattery.designs import Part, as_python, catalogue, design_from, design_of
from bdbattery.models import find, load_design, model_of

ROOT = Path(__file__).parents[2]


def warmer(d, temperature, target_c=30.0):
    middle = d.add("INDEX", "probe", temperature, index=[1])
    pid = d.add("PID_S", "pid", middle, d.add("CONSTANT", "target", value=target_c), P=0.5, I=0.01)
    d.record(heat_watt=(watts := d.add("CLIP", "clip", pid, min=0, max=np.inf)))
    return watts


@bb.model(
    profile="none",
    dt=0.5,
    duration=120,
    true_soc0=0.4,
    set={"plant.series": 3, "plant.heat_capacity_j_per_k": 45, "warmer.target_c": 35},
    require=["warmer.heat_watt above 1 happens before 10 s"],
)
def system(d):
    ekf = d.add(EKF, "filter", **d.measurements, period=1.0)
    d.record_outputs(ekf)
    plug = d.add(TimeSeries, "plug", source="plug.csv")
    states = {"idle": {}, "charging": {"on": 1}}
    mode = d.add(StateMachine, "mode", states=states, transitions=["idle -> charging when plug and not done"])
    charger = d.add(Charger, "charger", voltage=d.voltage, enable=mode.on)
    d.wire(mode, plug=plug.value, done=charger.finished)
    d.drive(
        demand=0.5 * charger.demand + 0.1,
        heating=d.subsystem("warmer", warmer, temperature=d.temperature, period=2),
    )
    d.record(state=mode.state, resistance_ohm=d.plant.resistance)
    d.stop_when(charger.finished, "the end of the charge")


def same(one, other):
    np.testing.assert_equal(dict(one), dict(other))
    assert [each.requirement for each in one.verdicts] == [each.requirement for each in other.verdicts]


@pytest.mark.parametrize(
    ("diagram", "options"),
    [
        (system, {}),
        (ROOT / "examples" / "bms.py", {"duration": 60, "profile": "us06", "set": {"plant.series": 3}}),
        *((name, {"duration": 60}) for name in ("recommended", "ffrls-aekf", "dacdhf", "milm-awukf")),
    ],
)
def test_a_design_and_its_python_give_the_numbers_of_the_diagram(diagram, options, tmp_path, monkeypatch):
    Path("plug.csv").write_text("time_s,plug\n0,0\n20,1\n200,1\n")
    original = bb.run(diagram, **options)
    design = design_of(prepare(diagram, **options)[0], {**find(diagram).defaults, **options}, tmp_path)
    design.save("saved.bd")
    json.loads(Path("saved.bd").read_text(), parse_constant=pytest.fail)
    Path("saved.py").write_text(as_python(load_design(Path("saved.bd"))))
    same(bb.run("saved.py"), original)
    monkeypatch.chdir(tmp_path.parent)
    same(bb.run(tmp_path / "saved.bd"), original)


def test_draw_writes_what_bdedit_cannot_hold_for_the_workbench(cli):
    assert cli("draw", "ekf", "--set", "filter.period=5", "--profile", "us06", "-o", "slow.bd")[0] == 0
    same(bb.run("slow.bd", duration=30), bb.run("ekf", set={"filter.period": 5}, profile="us06", duration=30))
    assert "bdbattery open slow.bd" in cli("edit", "slow.bd")[2]


def test_every_block_of_the_palette_can_be_put_down():
    for name in catalogue.kinds():
        assert Part(**catalogue.starter(name)).ports().outputs, name
    assert Part(type="SUM", parameters={"signs": "++-"}).ports().inputs == ["0", "1", "2"]
    assert "circuit" in Part(type="EKF").ports().optional


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"places": {"plant": [0, 1e9]}}, "places.plant should be less than or equal to 10000"),
        ({"blocks": {"a..b": {"type": "GAIN"}}}, "words with dots between"),
        ({"format": 3}, "reads formats 1 and 2"),
        ({"options": {"rig": "rig.toml"}}, "unknown option of a .bd model 'rig'"),
        ({"options": {"out": "/"}}, "unknown option of a .bd model 'out'"),
        ({"options": {"dt": "fast"}}, "dt takes a number"),
        ({"options": {"require": ["soc is fine"]}}, "reads like"),
        ({"blocks": {"f": {"type": "FUNCTION"}}}, "no block that runs code"),
        ({"blocks": {"f": {"type": "Controller"}}}, "no block that runs code"),
        ({"blocks": {"f": {"type": "Bench"}}}, "uses an instrument"),
        ({"blocks": {"m": {"type": "MUX", "parameters": {"nin": 10**9}}}}, "10,000 at most"),
        ({"blocks": {"g": {"type": "GAIN", "parameters": {"K": json.loads("[" * 20 + "]" * 20)}}}}, "nested"),
        ({"blocks": {str(i): {"type": "GAIN"} for i in range(501)}}, "at most 500"),
    ],
)
def test_a_bad_file_is_refused(content, cause):
    Path("bad.bd").write_text(json.dumps({"format": 2} | content))
    with pytest.raises(bb.InputError, match=cause):
        bb.run("bad.bd")


def test_a_block_that_was_pasted_twice_is_not_lost():
    Path("twice.bd").write_text('{"format": 2, "blocks": {"a": {"type": "TIME"}, "a": {"type": "STEP"}}}')
    with pytest.raises(bb.InputError, match="'a' is there twice"):
        bb.run("twice.bd")


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        ({"type": "Charger"}, "input voltage of b has no wire"),
        ({"type": "Charger", "inputs": {"voltage": "gone.x"}}, "unknown block 'gone'"),
        ({"type": "Charger", "inputs": {"voltage": "plant.__class__"}}, "unknown output of plant"),
        ({"type": "Charger", "inputs": {"voltage": "bd"}}, "unknown signal 'bd'"),
        ({"type": "Charger", "inputs": {"voltage": "voltage"}, "parameters": {"current_a": -1}}, "positive"),
        ({"type": "GAIN", "inputs": {"1": "current"}}, "unknown input of b"),
        ({"type": "GAIN", "inputs": {"0": "b.0"}}, "loop with no delay"),
    ],
)
def test_an_error_knows_its_block(block, cause):
    with pytest.raises(bb.InputError, match=cause) as raised:
        bb.run(model_of(design_from({"blocks": {"b": block}}, "mine"), Path(), "mine"))
    assert raised.value.block == "b"


@given(st.text(min_size=1, max_size=30) | st.sampled_from(['"); print("', "\\", "d", "class", "a\nb"]))
def test_names_stay_text_in_python(text):
    blocks = {text: {"type": "CONSTANT", "parameters": {text: text}}}
    sinks = {table: {text: f"{text}.0"} for table in ("record", "drive", "stop")}
    tree = ast.parse(
        as_python(design_from({"blocks": blocks, "options": {"profile": text}, **sinks}, "mine"))
    )
    calls = [ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)]
    assert sorted(calls) == ["bb.model", "d.add", "d.drive", "d.record", "d.stop_when"]
    assert text in [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)]
