import numpy as np
import pytest

import bdbattery as bb

SLOW = {"profile": "Discharge at C/100 until 3 V", "dt": 60}


def delivered_wh(run):
    volts = run["voltage_volt"].reshape(len(run["soc"]), -1).sum(axis=1)
    return -np.sum(volts * run["current_ampere"]) * 60 / 3600


def test_the_energy_is_what_a_slow_discharge_delivers(cell):
    run = bb.run(cell=cell, true_soc0=0.7, **SLOW)
    assert run["remaining_energy_wh"][5] == pytest.approx(delivered_wh(run), rel=0.01)
    assert "pack_soc" not in run


def test_a_string_is_limited_by_its_emptiest_and_its_fullest_cell(cell):
    socs = np.array([0.3, 0.6, 0.9])
    volts = np.tile(np.interp(socs, *cell.ocv.points()), (300, 1))
    log = bb.Log(np.arange(300), np.zeros(300), volts.sum(axis=1), series=3, cell_voltages_v=volts)
    run = bb.run(cell=cell, log=log)
    assert run["pack_soc"][-1] == pytest.approx(0.3 / (0.3 + 0.1), abs=0.01)
    assert run["pack_soc_std"][-1] > run["soc_std"][-1].max()
    passed = socs[:, None] - np.linspace(0, 0.3, 1000)
    expected_wh = 0.3 * 2.0 * np.interp(passed, *cell.ocv.points()).mean(axis=1).sum()
    assert run["pack_remaining_energy_wh"][-1] == pytest.approx(expected_wh, rel=0.01)


def test_a_pack_that_is_measured_whole_has_the_energy_of_all_its_cells(cell):
    run = bb.run(cell=cell, log=bb.Log(np.arange(50), np.zeros(50), np.full(50, 37.0), series=10, parallel=2))
    assert run["pack_soc"] == pytest.approx(run["soc"])
    # The OCV's three trapezoids up to half full, for twenty cells of 2 Ah.
    expected_wh = 40 * (0.05 * 3.175 + 0.15 * 3.435 + 0.3 * 3.61)
    assert run["pack_remaining_energy_wh"][-1] == pytest.approx(expected_wh, rel=0.01)
