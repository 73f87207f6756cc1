"""A fit to a simulated cell must find that cell, and predict a load that it did not see."""

from dataclasses import replace

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.core.fitting.tracks import track
from bdbattery.core.judging.scores import rms
from bdbattery.core.model import circuit_at, ocv

SOCS = (0.25, 0.5, 0.75)


def measured(cell, profile, **options):
    run = bb.run("coulomb", cell=cell, profile=profile, **options)
    names = ("test_time_second", "current_ampere", "voltage_volt", "surface_temperature_celsius")
    return bb.Log(*(run[name] for name in names))


def error_mv(fitted, log):
    return 1000 * rms(track(log, fitted.capacity_ah).error_v(fitted))


@pytest.mark.parametrize("source", ["independent drive", "hppc"])
def test_the_circuit_and_the_ocv_are_recovered(cell, simulate, source):
    log = measured(cell, "hppc") if source == "hppc" else simulate(cell, 8000, soc0=1.0)
    fitted = bb.fit(log, 2.0, rc=2, true_soc0=1.0)
    for soc in SOCS:
        found = circuit_at(fitted.model, soc, 25)
        assert found.r0_ohm == pytest.approx(0.03, rel=0.03)
        assert found.r_ohm[:2] == pytest.approx((0.015, 0.02), rel=0.15)
        assert found.tau_s[:2] == pytest.approx((10, 120), rel=0.15)
        assert ocv(fitted.model, soc) == pytest.approx(ocv(cell.model, soc), abs=0.003)
    assert not fitted.circuit.hysteresis_rate


def test_a_slow_discharge_gives_the_ocv_alone_or_with_a_drive(cell):
    slow = measured(cell, "Rest for 5 minutes; Discharge at C/20 until 3 V", dt=30)
    with pytest.warns(bb.BatteryWarning, match="hardly the resistances"):
        alone = bb.fit(slow, 2.0)
    for model in (alone.model, bb.fit([slow, measured(cell, "dst")], 2.0).model):
        assert [ocv(model, soc) for soc in SOCS] == pytest.approx([3.55, 3.7, 3.917], abs=0.005)


@pytest.mark.parametrize(("pairs", "limit_mv"), [(0, 40), (1, 12), (3, 4)])
def test_any_number_of_pairs_predicts_another_load(cell, pairs, limit_mv):
    fitted = bb.fit(measured(cell, "dst"), 2.0, rc=pairs)
    assert fitted.pairs == pairs
    assert error_mv(fitted, measured(cell, "fuds", duration=7000)) < limit_mv


def test_hysteresis_is_found_where_there_is_some(cell):
    sticky = cell.changed(hysteresis_v=0.025, hysteresis_rate=40)
    cycle = "Discharge at 1C until 3.2 V; Rest for 20 minutes; Charge at C/2 until 4.15 V"
    fitted = bb.fit([measured(sticky, "dst"), measured(sticky, cycle)], 2.0, rc=2)
    assert circuit_at(fitted.model, 0.5, 25).hysteresis_v == pytest.approx(0.025, abs=0.003)
    assert fitted.circuit.hysteresis_rate == pytest.approx(40, rel=0.25)


def test_temperatures_between_and_beyond_the_logs(cell):
    chilly = cell.changed(activation_energy_j_per_mol=30_000)
    logs = [measured(chilly, "fuds", set={"plant.ambient_c": t}) for t in (0, 25)]
    fitted = bb.fit(logs, 2.0, rc=2)
    assert fitted.fitted_temperature_c == [0, 25]
    for celsius, tolerance in ((0, 0.03), (12, 0.04), (25, 0.03), (-10, 0.15), (40, 0.2)):
        expected = circuit_at(chilly.model, 0.5, celsius).r0_ohm
        assert circuit_at(fitted.model, 0.5, celsius).r0_ohm == pytest.approx(expected, rel=tolerance)
    with pytest.warns(bb.BatteryWarning, match=r"temperature \(°C\) was well outside the 0 to 25"):
        bb.run("ekf", cell=fitted, duration=100, set={"plant.ambient_c": 45})


def test_beyond_its_logs_a_cell_is_extrapolated_doubted_and_warned_of(cell):
    with pytest.warns(bb.BatteryWarning, match="cover SOC 0.5"):
        fitted = bb.fit(measured(cell, "dst", duration=6500), 2.0, rc=2)
    assert ocv(fitted.model, 0.3) == pytest.approx(ocv(cell.model, 0.3), abs=0.07)
    assert circuit_at(fitted.model, 0.3, 25).error_v > 10 * circuit_at(fitted.model, 0.8, 25).error_v
    with pytest.warns(bb.BatteryWarning, match="SOC was well outside"):
        bb.run("coulomb", cell=fitted, log=measured(cell, "dst"), soc0=1)


def test_spikes_and_missing_samples_do_not_bend_the_fit(cell):
    log = measured(cell, "dst")
    voltage = log.voltage_v.copy()
    voltage[50::200] += 0.3
    voltage[3000:3100] = np.nan
    assert error_mv(bb.fit(replace(log, voltage_v=voltage), 2.0, rc=2), log) < 4


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"capacity_ah": -2}, "capacity must be positive"),
        ({"capacity_ah": 0.2}, "Check the capacity"),
        ({"capacity_ah": 2000}, "too little to fit"),
        ({"rc": 4}, "rc must be from 0 to 3"),
        ({"logs": []}, "at least one log"),
    ],
)
def test_bad_input_is_named(cell, simulate, change, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.fit(**{"logs": simulate(cell, 8000, soc0=1.0), "capacity_ah": 2.0} | change)


def test_a_capacity_below_what_the_logs_hold_is_warned_of(cell):
    with pytest.warns(bb.BatteryWarning, match=r"the logs hold 1\.9\d* Ah"):
        bb.fit(measured(cell, "dst", dt=4), 1.7, rc=1)
