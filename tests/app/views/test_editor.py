import importlib.util
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.blocks.controllers import PowerLimit
from bdbattery.blocks.filters import EKF
from bdbattery.diagrams.catalogue import DIAGRAMS, FILTERS, IDENTIFIERS, builders
from bdbattery.engine.control import balance, control
from bdbattery.hardware.emulators import EmulatedBench
from bdbattery.views.editor import write_model
from bdbattery.views.editor.palette import palette

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.core.errors.BatteryWarning")

RUN = {"profile": "dst", "true_soc0": 0.8, "soc0": 0.6, "duration": 60}
PAIRED = f"{next(iter(IDENTIFIERS))}-{next(iter(FILTERS))}"


def limited(d):
    builders()[PAIRED](d)
    limit = d.add(
        PowerLimit, "limit", **d.measurements, soc=d.signal("soc"), demand=d.demand, max_discharge_a=1
    )
    d.drive(demand=limit.demand)
    d.record(limited=limit.limited)


def regulated(d):
    target = d.add("CONSTANT", "target", value=3.9)
    pid = d.add("PID_S", "pid", d.voltage, target, P=2.0, I=0.5)
    d.drive(demand=pid)
    d.record(command_ampere=pid, doubled_ampere=d.current * 2 + 1)
    d.stop_when(d.add("GAIN", "sign", d.current, K=-1) - 0.6, "a heavy discharge")


def two_filters(d):
    for name, soc0 in (("first", 0.2), ("second", 0.9)):
        d.record_outputs(d.add(EKF, name, **d.measurements, soc0=soc0, soc0_std=0.01))


def balanced(d):
    balance(d, builders()[PAIRED])


OWN = {each.__name__: each for each in (limited, regulated, two_filters, balanced)}
STRING = {"set": {"plant.series": 3, "plant.soc_spread": 0.05}}


def export(diagram, path, **options):
    write_model(prepare(diagram, **options)[0], path)
    return path


def assert_same_numbers(model, diagram, **options):
    ours, theirs = (bb.run(each, **options) for each in (model, diagram))
    np.testing.assert_equal(dict(ours), dict(theirs))
    assert ours.summary["ended_by"] == theirs.summary["ended_by"]
    assert ours.summary["engine"] == theirs.summary["engine"]


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    """A folder with each diagram's model, and in `saved` what bdedit made of it."""
    if not importlib.util.find_spec("PySide6"):
        pytest.skip("needs PySide6, from the editor extra")
    folder = tmp_path_factory.mktemp("models")
    (folder / "saved").mkdir()
    for name, build in (builders() | OWN).items():
        export(build, folder / f"{name}.bd")
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder)}
    script = [sys.executable, Path(__file__).with_name("use_editor.py"), folder]
    done = subprocess.run(script, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    for word in ("Traceback", "warning", "error"):
        assert word not in done.stdout + done.stderr
    return folder


@pytest.mark.parametrize("name", builders() | OWN)
def test_a_model_that_bdedit_saved_again_gives_the_same_numbers(edited, name):
    saved = edited / "saved" / f"{name}.bd"
    assert "scene_width" in saved.read_text()
    options = STRING if name == "balanced" else {}
    assert_same_numbers(saved, (builders() | OWN)[name], **RUN, **options)


def test_a_model_made_from_the_palette_runs(edited):
    model = bb.run(edited / "saved" / "by hand.bd", **RUN)
    python = bb.run("ekf", **RUN, set={"filter.soc0_std": 0.05})
    np.testing.assert_equal(model["soc"], python["soc"])
    np.testing.assert_equal(model["low"], np.minimum(python["soc"], 0.7) + python["soc_std"])
    assert python["soc"].max() > 0.7


def test_each_block_is_in_the_palette_with_an_icon(edited):
    hint = "python -m bdbattery.views.editor.icons draws the icons"
    assert json.loads((edited / "icons.json").read_text()) == dict.fromkeys(palette(), True), hint


def test_a_model_takes_its_source_cell_and_settings_from_the_run(cli, tmp_path, cell):
    model = tmp_path / "model.bd"
    assert cli("draw", PAIRED, "--set", "filter.soc0_std=0.1", "--seed", 3, "-o", model)[0] == 0
    kept = {"filter.soc0_std": 0.1}
    log = {
        name: bb.run("coulomb", cell=cell, **RUN)[name]
        for name in ("test_time_second", "current_ampere", "voltage_volt")
    }
    for options, settings in [({"log": log, "cell": cell}, {}), (RUN | {"dt": 0.5}, STRING["set"])]:
        ours, theirs = bb.run(model, **options, set=settings), bb.run(PAIRED, **options, set=settings | kept)
        np.testing.assert_equal(dict(ours), dict(theirs))
    assert (
        bb.run(model, **RUN, set={"filter.soc0_std": 0.01})["soc_std"][0]
        != bb.run(model, **RUN)["soc_std"][0]
    )


def test_a_model_runs_on_the_bench(tmp_path, cell):
    results = []
    for diagram in (export(limited, tmp_path / "model.bd"), limited):
        with EmulatedBench(cell, true_soc0=0.7, fast=True) as bench:
            results.append(bb.run(diagram, cell=cell, rig=bench.rig, profile="constant", dt=1, duration=10))
    np.testing.assert_equal(*map(dict, results))
    assert results[0]["current_ampere"][-1] == pytest.approx(-1, abs=0.01)


@pytest.mark.parametrize("name", [*DIAGRAMS, *OWN])
def test_no_block_lies_on_another_or_on_a_wire(tmp_path, name):
    scene = json.loads(export((DIAGRAMS | OWN)[name], tmp_path / "model.bd").read_text())
    boxes = [
        (b["pos_x"], b["pos_y"], b["pos_x"] + b["width"], b["pos_y"] + b["height"]) for b in scene["blocks"]
    ]
    corners = (pair for wire in scene["wires"] for pair in itertools.pairwise(wire["wire_coordinates"]))
    runs = [(*np.minimum(*pair), *np.maximum(*pair)) for pair in corners]
    for a, b in [*itertools.combinations(boxes, 2), *itertools.product(boxes, runs)]:
        assert not (a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda d: control(d, lambda voltage: 0.0), "exists only in Python"),
        (lambda d: d.record(x=d.add("FUNCTION", "f", d.current, func=abs)), "exists only in Python"),
        (lambda d: d.record(x=d.signal("soc_true") * 2), "it uses plant.soc"),
        (lambda d: d.add(EKF, "f", **d.measurements, cell=bb.load_cell("calce-20r")), "f.cell is a Cell"),
    ],
)
def test_what_a_model_cannot_hold_is_refused(tmp_path, build, cause):
    with pytest.raises(bb.InputError, match=cause):
        export(build, tmp_path / "model.bd")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def changed(tmp_path):
    """The model of `ekf`, after a change to its scene, its source and its filter."""

    def change(edit):
        path = export("ekf", tmp_path / "model.bd")
        scene = json.loads(path.read_text())
        edit(scene, *scene["blocks"])
        path.write_text(json.dumps(scene))
        return path

    return change


