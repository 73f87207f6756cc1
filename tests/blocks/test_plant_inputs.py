"""Acting on the plant: power, the contactor, cooling and heating, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb

MASS = {"heat_capacity_j_per_k": 45}


def driven(cell, commands, plant=(), settings=(), samples=10, dt=1.0, **options):
    def build(d):
        d.drive(**{port: d.add("CONSTANT", port, value=np.array(v, float)) for port, v in commands.items()})

    settings = {f"plant.{name}": value for name, value in dict(plant).items()} | dict(settings)
    options = {"profile": f"Rest for {samples * dt} s", "true_soc0": 0.5} | options
    return bb.run(build, cell=cell, set=settings, dt=dt, duration=samples * dt, **options)


@pytest.mark.parametrize("watts", [-40.0, 0.0, 25.0])
@pytest.mark.parametrize("profile", ["us06", "Discharge at 1 W until 3.69 V"])
def test_power_replaces_the_load_and_its_limits(cell, watts, profile):
    run = driven(cell, {"power": watts}, {"series": 3, "parallel": 2}, profile=profile)
    delivered = run["current_true_ampere"] * run["voltage_true_volt"].sum(axis=1)
    assert delivered[1:] == pytest.approx(watts, abs=1e-9)
    assert run["power_watt"] == pytest.approx(delivered)
    assert not run["power_limited"].any()


@pytest.mark.parametrize(("watts", "limit_v"), [(-1e3, 3.0), (-80, 3.0), (1e3, 4.2)])
def test_too_much_power_is_cut_back_to_the_voltage_window(cell, watts, limit_v):
    run = driven(cell, {"power": watts})
    assert run["current_true_ampere"][1] == pytest.approx((limit_v - 3.7) / 0.03)
    assert run["voltage_true_volt"][1:] == pytest.approx(limit_v)
    assert run["power_limited"][1:].all()


def test_power_stops_at_its_maximum_in_a_wide_window(cell):
    run = driven(cell.changed(min_voltage_v=0.5), {"power": -1e3})
    assert run["power_watt"][1] == pytest.approx(-(3.7**2) / (4 * 0.03))


@pytest.mark.parametrize(("watts", "end"), [(-2, 0), (2, 1)])
def test_power_stops_at_empty_and_at_full(cell, watts, end):
    run = driven(cell.changed(min_voltage_v=2.5, max_voltage_v=4.5), {"power": watts}, samples=30, dt=600)
    assert run["soc_true"][-1] == pytest.approx(end, abs=1e-12)
    assert list(run["power_limited"][[1, -1]]) == [0, 1]


def test_a_power_of_nan_does_not_bring_the_profile_back(cell):
    assert not driven(cell, {"power": math.nan}, profile="constant")["current_true_ampere"].any()


@pytest.mark.parametrize(("contactor", "amperes"), [(1, -2), (0, 0), (math.nan, 0)])
def test_current_needs_a_closed_contactor(cell, contactor, amperes):
    run = driven(cell, {"contactor": contactor}, profile="constant")
    assert run["current_true_ampere"][1:] == pytest.approx(amperes)


@pytest.mark.parametrize(
    ("commands", "plant", "message"),
    [
        ({"power": 1, "demand": 1}, {}, "either power or demand"),
        ({"demand": 1, "power": 1}, {}, "either power or demand"),
        ({"cooling": 1}, {}, "set plant.heat_capacity_j_per_k"),
        ({"heating": 1}, {}, "set plant.heat_capacity_j_per_k"),
        ({}, {"series": 2, "neighbour_w_per_k": 1}, "needs heat_capacity_j_per_k"),
        ({}, MASS | {"neighbour_w_per_k": 1}, "needs a pack"),
        ({}, {"weak_cell": 1}, "needs a weak_capacity_factor"),
        ({}, {"weak_cell": [1, 2], "weak_capacity_factor": 0.5}, "place in its group must be from 1 to 1"),
        ({}, {"weak_cell": [1], "weak_capacity_factor": 0.5}, r"\[group, place in it\]"),
    ],
)
def test_refusals(cell, commands, plant, message):
    with pytest.raises(bb.InputError, match=message):
        driven(cell, commands, plant)


@pytest.mark.parametrize(("cooling", "w_per_k"), [(0.4, 0.4), (math.nan, 0.2)])
def test_a_heated_and_cooled_cell_settles_where_the_heat_balances(cell, cooling, w_per_k):
    commands = {"heating": 3, "cooling": cooling, "demand": -2}
    run = driven(cell.changed(capacity_ah=1e3), commands, MASS | {"cooling_w_per_k": 0.2}, samples=99, dt=100)
    own_w = 2**2 * (0.03 + 0.015 + 0.02)
    assert run["temperature_true_celsius"][-1] == pytest.approx(25 + (3 + own_w) / w_per_k, abs=1e-9)


@pytest.mark.parametrize("dt", [10, 3600])
def test_a_row_that_is_heated_at_one_end_settles_as_its_network_does(cell, dt):
    heating, cooling, link = [2, 0, 0, 0], [0.1, 0.1, 0.2, 0.9], 0.5
    plant = MASS | {"series": 4, "neighbour_w_per_k": link}
    run = driven(cell, {"heating": heating, "cooling": cooling}, plant, samples=600, dt=dt)
    steps = np.diff(np.eye(4), axis=0)
    rise = np.linalg.solve(np.diag(cooling) + link * steps.T @ steps, heating)
    assert run["temperature_true_celsius"][-1] == pytest.approx(25 + rise, abs=1e-9)


@given(st.floats(0.01, 100), st.sampled_from([0.01, 1, 3600]), st.lists(st.floats(0, 0.01), min_size=2))
def test_neighbours_conserve_energy_and_never_overshoot(cell, link, dt, heating):
    plant = MASS | {"series": len(heating), "neighbour_w_per_k": link, "cooling_w_per_k": 0}
    rise = driven(cell, {"heating": heating}, plant, dt=dt)["temperature_true_celsius"] - 25
    assert 45 * rise[-1].sum() == pytest.approx(8 * dt * sum(heating), abs=1e-6)
    assert np.diff(rise, axis=0).min() > -1e-8


def test_two_cells_even_out_at_the_closed_form_rate(cell):
    plant = MASS | {"series": 2, "neighbour_w_per_k": 0.5, "cooling_w_per_k": 0}
    run = driven(cell, {"heating": [1, 0]}, plant, samples=1000, dt=0.1)
    gap = -np.diff(run["temperature_true_celsius"][1:]).ravel()
    assert gap == pytest.approx(-np.expm1(-0.1 * np.arange(999) / 45), abs=1e-3)


def test_one_weak_cell_carries_less_than_its_group(cell):
    weak = {"weak_cell": [2, 3], "weak_resistance_factor": 2, "weak_capacity_factor": 0.5}
    run = driven(cell, {}, {"series": 2, "parallel": 3} | weak, profile="Discharge at 3 A for 1 min")
    assert run["cell_current_ampere"][0] == pytest.approx([-1, -1, -1, -1.2, -1.2, -0.6])
    assert run["capacity_true_ah"][0] == pytest.approx([6, 5])


@pytest.mark.parametrize("dt", [1, 30])
def test_the_temperature_sensor_trails_a_ramp_by_its_lag(cell, dt):
    plant, sensor = MASS | {"cooling_w_per_k": 0}, {"temperature_sensor.lag_s": 20}
    run = driven(cell, {"heating": 0.9}, plant, sensor, dt=dt)
    behind = run["temperature_true_celsius"] - run["surface_temperature_celsius"]
    assert behind[1:] == pytest.approx(0.02 * 20 * -np.expm1(-dt * np.arange(9) / 20))


def test_each_group_has_its_own_noisy_probe(cell):
    run = driven(cell, {}, {"series": 2}, {"temperature_sensor.noise_c": 0.2}, samples=2000)
    error = run["surface_temperature_celsius"] - run["temperature_true_celsius"]
    assert np.cov(error.T) == pytest.approx(0.04 * np.eye(2), abs=0.004)
