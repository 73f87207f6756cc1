import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.integrate import solve_ivp

import bdbattery as bb
from bdbattery.core.simulation.pack import CellFault, in_parallel, pack_kernel
from bdbattery.core.simulation.pack_cell import draw_cells

packs = st.fixed_dictionaries(
    {
        "series": st.integers(1, 5),
        "parallel": st.integers(1, 4),
        "capacity_std": st.floats(0, 0.2),
        "resistance_std": st.floats(0, 0.5),
        "seed": st.integers(0, 1000),
    }
)
loads = st.lists(st.tuples(st.floats(-5, 5), st.floats(0, 1)), min_size=1, max_size=15)


def step(kernel):
    kernel.step(kernel.u, kernel.s, kernel.p, kernel.y)
    return kernel.y


def over_cells(kernel, value):
    return np.array([[value(each) for each in group.cells] for group in kernel.s.groups])


def open_circuit(cell, soc):
    return np.interp(soc, cell.ocv.soc, cell.ocv.voltage_v)


@given(packs, loads, st.sampled_from([0.1, 1.0, 30.0]))
def test_kirchhoffs_laws_hold_and_charge_is_conserved(cell, layout, load, dt):
    fault = CellFault(at_s=0, leak_s=0.02, resistance_ohm=0.01)
    kernel = pack_kernel(cell.model, dt, draw_cells(cell.model, 0.5, **layout), bleed_ohm=20, fault=fault)
    r0_ohm = over_cells(kernel, lambda each: 0.03 * each.resistance_factor)
    r0_ohm[0, 0] += 0.01
    for demand, duty in load:
        kernel.u.demand, kernel.u.bleed[-1] = demand, duty
        inner_v = over_cells(kernel, lambda each: open_circuit(cell, each.soc) + each.rc_v.sum())
        before = over_cells(kernel, lambda each: each.soc * each.capacity_ah).sum(axis=1)
        y = step(kernel)
        after = over_cells(kernel, lambda each: each.soc * each.capacity_ah).sum(axis=1)
        currents = y.cell_current.reshape(r0_ohm.shape)
        shunted = y.voltage * (kernel.u.bleed / 20 + 0.02 * (np.arange(layout["series"]) == 0))

        assert currents.sum(axis=1) + shunted == pytest.approx(demand, abs=1e-11)
        assert (inner_v + r0_ohm * currents - y.voltage[:, None]) == pytest.approx(0, abs=1e-13)
        assert (after - before) * 3600 / dt + shunted == pytest.approx(demand, abs=1e-9)
        assert y.soc * y.capacity == pytest.approx(before)


@given(packs, st.floats(-30, 30), st.floats(3.5, 3.9), st.floats(0.1, 50))
def test_the_supply_passes_the_demand_or_sits_on_a_limit(cell, layout, demand, limit_v, limit_w):
    kernel = pack_kernel(cell.model, 1.0, draw_cells(cell.model, 0.5, **layout))
    kernel.u.demand, kernel.u.voltage_limit, kernel.u.power_limit = demand, limit_v, limit_w
    y, sign = step(kernel), np.sign(demand)
    room = [abs(demand) - abs(y.current), (sign * (limit_v - y.voltage)).min()]
    room.append(limit_w - abs(y.current) * y.voltage.sum())
    assert y.current * demand >= 0
    assert min(room) == pytest.approx(0, abs=1e-9) if y.current else min(room) <= 1e-9


def test_sharing_follows_the_circuits_own_equations(cell):
    kernel = pack_kernel(
        cell.model, 0.1, draw_cells(cell.model, 0.8, 1, 3, capacity_std=0.1, resistance_std=0.3, seed=1)
    )
    k, ah = (over_cells(kernel, get)[0] for get in (lambda c: c.resistance_factor, lambda c: c.capacity_ah))

    def currents(x):
        inner_v, conductance = open_circuit(cell, x[:3]) + x[3:6] + x[6:], 1 / (0.03 * k)
        return ((inner_v @ conductance - 6) / conductance.sum() - inner_v) * conductance

    def slopes(t, x):
        i = currents(x)
        return np.concatenate([i / 3600 / ah, (0.015 * k * i - x[3:6]) / 10, (0.02 * k * i - x[6:]) / 120])

    end = solve_ivp(slopes, (0, 600), [0.8] * 3 + [0] * 6, rtol=1e-9, atol=1e-12).y[:, -1]
    kernel.u.demand = -6
    for _ in range(6001):
        y = step(kernel)
    assert np.ptp(y.cell_current) > 0.2
    assert y.cell_current == pytest.approx(currents(end), abs=1e-3)


def test_parallel_cells_settle_without_ringing_on_a_slow_clock(cell):
    model = cell.changed(r0_ohm=0.001).model
    groups = draw_cells(model, 0.6, 1, 2)
    groups[0][0].soc = 0.7
    kernel = pack_kernel(model, 600.0, groups)
    gaps = []
    for _ in range(30):
        step(kernel)
        gaps.append(-np.diff(over_cells(kernel, lambda each: each.soc)).item())
    assert min(gaps) > -1e-12
    assert np.diff(gaps).max() < 1e-12
    assert gaps[-1] < 1e-6


@given(st.floats(0, 1), st.floats(0.001, 1), st.integers(2, 20), st.integers(0, 100))
def test_the_soc_spread_is_exact_and_stays_in_range(cell, soc, spread, series, seed):
    socs = [group[0].soc for group in draw_cells(cell.model, soc, series, soc_spread=spread, seed=seed)]
    assert np.ptp(socs) == pytest.approx(spread)
    assert -1e-15 <= min(socs) <= soc + 1e-15
    assert soc - 1e-15 <= max(socs) <= 1 + 1e-15


def test_the_seed_selects_the_cells(cell):
    def capacities(seed):
        return [c.capacity_ah for c in draw_cells(cell.model, 1, 1, 1000, capacity_std=0.02, seed=seed)[0]]

    assert capacities(1) == capacities(1) != capacities(2)
    assert np.std(capacities(1)) == pytest.approx(0.04, rel=0.1)


def test_equal_cells_in_parallel_are_one_large_cell(cell):
    options = {"profile": "us06", "duration": 600, "soc0": 0.8}
    pack = bb.run("ekf", cell=cell, set={"plant.parallel": 4}, **options)
    large = bb.run("ekf", cell=in_parallel(cell, 4), **options)
    one = bb.run("ekf", cell=cell, **options)
    assert pack["current_true_ampere"] == pytest.approx(4 * one["current_true_ampere"])
    assert pack["voltage_true_volt"] == pytest.approx(one["voltage_true_volt"])
    assert pack["soc"] == pytest.approx(large["soc"])


@pytest.mark.parametrize("diagram", ["ekf", "ffrls-aekf"])
def test_estimators_follow_each_cell_of_a_string(cell, diagram):
    plant = {"plant.series": 7, "plant.soc_spread": 0.2}
    result = bb.run(diagram, cell=cell, profile="udds", true_soc0=0.7, soc0=0.5, duration=1500, set=plant)
    assert result["soc"].shape == (1500, 7)
    assert result["soc"][-1] == pytest.approx(result["soc_true"][-1], abs=0.02)
    noise = result["voltage_volt"] - result["voltage_true_volt"]
    assert abs(np.corrcoef(noise.T)[0, 1]) < 0.1