def stock(kind, **parameters):
    block = {"block_type": kind, "title": "x", "inputs": [], "outputs": [{"id": 99, "index": 0}]}
    return lambda scene, *_: scene["blocks"].append(block | {"parameters": list(parameters.items())})


def typed(key, value):
    return lambda scene, source, ekf: ekf["parameters"].append([key, value])


CODE = "open('ran', 'w').close()"


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (typed("soc0", f"={CODE}"), "never evaluated"),
        (typed("soc0", CODE), "soc0 must be a finite number"),
        (stock("FUNCTION", func=f"lambda: {CODE}"), "no block that runs code"),
        (stock("SUBSYSTEM", subsys="ran"), "no block that runs code"),
        (stock("EKG"), "Did you mean 'EKF'"),
        (typed("soc0_sd", "1"), "Did you mean 'soc0_std'"),
        (typed("cell", "mine.toml"), "mine.toml"),
        (
            lambda scene, source, ekf: source.update(parameters=[["format", "2"]]),
            "this release reads format = 1",
        ),
        (lambda scene, source, ekf: scene["blocks"].remove(source), "no SOURCE block"),
        (lambda scene, source, ekf: scene["wires"].pop(1), "input voltage of filter has no wire"),
        (
            lambda scene, *_: scene["wires"].append(
                scene["wires"][0] | {"start_socket": scene["wires"][1]["start_socket"]}
            ),
            "has 2 wires",
        ),
        (lambda scene, source, ekf: ekf["outputs"].pop(), "the ports of 'filter'"),
        (
            lambda scene, source, ekf: scene["blocks"].append(ekf | {"title": "b"}),
            "the same id",
        ),
        (lambda scene, *_: scene.pop("wires"), "no bdedit model"),
    ],
)
def test_a_bad_model_names_its_cause_and_runs_no_code(cli, changed, tmp_path, monkeypatch, edit, cause):
    (tmp_path / "ran.py").write_text(CODE)
    monkeypatch.syspath_prepend(tmp_path)
    status, _, error = cli("run", changed(edit))
    assert status == 2
    assert cause in error
    assert not (tmp_path / "ran").exists()


def test_two_blocks_cannot_record_one_name(tmp_path):
    model = export(two_filters, tmp_path / "model.bd")
    scene = json.loads(model.read_text())
    scene["blocks"][1]["parameters"].append(["record", True])
    model.write_text(json.dumps(scene))
    with pytest.raises(bb.InputError, match="both 'first' and 'second' record soc"):
        bb.run(model)


def test_a_connector_and_a_wire_drawn_backwards_change_nothing(changed):
    def edit(scene, *_):
        first = scene["wires"].pop(0)
        ports = {"inputs": [{"id": 98, "index": 0}], "outputs": [{"id": 99, "index": 0}]}
        scene["blocks"].append({"block_type": "CONNECTOR", **ports})
        scene["wires"] += [
            first | {"end_socket": 98},
            {"start_socket": first["end_socket"], "end_socket": 99},
        ]

    assert_same_numbers(changed(edit), "ekf", **RUN)


def test_a_model_from_a_release_with_other_ports_runs_and_can_be_brought_up_to_date(cli, changed, tmp_path):
    def edit(scene, source, ekf):
        ekf["inputs"], ekf["outputs"] = ekf["inputs"][2::-1], ekf["outputs"][:1]
        ekf["parameters"].append(["port_order", "temperature voltage current > soc"])

    old, new = changed(edit), tmp_path / "new.bd"
    assert_same_numbers(old, "ekf", **RUN)
    assert "bdbattery draw" in cli("edit", old)[2]
    assert cli("draw", old, "-o", new)[0] == 0
    assert new.read_text() == export("ekf", old).read_text()
