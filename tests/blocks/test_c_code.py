import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import bdsim
import numpy as np
import pytest

import bdbattery as bb
from bdbattery.blocks.c_code import CCode
from bdbattery.hardware.emulators import EmulatedBench

pytestmark = pytest.mark.skipif(
    not shutil.which("cc") and not os.environ.get("CI"), reason="needs a C compiler"
)

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER = """
#include <stdint.h>
#define TWO 2
typedef struct { int32_t count; } tick_state;
typedef struct tag { float current; /* A, or; so */ } tick_inputs;
typedef struct { int16_t count; double pair[TWO], demand; } tick_outputs;
void tick_init(tick_state *s);
void tick_step(tick_state *s, const tick_inputs *in, tick_outputs *out);
"""
SOURCE = """
#include "tick.h"
#include "first.h"
void tick_init(tick_state *s) { s->count = FIRST; }
void tick_step(tick_state *s, const tick_inputs *in, tick_outputs *out) {
    out->count = s->count--; out->pair[0] = in->current; out->pair[1] = 7; out->demand = -0.5;
}
"""


@pytest.fixture(autouse=True)
def _files(_in_an_empty_folder):
    for name, text in {"tick.h": HEADER, "tick.c": SOURCE, "first.h": "#define FIRST 0"}.items():
        Path(name).write_text(text)


def ticking(**parameters):
    def build(d):
        block = d.add(CCode, "tick", header="tick.h", current=d.current, **parameters)
        d.record(count=block.count, pair=block.pair)
        d.drive(demand=block.demand)

    return build


@pytest.mark.parametrize("engine", ["compiled", "bdsim"])
def test_it_runs_at_its_own_period_with_the_ports_of_its_header(engine):
    result = bb.run(ticking(period=2.0), duration=6, engine=engine)
    assert result["count"].tolist() == [0, 0, -1, -1, -2, -2]
    assert result["pair"][2] == pytest.approx([result["current_ampere"][2], 7])
    assert result["current_true_ampere"][-1] == -0.5


def test_the_example_keeps_each_cell_of_a_string_cool_and_needs_its_fan():
    result = bb.run(EXAMPLES / "fan.py", set={"plant.series": 2, "plant.resistance_factor": [1, 0.1]})
    assert result["commanded_cooling_w_per_k"].max(axis=0) == pytest.approx([0.5, 0.01])
    with pytest.raises(bb.RunError, match="always below 36"):
        bb.run(EXAMPLES / "fan.py", set={"fan.period": 600})


def test_a_changed_header_is_compiled_again():
    bb.run(ticking(), duration=1)
    Path("first.h").write_text("#define FIRST 5")
    assert bb.run(ticking(), duration=1)["count"][0] == 5


@pytest.mark.parametrize("engine", ["compiled", "bdsim"])
def test_a_step_that_returns_an_error_ends_the_run(engine):
    Path("tick.h").write_text(HEADER.replace("void tick_step", "int tick_step"))
    source = SOURCE.replace("void tick_step", "int tick_step")
    Path("tick.c").write_text(source.replace("-0.5;", "-0.5; return s->count < -3 ? 7 : 0;"))
    bb.run(ticking(), duration=3, engine=engine)
    with pytest.raises(bb.RunError, match="returned a number other than 0") as caught:
        bb.run(ticking(), duration=4, engine=engine)
    assert caught.value.block == "tick"


def test_a_shared_library_serves_as_well():
    Path("lib").mkdir()
    subprocess.run(
        ["cc", "-shared", "-fPIC", "tick.c", "-Wl,-soname,libtick.so", "-o", "lib/libtick.so"], check=True
    )
    Path("tick.c").unlink()
    assert bb.run(ticking(files="lib/libtick.so"), duration=2)["count"].tolist() == [0, -1]


def test_its_state_is_saved_bit_for_bit():
    bb.run(ticking(), duration=3).save_state("state.toml")
    assert bb.run(ticking(), duration=1, resume="state.toml")["count"][0] == -3


def test_it_drives_the_bench():
    with EmulatedBench(true_soc0=0.5, fast=True) as bench:
        bench.save_rig("rig.toml")
        result = bb.run(ticking(), rig="rig.toml", profile="none", duration=6)
    assert result["current_ampere"][-1] == pytest.approx(-0.5, abs=0.02)


def test_a_pickled_block_works_in_another_process():
    Path("block").write_bytes(pickle.dumps(CCode(bdsim.Clock(1.0), "tick.h")))
    code = "import pickle; b = pickle.load(open('block', 'rb')); print(b.output(0, [1.0], b.x0)[2])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "-0.5\n"


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("tick.c", SOURCE.replace("s->count--", "nothing"), r"tick\.c:6:\d+: error: .*nothing"),
        ("tick.c", "typedef int empty;", "tick_(init|step).*Is a file missing"),
        ("tick.h", "int x;", "must declare one NAME_step"),
        ("tick.h", HEADER.replace("int32_t count;", "int32_t count, big[1 << 25];"), "64 MiB of state"),
    ],
)
def test_a_fault_is_told_in_the_compilers_words(file, text, words):
    Path(file).write_text(text)
    with pytest.raises(bb.InputError, match=words):
        bb.run(ticking(), duration=1)


def test_a_data_file_alone_runs_no_c(cli):
    block = {"type": "CCode", "parameters": {"header": "tick.h"}, "inputs": {"current": "current"}}
    Path("model.bd").write_text(json.dumps({"format": 2, "blocks": {"tick": block}}))
    status, _, said = cli("run", "model.bd")
    assert (status, "needs a .py model" in said) == (2, True)
    for key in ("header", "files", "flags"):
        with pytest.raises(bb.InputError, match="only a Python model"):
            bb.run(ticking(), duration=1, set={f"tick.{key}": "other"})
    study = {"run": {"diagram": str(EXAMPLES / "fan.py")}, "grid": {"plant.ambient_c": [20, 25]}}
    with pytest.raises(bb.InputError, match="--trust"):
        bb.sweep(study)
    table = bb.sweep(study, trust=[EXAMPLES / "fan.py"], workers=2)
    assert np.all(table["samples"] > 1000)
