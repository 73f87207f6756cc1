import copy
import pickle

import bdsim
import numpy as np
import pytest

import bdbattery as bb
from bdbattery.blocks.filters import EKF
from bdbattery.diagrams.fang import milm_awukf

ENGINES = pytest.mark.parametrize("engine", ["bdsim", "compiled"])


def test_subsystems_nest_with_dotted_names():
    def inner(d, signal, gain=2.0):
        d.record(scaled=d.add("GAIN", "gain", signal, K=gain))

    def outer(d, signal):
        first = d.subsystem("inner", inner, signal=signal)
        bb.control(d, lambda soc, lowest=-1.0: lowest, name="load")
        return {"less": d.add("SUM", "less", first.scaled, signal, signs="+-")}

    def build(d):
        d.record(soc=d.add(EKF, "filter", **d.measurements).soc)
        d.record(less=d.subsystem("a", outer, signal=d.voltage).less)
        d.subsystem("b", inner, signal=d.voltage)

    settings = {"a.inner.gain": 5, "b.gain.K": 3, "a.load.lowest": -2}
    result = bb.run(build, duration=5, set=settings, require=["a.inner.scaled - b.scaled always above 7"])
    for name, factor in {"a.inner.scaled": 5, "less": 4, "b.scaled": 3}.items():
        assert result[name] == pytest.approx(factor * result["voltage_volt"])
    assert result["current_true_ampere"][-1] == -2


def test_a_built_in_diagram_gives_the_same_numbers_as_a_subsystem():
    flat = bb.run("milm-awukf", duration=100)
    nested = bb.run(lambda d: d.subsystem("bms", milm_awukf), duration=100)
    assert all(np.array_equal(flat[name], nested[f"bms.{name}"]) for name in ("soc", "r0_identified_ohm"))


def loop(d):
    total = d.add("SUM", "add", d.current, signs="++")
    d.bd.connect(d.add("GAIN", "half", total, K=0.5), total[1])


def taper(voltage):
    return min(2.0, 10 * (4.1 - voltage))


@ENGINES
@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda d: d.add(EKF, "filter", current=d.current), "input voltage of filter has no wire"),
        (lambda d: d.add("SUM", "add", d.current), "input 1 of add has no wire"),
        (lambda d: d.feedback("last"), "input signal of last has no wire"),
        (lambda d: d.add("GAIN", "gain", d.current, d.current), "gain has no input 1"),
        (
            lambda d: d.wire(d.add(EKF, "f", **d.measurements), current=d.current),
            "current of f has two wires",
        ),
        (lambda d: d.record(x=d.add(EKF, "f", **d.measurements).voltage), "voltage is an input of f"),
        (loop, r"(add to input 0 of half|half to input 1 of add), .* needs a Delay"),
        (lambda d: d.drive(demand=d.add("GAIN", "g", d.voltage)), "input signal of demand_delay .* 1, not 4"),
        (lambda d: d.add("SUM", "s", d.voltage, d.add("CONSTANT", "c", value=[1, 2])), "s .* input 1 has 2"),
        (lambda d: bb.control(d, taper), "input voltage of demand_controller has 4 .* highest_voltage"),
        (lambda d: [d.drive(demand=d.current) for _ in "12"], "demand is driven twice"),
        (lambda d: d.subsystem("s", lambda d, soc: None), "subsystem s: missing .* 'soc'"),
    ],
)
def test_a_fault_of_wiring_names_its_block_and_port(build, cause, engine):
    with pytest.raises(bb.InputError, match=cause):
        bb.run(build, duration=2, set={"plant.series": 4}, engine=engine)


def test_a_controller_can_ask_for_the_highest_cell():
    def build(d):
        bb.control(d, lambda highest_voltage: taper(highest_voltage))

    settings = {"plant.series": 3, "plant.true_soc0": [0.5, 0.9, 0.6]}
    voltage = bb.run(build, profile="none", duration=1500, set=settings)["voltage_true_volt"]
    assert 4.08 < voltage[-1, 1] <= voltage.max() < 4.1


