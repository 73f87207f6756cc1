"""The examples of whole systems, on both engines and against closed forms."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import bdbattery as bb

EXAMPLES = Path(__file__).parents[2] / "examples"
# Each starts where its controllers have work to do.
SHORTENED = {
    "car": {"duration": 100, "true_soc0": 0.22, "set": {"plant.temperature_c": 40}},
    "home_battery": {"duration": 9 * 3600, "dt": 60, "true_soc0": 0.25},
    "precharge": {"duration": 1.1, "set": {"inverter.pedal_s": 0.9}},
}


def both_engines(build, **options):
    stock, compiled = (bb.run(build, engine=engine, **options) for engine in ("bdsim", "compiled"))
    assert list(stock) == list(compiled)
    for name in stock:
        np.testing.assert_allclose(compiled[name], stock[name], rtol=0, atol=1e-9, err_msg=name)
    return compiled


@pytest.mark.parametrize("name", SHORTENED)
def test_both_engines_agree(name):
    result = both_engines(EXAMPLES / f"{name}.py", **SHORTENED[name], require=[])
    assert np.ptp(result["current_true_ampere"]) > 5


def test_the_precharge_follows_its_closed_form_and_shows_its_states_by_name():
    result = bb.run(EXAMPLES / "precharge.py", set={"link.load_ohm": math.inf})
    states = result.states("state")
    order = states[np.r_[True, states[1:] != states[:-1]]]
    assert list(order) == ["off", "precharging", "closing", "on", "stopping", "off"]
    link = result["link_volt"][states == "precharging"]
    open_circuit = result["voltage_true_volt"][0].sum()
    battery_ohm = np.sum(result.diagram.plant.outport_value(result.diagram.plant.resistance.port))
    curve = -open_circuit * np.expm1(-1e-3 * np.arange(len(link)) / ((50 + battery_ohm) * 1e-3))
    assert link == pytest.approx(curve, rel=1e-3)


def test_a_leaking_link_times_out():
    result = bb.run(EXAMPLES / "precharge.py", set={"link.load_ohm": 500}, duration=2, require=[])
    assert list(result.states("state")[[1100, 1101]]) == ["precharging", "fault"]


def test_the_energy_of_the_week_balances():
    home, result = runpy.run_path(EXAMPLES / "home_battery.py"), bb.run(EXAMPLES / "home_battery.py")
    sun_kwh, house_kwh = 3.5 * 24 / math.pi * sum(home["CLEAR_SKY"]), 7 * 2 * sum(home["HOUSE_W"]) / 1000
    battery_kwh = result["current_true_ampere"] @ result["voltage_true_volt"].sum(axis=1) * 30 / 3.6e6
    bought_kwh, sold_kwh = result["meter.bought_kwh"][-1], result["meter.sold_kwh"][-1]
    assert sun_kwh + bought_kwh == pytest.approx(house_kwh + sold_kwh + battery_kwh, rel=1e-3)
    assert min(bought_kwh, sold_kwh, abs(battery_kwh)) > 0.5


@pytest.mark.parametrize("name", SHORTENED)
def test_a_system_has_a_report_with_its_settings(name, tmp_path):
    bb.run(EXAMPLES / f"{name}.py", duration=2, dt=0.01, require=[], out=tmp_path)
    setting = {"car": "fan_w_per_k=0.08", "home_battery": "reserve=0.15", "precharge": "period=0.01"}[name]
    assert setting in (tmp_path / "report.html").read_text(encoding="utf-8")
