"""The standard test, which every filter, identifier and diagram of the catalogue must pass."""

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.blocks.reference import parameters_of
from bdbattery.core.simulation.plant import free_run, relaxed
from bdbattery.diagrams.catalogue import DIAGRAMS, FILTERS, IDENTIFIERS, builders

ESTIMATORS = [*DIAGRAMS, *FILTERS, *(f"{name}-ekf" for name in IDENTIFIERS)]
DT = 2.0

MISSING_WITH_A_SAMPLE = {
    "current_ampere",
    "voltage_volt",
    "pack_voltage_volt",
    "power_watt",
    "regression_error_volt",
}


@pytest.fixture(scope="module")
def cell(cell):
    return cell.changed(modes=[cell, cell.changed(capacity_ah=1.7, r0_ohm=0.04)])


def drive(hours, mean_a=-0.6):
    random = np.random.default_rng(0)
    samples = round(hours * 3600 / DT)
    swings = np.repeat(random.uniform(-1.8, 1.8, samples), random.integers(1, 30, samples))[:samples]
    return swings - swings.mean() + mean_a


def measure(cell, current, soc0):
    """Noisy readings of current and voltage, and the true SOC."""
    voltage = free_run(cell.model, relaxed(cell.model, soc0), current, current * np.nan, DT)
    noise = np.random.default_rng(1).normal(size=(2, len(current)))
    soc = soc0 + np.append(0, np.cumsum(current[:-1])) * DT / 3600 / cell.capacity_ah
    return current + 0.005 * noise[0], voltage + 0.001 * noise[1], soc


def assert_recovers(name, cell, current, voltage, soc, rows=slice(None), **options):
    log = bb.Log(DT * np.arange(len(soc))[rows], current[rows], voltage[rows])
    result = bb.run(name, cell=cell, log=log, dt=DT, **options)
    for signal in result.keys() - MISSING_WITH_A_SAMPLE:
        assert np.isfinite(result[signal]).all(), signal
    assert 0 <= result["soc"].min() <= result["soc"].max() <= 1
    assert np.abs(result["soc"] - soc)[-300:].max() < 0.02
    if "params_valid" in result:
        assert result["params_valid"][-300:].mean() > 0.9
        assert result["r0_ohm"][-1] == pytest.approx(cell.circuit.r0_ohm, rel=0.25)
    if "capacity_ah" in result:
        assert result["capacity_ah"][-1] == pytest.approx(cell.capacity_ah, rel=0.1)
    return result


@pytest.mark.parametrize("name", builders())
def test_the_engines_agree(name, cell):
    current, voltage, _ = measure(cell, drive(0.025), 0.8)
    voltage[20], current[30] = np.nan, np.nan
    source = {"log": bb.Log(DT * np.arange(len(current)), current, voltage)}
    for options in [source, {"profile": "dst", "duration": 40}][: 1 + (name in DIAGRAMS)]:
        stock, compiled = (
            bb.run(name, cell=cell, soc0=0.6, engine=e, **options) for e in ("bdsim", "compiled")
        )
        assert list(stock) == list(compiled)
        for signal in stock:
            np.testing.assert_allclose(stock[signal], compiled[signal], rtol=0, atol=1e-9, err_msg=signal)


@pytest.mark.parametrize("name", ESTIMATORS)
class TestHardCases:
    @pytest.mark.parametrize("guess", [0, 1, None])
    def test_any_guess(self, name, cell, guess):
        assert_recovers(name, cell, *measure(cell, drive(1.5), 0.7), soc0=guess)

    def test_a_day_of_rest(self, name, cell):
        current = np.concatenate([drive(0.5), np.zeros(round(86_400 / DT)), drive(1)])
        assert_recovers(name, cell, *measure(cell, current, 0.9), soc0=0.6)

    def test_missing_samples(self, name, cell):
        current, voltage, soc = measure(cell, drive(2), 0.9)
        voltage[:5] = current[:3] = voltage[400:600] = current[800:900] = np.nan
        voltage[::17] = current[::29] = np.nan
        rows = np.r_[:1200, 1500 : len(soc)]
        result = assert_recovers(name, cell, current, voltage, soc, rows)
        assert not result["sample_used"][np.isnan(current + voltage) & (np.arange(len(soc)) < 1000)].any()

    def test_a_singular_first_covariance(self, name, cell):
        blocks = prepare(name, cell=cell)[0]
        certain = {
            f"{block.name}.{key}": 0
            for block in blocks.bd.blocklist
            for key in parameters_of(type(block))
            if "0_std" in key
        }
        assert certain
        assert_recovers(name, cell, *measure(cell, drive(1.5), 0.9), soc0=0.6, set=certain)

    @pytest.mark.parametrize(("soc0", "mean_a"), [(0.15, -0.8), (0.85, 0.8)])
    def test_soc_past_the_end_of_the_table(self, name, cell, soc0, mean_a):
        current = np.concatenate([drive(0.7, mean_a), drive(1.7, -mean_a)])
        result = assert_recovers(name, cell, *measure(cell, current, soc0), soc0=0.5)
        assert result["soc_clamped"].any()

    @pytest.mark.parametrize("pairs", [0, 1, 3])
    def test_any_number_of_pairs(self, name, cell, pairs):
        other = cell.changed(modes=[], r3_ohm=0.01, tau3_s=700.0).with_pairs(pairs)
        other = other.changed(modes=[other], r0_ohm=float(np.mean(other.circuit.r0_ohm)))
        current, voltage, soc = measure(other, drive(1.5), 0.9)
        result = bb.run(name, cell=other, log=bb.Log(DT * np.arange(len(soc)), current, voltage), soc0=0.6)
        assert np.abs(result["soc"] - soc)[-300:].max() < 0.02


def test_coulomb_counting_stays_finite_through_missing_samples(cell):
    current, voltage, soc = measure(cell, drive(1), 0.9)
    voltage[:5] = current[7::29] = np.nan
    result = bb.run("coulomb", cell=cell, log=bb.Log(DT * np.arange(len(soc)), current, voltage), soc0=0.9)
    assert np.abs(result["soc"] - soc).max() < 0.01


def test_any_identifier_pairs_with_any_filter():
    assert {f"{first}-{second}" for first in IDENTIFIERS for second in FILTERS} <= builders().keys()
