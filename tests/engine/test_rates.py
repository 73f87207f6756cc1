import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.blocks.filters import EKF, Coulomb
from bdbattery.diagrams.recommended import recommended

ENGINES = pytest.mark.parametrize("engine", ["bdsim", "compiled"])
RAMP = bb.Log(0.5 * np.arange(12), np.arange(1.0, 13), 3.5 + 0.01 * np.arange(12))


@ENGINES
def test_any_block_holds_its_outputs_between_its_samples(engine):
    calls = []

    def build(d):
        d.record(gain=d.add("GAIN", "gain", d.current, K=1.0, period=1.5))
        d.record(total=d.add("INTEGRATOR_S", "total", d.current, period=1.5))
        d.record(
            python=d.add(lambda time, current: calls.append(time) or current, "f", d.current, period=1.5)
        )
        d.record(pid=d.add("PID_S", "pid", d.voltage * 0, d.current, P=1.0, I=1.0, period=1.5))

    result = bb.run(build, log=RAMP, engine=engine)
    held, total = np.repeat([1, 4, 7, 10], 3), 1.5 * np.repeat([0, 1, 5, 12], 3)
    assert np.array_equal(result["gain"], held)
    assert np.array_equal(result["python"], held)
    assert np.array_equal(result["total"], total)
    assert np.array_equal(result["pid"], held + total)
    assert calls == [0, 1.5, 3, 4.5]


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=40), st.integers(2, 7))
def test_a_slower_estimator_loses_none_of_the_charge(cell, currents, every):
    current = np.append(currents, np.zeros(3 * every))
    log = bb.Log(np.arange(len(current)), current, np.full(len(current), 3.7))
    result = bb.run("coulomb", cell=cell, log=log, soc0=0.5, set={"filter.period": every})
    assert result["soc"][-1] == pytest.approx(0.5 + sum(currents) / 7200, abs=1e-12)


@pytest.mark.parametrize("series", [1, 3])
def test_a_slow_estimator_is_not_fooled_by_pulses_that_fall_on_its_samples(cell, series):
    def build(d):
        d.subsystem("slow", recommended, period=1.0)
        d.record(soc=d.add(EKF, "ekf", **d.measurements, period=1.0).soc)
        sampled = d.add("GAIN", "sampler", d.current, period=1.0)
        d.record(aliased=d.add(Coulomb, "count", sampled, d.voltage, period=1.0, soc0=1.0).soc)

    steps = "(Discharge at 5C for 0.2 s; Rest for 0.8 s) * 1200"
    result = bb.run(build, cell=cell, profile=steps, dt=0.1, set={"plant.series": series})
    errors = {
        name: np.abs(result[name] - result["soc_true"])[600:].max() for name in ("soc", "slow.soc", "aliased")
    }
    assert max(errors["soc"], errors["slow.soc"]) < 0.01 < 1 < errors["aliased"]


@pytest.mark.parametrize(
    ("period", "cause"),
    [(0.75, r"filter: .* no whole multiple .* Choose 0\.5 or 1 s"), (0.1, r"Choose 0\.5 s"), (0, "positive")],
)
def test_any_other_period_is_refused(period, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.run("ekf", log=RAMP, set={"filter.period": period})


def test_a_functions_own_period_is_a_setting_and_the_keyword_is_the_blocks():
    def build(d):
        d.record(out=d.add(lambda time, period=10.0: time + period, "f", period=1.0))

    assert bb.run(build, log=RAMP, set={"f.period": 100})["out"][:4].tolist() == [100, 100, 101, 101]
