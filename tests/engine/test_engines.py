import tracemalloc

import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb

ENGINES = pytest.mark.parametrize("engine", ["bdsim", "compiled"])
RAMP = bb.Log(100 + 0.5 * np.arange(12), np.arange(1.0, 13), 3.5 + 0.01 * np.arange(12))


@ENGINES
def test_sample_k_is_in_row_k(engine):
    def build(d):
        total = d.feedback("total", initial=0.0)
        d.wire(total, added := d.add("SUM", "add", total, d.current, signs="++"))
        d.record(before=total, running=added)

    result = bb.run(build, log=RAMP, engine=engine)
    assert np.array_equal(result["test_time_second"], RAMP.time_s)
    assert np.array_equal(result["voltage_volt"], RAMP.voltage_v)
    assert np.array_equal(result["running"], np.cumsum(RAMP.current_a))
    assert np.array_equal(result["before"], np.cumsum(RAMP.current_a) - RAMP.current_a)


@given(
    st.lists(
        st.tuples(st.integers(0, 4), st.integers(0, 20), st.integers(0, 20), st.floats(-2, 2)), max_size=8
    )
)
def test_the_engines_agree_on_any_wiring_of_stock_blocks(steps):
    def build(d):
        signals = [d.current, d.voltage, loop := d.feedback("loop", initial=1.0)]
        for n, (choice, first, second, number) in enumerate(steps):
            a, b = signals[first % len(signals)], signals[second % len(signals)]
            kind, inputs, parameters = [
                ("CONSTANT", [], {"value": number}),
                ("GAIN", [a], {"K": number}),
                ("SUM", [a, b], {"signs": "+-"}),
                ("CLIP", [a], {"min": number, "max": number + 4}),
                ("ZOH", [a], {"x0": number}),
            ][choice]
            signals.append(d.add(kind, f"block{n}", *inputs, **parameters))
        d.wire(loop, signals[-1] if steps else d.current)
        d.record(**{f"signal{n}": signal for n, signal in enumerate(signals)})

    stock, compiled = (bb.run(build, log=RAMP, engine=engine) for engine in ("bdsim", "compiled"))
    for name in stock:
        np.testing.assert_allclose(stock[name], compiled[name], rtol=1e-12, err_msg=name)


def test_auto_names_the_block_that_decided_it():
    def build(d):
        d.record(charge=d.add("INTEGRATOR", "count", d.add("CONSTANT", "one", value=1.0)))

    result = bb.run(build, log=RAMP)
    assert result["charge"] == pytest.approx(RAMP.time_s - 100, abs=1e-6)
    assert (result.summary["engine"], "count" in result.summary["engine_reason"]) == ("bdsim", True)
    with pytest.raises(bb.InputError, match=r"count .* is continuous"):
        bb.run(build, log=RAMP, engine="compiled")


@ENGINES
def test_a_stop_keeps_the_sample_that_caused_it(engine):
    def build(d):
        limit = d.add("CONSTANT", "limit", value=4.5)
        d.stop_when(d.add("SUM", "over", d.current, limit, signs="+-"), "too much")

    result = bb.run(build, log=RAMP, engine=engine)
    assert (result["current_ampere"][-1], result.summary["ended_by"]) == (5, "too much")


def test_the_bdsim_engine_keeps_no_history_of_states():
    def peak(seconds):
        tracemalloc.start()
        bb.run("recommended", profile="constant", duration=seconds, engine="bdsim", keep=[])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(400) < 1.5 * peak(40)


def test_a_seed_gives_the_same_numbers_and_another_does_not():
    first, again, other = (bb.run("ekf", duration=20, seed=seed)["soc"] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
