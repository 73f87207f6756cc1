"""Both engines on seeded diagrams that mix rates, subsystems, stock blocks and Python functions."""

import math
import random

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.blocks.filters import EKF
from bdbattery.blocks.system import StateMachine, Vehicle

DT = 0.5


def blend(a, b, time, share=0.5):
    return share * math.tanh(a) + math.cos(time) * math.sin(b)


def peak_detector():
    seen = [0.0]

    def peak(a):
        seen[0] = max(0.9 * seen[0], a)
        return seen[0]

    return peak


def any_block(rng):
    """A kind of block, its number of inputs and its parameters."""
    x = rng.uniform(0.1, 0.9)
    chart = {"states": ["low", "high"], "transitions": f"low -> high when a > {x}; high -> low after 2 s"}
    return rng.choice(
        [
            ("GAIN", 1, {"K": -x}),
            ("SUM", 2, {"signs": "+-"}),
            ("PROD", 2, {}),
            ("CLIP", 1, {"min": -x, "max": x}),
            ("DEADBAND", 1, {"d": x}),
            ("SWITCH", 3, {"threshold": x}),
            ("SQRT", 1, {}),
            ("ZOH", 1, {"x0": x}),
            ("HYSTERESIS_S", 1, {"switch_on": x, "switch_off": -x / 9}),
            ("INTEGRATOR_S", 1, {"gain": x, "min": -3, "max": 3}),
            ("INTEGRATOR_S", 1, {"gain": x / 9, "enable": lambda t, u, state: t % 7 < 5}),
            ("DERIV_S", 1, {"gain": x}),
            ("LTI_SISO_S", 1, {"num": rng.choice([[x], [x, 0.1]]), "den": [1, -x]}),
            ("PID_S", 2, {"P": x, "I": x, "D": x / 9, "I_limit": 2, "I_band": 3}),
            ("WAVEFORM", 0, {"wave": rng.choice(["sine", "square", "triangle"]), "freq": x / 3, "offset": x}),
            ("STEP", 0, {"T": rng.randrange(12), "off": -x, "on": x}),
            ("RAMP", 0, {"T": 9 * x, "slope": x / 9}),
            ("FUNCTION", 1, {"func": lambda a: math.atan(a)}),
            (blend, 2, {"share": x}),
            (peak_detector(), 1, {}),
            (StateMachine, 1, chart),
            (Vehicle, 1, {"mass_kg": x, "auxiliary_w": 0, "drag_area_m2": 0}),
        ]
    )


def grow(d, rng, signals, depth):
    signals = list(signals)
    for n in range(7):
        rate = rng.choice([{}, {}, {"period": DT * rng.choice([2, 3, 5])}])
        if depth and rng.random() < 0.2:
            made = d.subsystem(f"part{n}", grow, rng=rng, signals=signals, depth=depth - 1, **rate)
        else:
            kind, inputs, parameters = any_block(rng)
            made = d.add(kind, f"block{n}", *rng.choices(signals, k=inputs), **parameters, **rate)[0]
        d.record(**{f"signal{n}": made})
        signals.append(made)
    return signals[-1]


@pytest.mark.parametrize("seed", range(30))
def test_the_engines_agree(seed):
    def build(d):
        rng, loop = random.Random(seed), d.feedback("loop", initial=0.2)
        ekf = d.add(EKF, "filter", **d.measurements, period=DT * rng.choice([1, 2, 4]))
        last = grow(d, rng, [d.current, ekf.soc, loop[0]], depth=2)
        d.wire(loop, bounded := d.add("CLIP", "bounded", last, min=-1.0, max=1.0))
        d.drive(demand=d.add("SUM", "demand", d.demand, bounded))

    options = {"profile": "us06", "dt": DT, "duration": 25, "true_soc0": 0.6}
    stock, compiled = (bb.run(build, engine=engine, **options) for engine in ("bdsim", "compiled"))
    assert list(stock) == list(compiled)
    for name in stock:
        assert np.isfinite(stock[name]).all()
        np.testing.assert_allclose(compiled[name], stock[name], rtol=1e-12, atol=1e-9, err_msg=name)
