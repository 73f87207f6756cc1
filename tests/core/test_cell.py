import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.core.data import cell_names
from bdbattery.core.model import circuit_at, hysteresis_step, ocv, soc_at_ocv, unseen_load_error_v
from bdbattery.core.simulation.plant import free_run, relaxed

SMALLEST = """format = 1
capacity_ah = 2
min_voltage_v = 3
max_voltage_v = 4.2
[ocv]
polynomial = [3.2, 1.4, -1.2, 0.8]
[circuit]
r0_ohm = 0.03
"""


@pytest.mark.parametrize("name", cell_names())
def test_a_built_in_cell_has_its_origin_and_survives_saving(name, tmp_path):
    cell = bb.load_cell(name)
    assert cell.name == name
    assert cell.credit.startswith("Data: ")
    assert cell.command.startswith("bdbattery fit ")
    cell.save(tmp_path / "copy.toml")
    assert bb.load_cell(tmp_path / "copy.toml") == cell


@given(soc=st.floats(0, 1))
def test_a_polynomial_ocv_and_its_inverse(soc, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "polynomial.toml"
    path.write_text(SMALLEST)
    model = bb.load_cell(path).model
    assert ocv(model, soc) == pytest.approx(3.2 + 1.4 * soc - 1.2 * soc**2 + 0.8 * soc**3, abs=1e-6)
    assert soc_at_ocv(model, ocv(model, soc)) == pytest.approx(soc, abs=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 2", "reads format = 1"),
        ("capacity_ah = 2", "capacity_ah = -2", "capacity_ah should be greater than 0"),
        ("capacity_ah = 2", "capacity_ah = nan", "capacity_ah"),
        ("capacity_ah", "capacty_ah", "Did you mean 'capacity_ah'"),
        ("r0_ohm = 0.03", "r0_ohm = 0", "r0_ohm must be positive"),
        ("r0_ohm = 0.03", "r0_ohm = [0.03, 0.04]", "r0_ohm has 2 values"),
        ("r0_ohm = 0.03", "r0_ohm = 0.03\nr1_ohm = 0.01", "needs both"),
        ("r0_ohm = 0.03", "r0_ohm = 0.03\nhysteresis_v = 0.01", "hysteresis_rate"),
        ("-1.2, 0.8", "-3, 2", "must rise"),
        ("polynomial = [3.2, 1.4, -1.2, 0.8]", "soc = [0, 100]\nvoltage_v = [3, 4]", "from 0 to 1"),
        ("min_voltage_v = 3", "min_voltage_v = 5", "must be below"),
        ("[circuit]", "[circuit", "line 7"),
    ],
)
def test_a_broken_file_exits_with_its_cause(cli, tmp_path, old, new, cause):
    (tmp_path / "cell.toml").write_text(SMALLEST.replace(old, new))
    status, output, errors = cli("run", "--cell", tmp_path / "cell.toml")
    assert (status, output) == (2, "")
    assert cause in errors
    assert "cell.toml" in errors


@given(st.floats(0.01, 100))
def test_a_step_of_current_is_exact_at_any_sample_period(cell, dt):
    cell = cell.changed(ocv={"soc": [0, 1], "voltage_v": [3, 4]}, coulombic_efficiency=0.9)
    t = dt * np.arange(10)
    for current, efficiency in ((-2.0, 1.0), (2.0, 0.9)):
        voltage = free_run(cell.model, relaxed(cell.model, 0.5), np.full(10, current), t * np.nan, dt)
        resistance = 0.03 + 0.015 * (1 - np.exp(-t / 10)) + 0.02 * (1 - np.exp(-t / 120))
        np.testing.assert_allclose(voltage, 3.5 + current * (efficiency * t / 7200 + resistance), atol=1e-12)


def test_tables_are_interpolated_held_over_soc_and_follow_arrhenius_over_temperature(cell):
    model = cell.changed(soc=[0.2, 0.6], r0_ohm=[0.05, 0.03], activation_energy_j_per_mol=20_000).model
    assert [circuit_at(model, soc, 25).r0_ohm for soc in (0, 0.3, 1)] == pytest.approx([0.05, 0.045, 0.03])
    colder = math.exp(20_000 / 8.314462618 * (1 / 273.15 - 1 / 298.15))
    assert circuit_at(model, 1, 0).r0_ohm == pytest.approx(0.03 * colder)
    assert circuit_at(model, 1, math.nan).r0_ohm == 0.03


@pytest.mark.parametrize("pairs", [0, 1, 2])
def test_fewer_pairs_keep_the_steady_resistance(pairs):
    cell = bb.load_cell("panasonic-18650pf")
    full, fewer = (circuit_at(each.model, 0.4, 10) for each in (cell, cell.with_pairs(pairs)))
    assert cell.with_pairs(pairs).pairs == pairs
    assert fewer.r0_ohm + sum(fewer.r_ohm) == pytest.approx(full.r0_ohm + sum(full.r_ohm))


def test_a_cell_may_have_no_circuit_and_is_then_given_none(tmp_path):
    whole = bb.load_cell("calce-a123")
    whole.without_circuit().save(tmp_path / "bare.toml")
    bare = bb.load_cell(tmp_path / "bare.toml")
    assert "[circuit]" not in (tmp_path / "bare.toml").read_text()
    assert whole.has_circuit and not bare.has_circuit and bare.ocv == whole.ocv
    assert not bare.model_without_circuit().table[..., 0].any()
    with pytest.raises(bb.InputError, match=r"no \[circuit\].*bdbattery fit"):
        _ = bare.model
    with pytest.raises(bb.InputError, match="r0_ohm is missing"):
        bare.changed(r1_ohm=0.01, tau1_s=10.0)
    assert bare.changed(r0_ohm=0.1).has_circuit


def test_the_stated_error_grows_with_the_distance_from_the_fitted_temperatures(cell):
    model = cell.changed(fitted_temperature_c=[20, 30]).model
    inside, near, far = (circuit_at(model, 0.5, celsius).slow_error_v for celsius in (20, 10, 0))
    assert inside == cell.circuit.slow_error_v == circuit_at(cell.model, 0.5, 0).slow_error_v
    assert near > 5 * inside
    assert far == pytest.approx(2 * near, rel=0.01)
    assert circuit_at(model, 0.5, 50).slow_error_v == far


def test_a_load_adds_error_only_beyond_the_fitted_currents_and_directions(cell):
    def error_v(steady_c_rate, current, steady_current):
        model = cell.changed(fitted_c_rate=[-2, 1], fitted_steady_c_rate=steady_c_rate).model
        return unseen_load_error_v(model, circuit_at(model, 0.5, 25), current, steady_current)

    assert error_v([-1, 0.5], -4, -2) == error_v([-1, 0.5], 2, 1) == error_v([-1, 0], 2, -0.1) == 0
    assert error_v([-1, 0.5], -8, -2) == pytest.approx(0.25 * 4 * 0.03)
    assert error_v([-1, 0.5], -4, -4) == pytest.approx(0.25 * 2 * 0.035)
    for unseen in (error_v([-1, 0], 0.2, 0.2), error_v([0, 1], -0.2, -0.2), error_v(None, 0.2, 0.2)):
        assert unseen == pytest.approx(0.015, rel=0.01)


def test_hysteresis_moves_at_its_share_of_the_rate_in_charge(cell):
    model = cell.changed(hysteresis_v=0.02, hysteresis_rate=40, hysteresis_charge_share=0.25).model
    kept = [hysteresis_step(model, circuit_at(model, 0.5, 25), moved)[0] for moved in (-0.025, 0.1)]
    assert kept == pytest.approx([1 / math.e] * 2)
