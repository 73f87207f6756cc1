"""Files in each format that was released. They are never made again, and must always open whole."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.blocks.controllers import Charger
from bdbattery.blocks.filters import EKF
from bdbattery.hardware.rig import load_rig
from bdbattery.models import load_design

FOLDER = Path(__file__).parent / "stored" / "format-1"


@pytest.fixture(scope="module")
def cell():
    return bb.load_cell(FOLDER / "cell.toml").changed(modes=[])


@pytest.mark.parametrize(("name", "load"), [("cell.toml", bb.load_cell), ("rig.toml", load_rig)])
def test_every_key_arrives(name, load):
    stored = tomllib.loads((FOLDER / name).read_text(encoding="utf-8"))
    assert {"format": 1} | load(FOLDER / name).model_dump(mode="json", exclude_unset=True) == stored


def test_a_model_is_the_diagram_that_it_was_drawn_from(cell):
    model = bb.run(FOLDER / "model.bd", cell=cell, duration=100)
    drawn = bb.run("ffrls-aekf", cell=cell, duration=100, set={"identifier.forgetting": 0.998})
    assert model["soc"].tolist() == drawn["soc"].tolist()


def test_a_model_of_format_2_is_the_whole_system():
    def build(d):
        d.record_outputs(d.add(EKF, "filter", **d.measurements, period=1.0))
        charger = d.add(Charger, "charger", voltage=d.voltage, current_a=1.5)
        heat = d.add("CLIP", "clip", 0.4 * charger.demand, min=0)
        d.record(heat_watt=heat, resistance_ohm=d.plant.resistance)
        d.drive(demand=charger.demand, heating=heat)

    path = FOLDER.with_name("format-2") / "model.bd"
    stored = json.loads(path.read_text(encoding="utf-8"))
    assert json.loads(json.dumps(load_design(path).dump())) == stored
    model, written = bb.run(path), bb.run(build, **stored["options"] | {"cell": FOLDER / "cell.toml"})
    np.testing.assert_equal(dict(model), dict(written))
    assert (model["heat_watt"][-1], len(model.verdicts)) == (pytest.approx(0.6), 1)


def test_a_study():
    table = bb.sweep(FOLDER / "study.toml", workers=1)
    assert table["status"].tolist() == ["passed"] * 8
    assert table["soc0"].nunique() == 2


def test_a_recording():
    log = bb.read_log(FOLDER / "recording.bdf.csv")
    assert (len(log), log.current_a[0], log.voltage_v[-1], log.temperature_c[0]) == (11, -1, 3.845, 25)


def test_a_saved_state(cell):
    result = bb.run(cell=cell, true_soc0=0.76, duration=1, resume=FOLDER / "state.toml")
    assert (result["soc"][0], result["capacity_ah"][0]) == pytest.approx((0.761, 1.765), abs=0.005)
