import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.blocks.faults import SensorFault
from bdbattery.engine.runtime import SampleClock, simulator

RAMP = np.arange(10.0)
SHORT = {"profile": "dst", "true_soc0": 0.8, "duration": 200}


def spoil(readings, dt=1.0, **parameters):
    """Step the block by hand, as bdsim would."""
    block = SensorFault(SampleClock(simulator().blockdiagram(), dt), name="fault", **parameters)
    x, rows = block.x0, []
    for reading in readings:
        rows.append(block.output(0, [reading], x)[0])
        x = block.next(0, [reading], x)
    return np.array(rows)


@pytest.mark.parametrize(
    ("parameters", "during"),
    [
        ({"bias": 0.5}, [4.5, 5.5, 6.5]),
        ({"gain": -2}, [-8, -10, -12]),
        ({"stuck": True}, [3, 3, 3]),
        ({"stuck_at": 0}, [0, 0, 0]),
        ({"dropout": 1}, [np.nan] * 3),
        ({"delay_s": 0.3}, [1, 2, 3]),
        ({"delay_s": 0.025}, [3.75, 4.75, 5.75]),
        ({"delay_s": 0.5}, [0, 0, 1]),
        ({"delay_s": 0.1, "gain": 2, "bias": 1}, [7, 9, 11]),
    ],
)
def test_each_fault_acts_for_its_period_only(parameters, during):
    readings = spoil(RAMP, dt=0.1, at_s=0.4, for_s=0.3, **parameters)
    np.testing.assert_allclose(readings, [0, 1, 2, 3, *during, 7, 8, 9])


def test_a_sensor_sticks_at_a_reading_that_was_there():
    assert spoil([1.0, np.nan, 3.0], at_s=2, stuck=True)[-1] == 1
    np.testing.assert_equal(spoil([np.nan, 2.0, 3.0], stuck=True), [np.nan, 2, 2])


def test_spikes_and_dropouts_come_at_their_rates_and_follow_the_seed():
    readings = spoil(np.zeros(4000), spike=2.0, spike_share=0.2, dropout=0.5)
    shares = [np.mean(readings == value) for value in (-2, 0, 2)]
    assert shares == pytest.approx([0.05, 0.4, 0.05], abs=0.02)
    np.testing.assert_equal(spoil(np.zeros(50), spike=2.0, spike_share=0.2, dropout=0.5), readings[:50])
    assert (np.isnan(spoil(np.zeros(50), dropout=0.5, seed=1)) != np.isnan(readings[:50])).any()


def test_on_a_string_it_spoils_one_cell_or_all():
    string = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])
    np.testing.assert_equal(spoil(string, cells=3, in_cell=2, stuck=True), [[1, 2, 3], [4, 2, 6]])
    np.testing.assert_equal(spoil(string, cells=3, delay_s=1), [[1, 2, 3], [1, 2, 3]])


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=12), st.floats(0, 15))
def test_a_delay_agrees_with_interpolation(readings, delay_s):
    k = np.arange(len(readings))
    np.testing.assert_allclose(
        spoil(readings, delay_s=delay_s), np.interp(k - delay_s, k, readings), atol=1e-5
    )


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("in_cell", 2, "in_cell must be from 1 to 1"),
        ("stuck", 3.3, "stuck_at takes a value"),
        ("dropout", 5, "dropout must be from 0 to 1"),
        ("delay_s", 1e9, "delay_s must be from 0 to"),
        ("bais", 1, "Did you mean 'bias'"),
    ],
)
def test_a_bad_setting_is_named(key, value, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.run("coulomb", **SHORT, set={f"voltage_fault.{key}": value})


def test_a_setting_brings_the_fault_into_a_diagram_on_either_engine():
    healthy = bb.run("coulomb", **SHORT)
    assert not [name for name in healthy.diagram.arguments if "fault" in name]
    faults = {"current_fault.bias": 0.36, "current_fault.at_s": 100, "voltage_fault.dropout": 0.3}
    fast, slow = (bb.run("coulomb", **SHORT, set=faults, engine=e) for e in ("compiled", "bdsim"))
    np.testing.assert_equal(dict(fast), dict(slow))
    np.testing.assert_equal(fast["current_fault"], np.arange(200) >= 100)
    np.testing.assert_allclose(
        fast["current_ampere"] - healthy["current_ampere"], 0.36 * fast["current_fault"]
    )
    np.testing.assert_equal(fast["soc_true"], healthy["soc_true"])


def test_a_fault_on_a_log_breaks_a_requirement(cli, tmp_path):
    log = tmp_path / "rest.csv"
    rows = "".join(f"{1000 + k},{-0.1 * (k % 2)},{3.7 - 0.01 * (k % 2)}\n" for k in range(20))
    log.write_text("test_time_second,current_ampere,voltage_volt\n" + rows)
    command = ["run", "ekf", "--log", log, "--require", "voltage_volt always above 3.5 V"]
    assert cli(*command)[0] == 0
    status, _, error = cli(*command, "--set", "voltage_fault.stuck_at=0", "--set", "voltage_fault.at_s=5")
    assert status == 1
    assert "voltage_volt was 0 at 1005 s" in error
    assert "measures no temperature" in cli(*command, "--set", "temperature_fault.bias=1")[2]


@pytest.mark.parametrize(
    ("sensor", "signal"), [("voltage", "voltage_volt"), ("temperature", "surface_temperature_celsius")]
)
def test_a_setting_reaches_one_cell_of_a_pack(sensor, signal):
    pack = {
        "plant.series": 3,
        "plant.parallel": 2,
        "plant.heat_capacity_j_per_k": 40,
        "plant.cooling_w_per_k": 0.1,
    }
    fault = {f"{sensor}_fault.bias": 0.5, f"{sensor}_fault.in_cell": 3}
    healthy, faulty = (bb.run("coulomb", **SHORT, set=settings)[signal] for settings in (pack, pack | fault))
    np.testing.assert_allclose(faulty - healthy, np.tile([0, 0, 0.5], (200, 1)))
