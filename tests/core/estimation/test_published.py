"""With `published`, each diagram is its paper's equations, and owes nothing to the cell's circuit."""

import numpy as np
import pytest
from scipy import signal

import bdbattery as bb
from bdbattery.core.native.noise import stream, uniform

from . import printed

T, SAMPLES, GUESS = 5.0, 150, 0.795
IDENTIFYING = ["milm-awukf", "ffrls-aekf", "dacdhf", "dacdkf", "acdhf", "dekf", "sa-ffrls-ukf", "ffrls-ukf"]


@pytest.fixture(scope="module")
def cell(cell):
    """Its pairs settle within a few samples, since the textbook regression magnifies rounding otherwise."""
    return cell.changed(tau1_s=6.0, tau2_s=30.0)


@pytest.fixture(scope="module")
def log(cell):
    random = np.random.default_rng(0)
    current = random.uniform(-4, 3.5, SAMPLES)
    soc = 0.8 + np.append(0, np.cumsum(current[:-1])) * T / 3600 / cell.capacity_ah
    voltage = np.interp(soc, *cell.ocv.points()) + 0.03 * current + random.normal(0, 2e-4, SAMPLES)
    for r, a in ((0.015, np.exp(-T / 6)), (0.02, np.exp(-T / 30))):
        voltage += signal.lfilter([0, r * (1 - a)], [1, -a], current)
    return bb.Log(T * np.arange(SAMPLES), current, voltage)


def assert_agrees(name, cell, log, rows, samples=SAMPLES, **options):
    result = bb.run(
        name, cell=cell, log=log, dt=T, soc0=GUESS, published=True, duration=samples * T, **options
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        rows = [row for row, _ in zip(rows, range(samples), strict=False)]
    for key in rows[0]:
        np.testing.assert_allclose(result[key], [row[key] for row in rows], rtol=0, atol=1e-9, err_msg=key)
    if "params_valid" in result:
        assert result["params_valid"].mean() > 0.3  # Else only the circuit that stands in would be compared.


def test_fang(cell, log):
    rows = printed.fang(printed.Battery(cell, T), log.current_a, log.voltage_v, GUESS, p=20, mu=0.001)
    assert_agrees("milm-awukf", cell, log, rows, 60, set={"identifier.window_s": 20})


def test_xia(cell, log):
    assert_agrees(
        "ffrls-aekf", cell, log, printed.xia(printed.Battery(cell, T), log.current_a, log.voltage_v, GUESS)
    )


@pytest.mark.parametrize("name", ["kf-imm", "sif-imm"])
def test_bustos(cell, log, name):
    modes = [cell.changed(capacity_ah=2.2 - 0.2 * age, r0_ohm=0.02 + 0.01 * age) for age in range(5)]
    rows = printed.bustos(modes, T, log.current_a, log.voltage_v, GUESS, sliding=name == "sif-imm")
    assert_agrees(name, cell.changed(modes=modes), log, rows, capacity0=1.5)


def test_sang(cell, log):
    assert_agrees(
        "dacdhf", cell, log, printed.sang(printed.Battery(cell, T), log.current_a, log.voltage_v, GUESS)
    )


def test_wang(cell, log):
    random = stream(0, "annealing")
    rows = printed.wang(
        printed.Battery(cell, T), log.current_a, log.voltage_v, GUESS, lambda: uniform(random)
    )
    assert_agrees("sa-ffrls-ukf", cell, log, rows)


@pytest.mark.parametrize("name", IDENTIFYING)
def test_nothing_depends_on_the_cells_circuit(cell, log, name):
    other = cell.changed(r0_ohm=0.2, tau2_s=900.0, error_v=0.05, hysteresis_v=0.03, hysteresis_rate=20.0)
    bare, *others = (
        bb.run(name, cell=each, log=log, dt=T, published=True)
        for each in (cell.without_circuit(), cell, other)
    )
    for result in others:
        for key in bare:
            np.testing.assert_array_equal(result[key], bare[key], err_msg=key)


def test_a_setting_wins_over_the_papers(cell):
    given = {"filter.reopening": True, "identifier.offset": True}
    blocks = bb.run("ffrls-aekf", cell=cell, duration=1, published=True, set=given).diagram.bd.blocknames
    assert blocks["filter"].reopening and blocks["identifier"].offset
    assert not blocks["filter"].clamping and blocks["filter"].voltage_noise_v ** 2 == pytest.approx(0.05)


def test_a_method_that_diverges_says_when(cell, log, tmp_path):
    options = {"cell": cell, "log": log, "true_soc0": 0.8, "published": True}
    assert bb.run("dacdhf", **options).summary["scored_from_s"] == 0
    with pytest.warns(bb.BatteryWarning, match=r"dacdhf diverged at \d+ s"):
        result = bb.run("dacdhf", **options, set={"filter.gamma": 0.001}, out=tmp_path)
    lost = result["test_time_second"][~(np.abs(result["soc"] - 0.5) < 1.5)]
    assert result.summary["diverged_at_s"] == lost[0]
    assert "soc_rmse_points" not in result.summary


def test_a_capacity_that_diverges_alone_says_when(cell, log):
    with pytest.warns(bb.BatteryWarning, match=r"capacity of dacdhf diverged at \d+ s"):
        result = bb.run("dacdhf", cell=cell, log=log, published=True, set={"health.gamma": 0.001})
    lost = result["test_time_second"][np.isnan(result["capacity_ah"])]
    assert result.summary["capacity_diverged_at_s"] == lost[0]


def test_fangs_weights_diverge_on_the_usual_spread_of_points(cell, log):
    with pytest.warns(bb.BatteryWarning, match="diverged at 5 s"):
        bb.run("milm-awukf", cell=cell, log=log, dt=T, soc0=0.78, published=True, set={"filter.alpha": 1})


@pytest.mark.parametrize("name", ["recommended", "coulomb"])
def test_what_no_paper_published_is_refused(name):
    with pytest.raises(bb.InputError, match="no published form"):
        bb.run(name, published=True)
