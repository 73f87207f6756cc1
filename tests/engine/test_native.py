"""Python inside the compiled engine."""

import pdb
import signal
import sys
import threading
import traceback
from io import StringIO

import numpy as np
import pytest
from bdsim.components import SampledBlock, SinkBlock

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.engine.runner import execute

ENGINES = pytest.mark.parametrize("engine", ["bdsim", "compiled"])
RAMP = bb.Log(100 + 0.5 * np.arange(12), np.arange(1.0, 13), 3.5 + 0.01 * np.arange(12))


class Total(SampledBlock):
    nin = nout = 1

    def __init__(self, clock, **blockargs):
        super().__init__(clock, x0=[0.0], **blockargs)

    def output(self, t, u, x):
        return [x[0]]

    def next(self, t, u, x):
        return x + self.T * u[0]


@ENGINES
def test_a_function_is_called_once_a_sample_and_may_print(engine, capsys):
    def shout(current, time, gain=2):
        print(time)
        return gain * current

    result = bb.run(
        lambda d: d.record(out=d.add(shout, "shout", d.current)),
        log=RAMP,
        engine=engine,
        set={"shout.gain": 2.5},
    )
    assert result.summary["engine"] == engine
    assert np.array_equal(result["out"], 2.5 * RAMP.current_a)
    assert capsys.readouterr().out.split() == [str(0.5 * k) for k in range(12)]


@ENGINES
def test_any_bdsim_block_runs_and_values_need_not_be_numbers(engine):
    seen = []

    class Keep(SinkBlock):
        nin, nout = 1, 0

        def step(self, t, u):
            seen.append(u[0])

    def count(x, memory):
        memory["n"] = memory.get("n", 0) + 1
        return memory["n"]

    def build(d):
        packed = d.add("DICT", "pack", d.current, d.voltage, keys=["i", "v"])
        d.add(Keep, "keep", packed)
        picked = d.add("FUNCTION", "pick", d.add("CONSTANT", "one", value=1), func=lambda i: [7.0, 8.0][i])
        d.record(total=d.add(Total, "total", d.add("ITEM", "item", packed, item="i")), picked=picked)
        d.record(calls=d.add("FUNCTION", "count", d.current, func=count, persistent=True))

    result = bb.run(build, log=RAMP, engine=engine)
    assert np.array_equal(result["total"], 0.5 * (np.cumsum(RAMP.current_a) - RAMP.current_a))
    assert np.array_equal(result["calls"], np.arange(1, 13))
    assert set(result["picked"]) == {8.0}
    assert [each["v"] for each in seen] == RAMP.voltage_v.tolist()


@ENGINES
def test_a_stop_block_ends_the_run(engine):
    result = bb.run(lambda d: d.add("STOP", "stop", d.current, func=lambda i: i > 4), log=RAMP, engine=engine)
    assert (result["current_ampere"].tolist(), result.summary["ended_by"]) == ([1, 2, 3, 4], "a STOP block")


@ENGINES
@pytest.mark.parametrize("as_stock", [False, True])
def test_a_functions_own_error_is_what_the_user_sees(engine, as_stock):
    def broken(x):
        return 1 / int(x != 3)

    def build(d):
        d.add("FUNCTION", "b", d.current, func=broken) if as_stock else d.add(broken, "b", d.current)

    with pytest.raises(ZeroDivisionError) as raised:
        bb.run(build, log=RAMP, engine=engine)
    assert traceback.extract_tb(raised.tb)[-1].name == "broken"


def test_a_function_can_stop_in_the_debugger():
    said = StringIO()

    def paused(current):
        if current == 3:
            pdb.Pdb(stdin=StringIO("p current * 100\nc\n"), stdout=said, nosigint=True).set_trace()
        return current

    tracer = sys.gettrace()
    result = bb.run(lambda d: d.record(out=d.add(paused, "paused", d.current)), log=RAMP, engine="compiled")
    sys.settrace(tracer)
    assert "300.0" in said.getvalue()
    assert np.array_equal(result["out"], RAMP.current_a)


@pytest.mark.parametrize("with_python", [False, True])
def test_ctrl_c_ends_a_long_run(with_python):
    batches = []

    def press(batch):
        if not batches:
            threading.Timer(0.01, signal.raise_signal, [signal.SIGINT]).start()
        batches.append(len(batch["test_time_second"]))

    build = (lambda d: bb.control(d, lambda voltage: 0.0)) if with_python else "coulomb"
    d, source = prepare(build, profile="none", duration=1)
    with pytest.raises(KeyboardInterrupt):
        if failure := execute(d, source, 10**8, "compiled", [], [press]).failure:
            raise failure
    assert sum(batches) < 10**8


def test_a_slow_block_hands_its_rows_on_as_they_come(monkeypatch):
    monkeypatch.setattr("bdbattery.engine.native.BATCH_S", -1)
    batches = []
    d, source = prepare(lambda d: d.add(Total, "total", d.current), log=RAMP)
    execute(d, source, 12, "compiled", [], [lambda batch: batches.append(len(batch["test_time_second"]))])
    assert batches == [1] * 12


@ENGINES
def test_outputs_have_names_and_widths(engine):
    def split(voltage, *, highest_voltage):
        return voltage - highest_voltage, highest_voltage > 0

    def build(d):
        outputs = {"below": d.cells, "alive": 1}
        block = d.add(split, "split", voltage=d.voltage, highest_voltage=d.voltage, outputs=outputs)
        d.record(below=block.below, alive=block.alive)

    result = bb.run(build, duration=5, set={"plant.series": 3}, engine=engine)
    assert np.array_equal(
        result["below"], result["voltage_volt"] - result["voltage_volt"].max(axis=1)[:, None]
    )
    assert result["alive"].all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"f.gain": "high"}, "f: gain must be a finite number"), ({"f.gian": 1}, "Did you mean 'gain'")],
)
def test_a_functions_setting_is_checked(settings, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.run(lambda d: d.add(lambda current, gain=1.5: gain, "f", d.current), log=RAMP, set=settings)