def in_bdsim(make_estimator):
    sim = bdsim.BDSim(packages="bdbattery", graphics=False, quiet=True, sysargs=False, progress=False)
    bd = sim.blockdiagram()
    clock = bd.clock(1.0, "s")
    plant, estimator, soc = bd.PLANT(clock, true_soc0=0.9), make_estimator(sim, bd, clock), bd.GAIN(1.0)
    bd.connect(bd.CONSTANT(-1.0), plant.demand)
    bd.connect(plant.current, estimator[0])
    bd.connect(plant.voltage, estimator[1])
    bd.connect(estimator[0], soc)
    bd.compile()
    return sim.run(bd, T=60, watch=[soc]).y


def flat(sim, bd, clock):
    return bd.EKF(clock, soc0=0.6)


def wrapped(make):
    def in_subsystem(sim, bd, clock):
        inner = sim.blockdiagram()
        inputs, output, estimator = inner.INPORT(2), inner.OUTPORT(1), make(sim, inner, clock)
        inner.connect(inputs[0], estimator[0])
        inner.connect(inputs[1], estimator[1])
        inner.connect(estimator[0], output)
        return bd.SUBSYSTEM(inner)

    return in_subsystem


def test_an_estimator_gives_the_same_soc_in_bdsims_subsystem():
    expected = in_bdsim(flat)
    assert expected[-1] == pytest.approx(0.894, abs=0.01)
    assert np.array_equal(in_bdsim(wrapped(flat)), expected)
    assert np.array_equal(in_bdsim(wrapped(wrapped(flat))), expected)


@ENGINES
def test_bdsims_subsystem_works_in_a_run(engine):
    def build(d):
        inner = wrapped(lambda _, bd, clock: EKF(clock, soc0=0.6, bd=bd))(d.bd.runtime, d.bd, d.clock)
        d.wire(inner, d.current, d.voltage)
        d.record(soc=inner, flat=d.add(EKF, "flat", d.current, d.voltage).soc)

    result = bb.run(build, duration=20, soc0=0.6, engine=engine)
    assert np.array_equal(result["soc"], result["flat"])


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda block: pickle.loads(pickle.dumps(block))])
def test_a_block_that_has_run_can_be_copied_and_outlives_its_original(twin_of):
    block = bb.run("ekf", duration=5, engine="bdsim").diagram.bd["filter"]
    inputs = [-1.0, 3.8, 25.0]
    expected = block.output(0, inputs, block.next(0, inputs, block.x0))
    twin = twin_of(block)
    for array in (block.kernels[0].p.buffer, block._runner.x):
        array[:] = np.nan
    assert twin.output(0, inputs, twin.next(0, inputs, twin.x0)) == expected


def test_a_switch_that_would_never_see_a_flag_fall_is_warned_of():
    def build(d):
        d.add("SWITCH", "switch", d.current, d.voltage, d.add(EKF, "filter", **d.measurements).soc_clamped)

    with pytest.warns(bb.BatteryWarning, match="filter.soc_clamped needs threshold=0.5"):
        bb.run(build, duration=1)


@pytest.mark.parametrize("use", [sum, min, lambda signal: signal[0]])
def test_python_cannot_look_into_a_wire(use):
    with pytest.raises(bb.InputError, match="measured is a wire"):
        bb.run(lambda d: use(d.voltage), set={"plant.series": 3}, duration=5)


def test_a_wire_taken_for_a_truth_value_warns():
    def build(d):
        assert d.temperature
        return 1 if d.plant.power_limited else 0

    with pytest.warns(bb.BatteryWarning, match="true at all times") as caught:
        bb.run(build, profile="us06", duration=5)
    assert len(caught) == 1


def test_a_number_can_be_driven():
    result = bb.run(lambda d: d.drive(demand=-1), profile="none", duration=3)
    assert result["current_true_ampere"].tolist() == [0, -1, -1]
