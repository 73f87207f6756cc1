"""Each stock kernel against the bdsim block that it stands for."""

import math

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.blocks.system import TimeSeries
from bdbattery.engine.stock import stock_kernel

NAN = math.nan
EDGES = [0.3, 0, 1, -1, 0.5, -0.5, 2, -2, 1.5, 0.1, -0.2, 0.25, 0, NAN, 1, -1, 0.2]
LOG = bb.Log(0.5 * np.arange(len(EDGES)), np.ones(len(EDGES)), np.full(len(EDGES), 3.7))
TABLE = {"x": [-2, 0, 0.5, 2], "y": [1, 3, -1, 4]}
STATE_SPACE = {"A": np.array([[0.5, 0.1], [0, 0.9]]), "B": np.array([[1, 0], [2, 1.0]]), "C": np.eye(2)}
# The inputs: a has edges and NaN, b is smooth, v is a vector, n is an integer and f is one of numpy's floats.
FORMS = [
    ("CONSTANT", "", {"value": [1, 2]}),
    ("GAIN", "v", {"K": -2}),
    ("SUM", "avb", {"signs": "-+-"}),
    ("PROD", "abb", {"ops": "*/*"}),
    ("PROD", "vb", {"ops": "*/"}),
    ("PROD", "bf", {"ops": "//"}),
    *[("CLIP", x, {"min": -1.0, "max": 0.5}) for x in "av"],
    *[("DEADBAND", x, {"d": [-0.5, 1]}) for x in "av"],
    *[(kind, x, {}) for kind in ("ABS", "SIGN", "SQRT") for x in "av"],
    ("POW", "a", {"p": 3}),
    ("POW", "v", {"p": -0.5}),
    ("SWITCH", "baa", {}),
    ("SWITCH", "abn", {}),
    ("SWITCH", "baa", {"threshold": 0.5}),
    *[("INTERPOLATE", x, {**TABLE, "kind": kind}) for kind in ("linear", "previous") for x in "av"],
    ("MUX", "avb", {"nin": 3}),
    ("DEMUX", "v", {"nout": 2}),
    *[("INDEX", "v", {"index": index}) for index in ([1], [1, 0, 1], "::-1", -1)],
    ("ZOH", "a", {"x0": 2}),
    ("HYSTERESIS_S", "a", {}),
    ("HYSTERESIS_S", "v", {"switch_on": [1, 1.5], "output_off": -3}),
    ("INTEGRATOR_S", "a", {"gain": 2, "min": -0.4, "max": 1}),
    ("INTEGRATOR_S", "v", {"x0": [1, 2]}),
    ("DERIV_S", "a", {"gain": 3, "x0": 1}),
    ("LTI_SISO_S", "a", {"num": [1], "den": [1, -0.5, 0.1]}),
    ("LTI_SISO_S", "a", {"num": [2, 1], "den": [1, -0.5]}),
    ("LTI_SS_S", "ab", STATE_SPACE),
    ("PID_S", "ab", {"P": 2, "I": 0.5, "D": 0.1}),
    ("PID_S", "ab", {"P": 2, "I": 3, "I_limit": 2, "I_band": 1.4}),
    ("PID_S", "ab", {"P": 2, "I": 1, "D": 1, "structure": "series"}),
    ("TIME", "", {}),
    ("STEP", "", {"T": 2, "off": -1.0, "on": 3.0}),
    ("RAMP", "", {"T": 1.2, "off": 1, "slope": -2}),
    ("PIECEWISE", "", {"seq": [(1, 2.0), (3, 5.0), (3, 6.0), (4.2, -1.0)]}),
    *[
        ("WAVEFORM", "", {"wave": wave, "freq": 0.25, "phase": 0.25, "duty": 0.375, "min": -1, "max": 4})
        for wave in ("square", "triangle", "sine")
    ],
]


def inputs(d):
    a = d.add(TimeSeries, "a", source=EDGES, every_s=0.5).value
    b = d.add(TimeSeries, "b", source=np.linspace(0.7, 1.9, len(EDGES)), every_s=0.5).value
    n = d.add("STEP", "n", T=3, off=0, on=-1)
    return {"a": a, "b": b, "v": d.add("MUX", "v", a, b, nin=2), "n": n, "f": d.add("ABS", "f", a)}


def every_form(d):
    signals = inputs(d)
    for i, (kind, names, parameters) in enumerate(FORMS):
        block = d.add(kind, f"{kind}_{i}", *[signals[name] for name in names], **parameters)
        d.record(**{f"{kind}_{i}_{port}": block[port] for port in range(block.nout)})


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_every_form_has_a_kernel_that_gives_bdsims_numbers():
    stock, compiled = (bb.run(every_form, log=LOG, engine=engine) for engine in ("bdsim", "compiled"))
    blocks = [b for b in compiled.diagram.bd.blocklist if type(b).__module__.startswith("bdsim.")]
    assert [block.name for block in blocks if stock_kernel(block) is None] == []
    for name in stock:
        np.testing.assert_allclose(compiled[name], stock[name], rtol=1e-12, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("engine", ["bdsim", "compiled"])
@pytest.mark.parametrize(
    ("kind", "names", "parameters"),
    [
        ("PROD", "ba", {"ops": "*/"}),
        ("POW", "a", {"p": -1}),
        ("INTERPOLATE", "a", {"x": [0, 1], "y": [0, 1]}),
    ],
)
def test_what_bdsim_refuses_is_refused_by_name(kind, names, parameters, engine):
    def build(d):
        signals = inputs(d)
        d.record(out=d.add(kind, "culprit", *[signals[name] for name in names], **parameters))

    with pytest.raises(bb.InputError, match="culprit"):
        bb.run(build, log=LOG, engine=engine)


@pytest.mark.parametrize(
    ("kind", "names", "parameters"),
    [
        ("INTERPOLATE", "b", {**TABLE, "kind": "cubic"}),
        ("INTEGRATOR_S", "b", {"enable": lambda t, u, x: t < 3}),
        ("GAIN", "v", {"K": np.eye(2)}),
        ("SUM", "bb", {"mode": "c"}),
    ],
)
def test_a_rare_form_is_left_to_its_own_python(kind, names, parameters):
    def build(d):
        signals = inputs(d)
        d.record(out=d.add(kind, "rare", *[signals[name] for name in names], **parameters))

    assert stock_kernel(bb.run(build, log=LOG).diagram.bd["rare"]) is None
