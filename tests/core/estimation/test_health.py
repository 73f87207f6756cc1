import math

import numpy as np
import pytest

import bdbattery as bb


@pytest.fixture(scope="module")
def ageing(cell):
    modes = [cell.changed(capacity_ah=2 - 0.15 * age, r0_ohm=0.03 + 0.003 * age) for age in range(5)]
    return cell.changed(modes=modes)


def test_the_r0_filter_follows_a_rise_of_30_percent(cell, simulate):
    growth = np.where(np.arange(6000) < 3000, 1, 1.3)
    result = bb.run("milm-awukf", cell=cell, log=simulate(cell, r0_growth=growth), soc0=0.6)
    settled = np.r_[600:3000, 3600:6000]
    assert np.abs(result["r0_ohm"] / (0.03 * growth) - 1)[settled].max() < 0.05
    assert result["soh"][[2999, -1]] == pytest.approx([1, 0.7], abs=0.03)


@pytest.mark.parametrize("name", ["dacdhf", "dacdkf", "dekf"])
@pytest.mark.parametrize("profile", ["udds", "dst"])
def test_a_capacity_10_percent_below_the_guess_is_found_in_one_discharge(cell, name, profile):
    result = bb.run(
        name, cell=cell, profile=profile, soc0=0.6, set={"plant.cell": cell.changed(capacity_ah=1.8)}
    )
    assert result["capacity_ah"][0] == 2
    assert result["capacity_ah"][-1] == pytest.approx(1.8, rel=0.02)
    assert result["soh"][-1] == pytest.approx(0.9, rel=0.02)


def test_the_capacity_that_is_fed_back_improves_soc(cell):
    with_capacity, without = (
        bb.run(name, cell=cell, capacity0=2.4, soc0=0.6).summary["soc_rmse_points"]
        for name in ("dacdhf", "acdhf")
    )
    assert with_capacity < without / 2


def test_dacdhf_with_infinite_gammas_is_dacdkf(cell, simulate):
    options = {"cell": cell, "log": simulate(cell), "soc0": 0.6, "capacity0": 2.2}
    baseline = bb.run("dacdkf", **options)
    for infinite, same in ((["filter", "health"], True), (["filter"], False), (["health"], False)):
        result = bb.run("dacdhf", **options, set={f"{block}.gamma": math.inf for block in infinite})
        assert np.array_equal(result["capacity_ah"], baseline["capacity_ah"]) == same


def test_the_capacity_filter_finds_the_ocv(cell, simulate):
    result = bb.run("dacdhf", cell=cell, log=simulate(cell), soc0=0.6, true_soc0=0.95)
    assert np.abs(result["ocv_volt"] - np.interp(result["soc_true"], *cell.ocv.points()))[600:].max() < 0.005


@pytest.mark.parametrize("name", ["kf-imm", "sif-imm"])
@pytest.mark.parametrize("true", range(5))
def test_the_imm_picks_the_true_mode(ageing, simulate, name, true):
    result = bb.run(name, cell=ageing, log=simulate(ageing.modes[true]))
    assert result["mode_probability"].sum(axis=1) == pytest.approx(1)
    assert result["mode_probability"][3000:, true].mean() > 0.8
    assert result["capacity_ah"][-1] == pytest.approx(ageing.modes[true].capacity_ah, abs=0.15 / 2)


@pytest.mark.parametrize("name", ["kf", "sif"])
def test_an_imm_of_one_mode_is_its_filter(cell, simulate, name):
    options = {"log": simulate(cell, 2000), "soc0": 0.6}
    with pytest.warns(bb.BatteryWarning, match="no ageing modes"):
        bank = bb.run(f"{name}-imm", cell=cell, **options)
    alone = bb.run(name, cell=cell, **options)
    for signal in ("soc", "soc_std", "voltage_model_volt"):
        assert bank[signal] == pytest.approx(alone[signal], abs=1e-12)


def test_a_rest_leaves_the_imms_capacity_alone(ageing, simulate):
    log = simulate(ageing.modes[3], 8000, noisy=False, rest_from=4000)
    assert np.ptp(bb.run("kf-imm", cell=ageing, log=log)["capacity_ah"][4000:]) == 0


def test_r0_and_capacity_are_solved_from_the_imms_estimate(ageing, simulate):
    result = bb.run("kf-imm", cell=ageing, log=simulate(ageing.modes[2]))
    late = np.arange(6000) > 2000
    assert np.median(result["r0_measured_ohm"][late & (result["r0_fresh"] > 0)]) == pytest.approx(
        0.036, rel=0.05
    )
    assert result["capacity_measured_ah"][late & (result["capacity_fresh"] > 0)] == pytest.approx(
        1.7, rel=0.05
    )
    assert result["capacity_fresh"][late].sum() >= 3
