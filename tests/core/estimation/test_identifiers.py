import math

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.diagrams.catalogue import IDENTIFIERS

NAMES = ("r0_ohm", "r1_ohm", "tau1_s", "r2_ohm", "tau2_s")


def scaled(cell, factors):
    return cell.changed(**{n: f * getattr(cell.circuit, n) for n, f in zip(NAMES, factors, strict=False)})


def circuits(result):
    return np.array([result[name] for name in NAMES if name in result])


def errors(result, cell, rows=slice(3000, None)):
    found = np.median(circuits(result)[:, rows], axis=1)
    return np.abs(found / [getattr(cell.circuit, name) for name in NAMES[: len(found)]] - 1)


@pytest.mark.parametrize("factors", [[1.3] * 5, [0.7] * 5, [0.7, 1.3, 0.7, 1.3, 0.7]])
@pytest.mark.parametrize(
    "name", [*(f"{each}-ekf" for each in IDENTIFIERS), "ffrls-aekf", "milm-awukf", "dacdhf"]
)
def test_a_circuit_is_recovered_through_noise_from_a_cell_file_30_percent_off(cell, simulate, name, factors):
    result = bb.run(name, cell=scaled(cell, factors), log=simulate(cell), soc0=0.6)
    assert errors(result, cell)[0] < 0.05
    assert errors(result, cell).max() < 0.15
    assert result["params_valid"][3000:].mean() > 0.95


@pytest.mark.parametrize("name", ["sa-ffrls-ukf", "ffrls-ukf"])
def test_wangs_one_pair_is_recovered(cell, simulate, name):
    cell = cell.changed(r2_ohm=None, tau2_s=None, tau1_s=30.0)
    assert errors(bb.run(name, cell=scaled(cell, [1.3] * 3), log=simulate(cell), soc0=0.6), cell).max() < 0.05


def test_the_printed_form_is_textbook_rls_and_noise_defeats_it(cell, simulate):
    printed = {"identifier.prefilter_s": 0, "identifier.cell_spread": math.inf}
    clean, noisy = (
        bb.run("ffrls-ekf", cell=cell, log=simulate(cell, noisy=noisy), set=printed)
        for noisy in (False, True)
    )
    assert errors(clean, cell)[:3].max() < 0.05
    assert noisy["params_valid"].mean() < 0.1
    held = np.flatnonzero(noisy["params_valid"][1:] == 0)
    assert np.array_equal(circuits(noisy)[:, held], circuits(noisy)[:, held + 1])


@pytest.mark.parametrize(
    ("name", "switched_off"),
    [
        ("iffrls-ekf", {"identifier.updates": 1}),
        ("sa-ffrls-ekf", {"identifier.least_forgetting": 0.998, "identifier.most_forgetting": 0.998}),
    ],
)
def test_an_addition_acts_and_without_it_the_identifier_is_ffrls(cell, simulate, name, switched_off):
    options = {"cell": scaled(cell, [1.3] * 5), "log": simulate(cell, 2000)}
    plain = circuits(bb.run("ffrls-ekf", **options, set={"identifier.forgetting": 0.998}))
    assert np.array_equal(circuits(bb.run(name, **options, set=switched_off)), plain)
    assert np.abs(circuits(bb.run(name, **options)) / plain - 1).max() > 0.01


def test_the_inner_loop_follows_a_step_sooner(cell, simulate):
    log = simulate(cell, 3200, r0_growth=np.where(np.arange(3200) < 3000, 1, 1.1))
    unanchored = {"identifier.cell_spread": math.inf}
    moved = [
        bb.run("iffrls-ekf", cell=cell, log=log, set=unanchored | {"identifier.updates": m})["r0_ohm"][-1]
        - 0.03
        for m in (1, 2)
    ]
    assert moved[1] > 1.3 * moved[0] > 0


def test_annealing_remembers_while_the_cell_is_steady_and_forgets_when_it_changes(cell, simulate):
    cell = cell.changed(r2_ohm=None, tau2_s=None)
    log = simulate(cell, r0_growth=np.where(np.arange(6000) < 4000, 1, 1.5))
    first, again, other = (
        bb.run("sa-ffrls-ukf", cell=cell, log=log, seed=s)["forgetting"] for s in (0, 0, 1)
    )
    assert np.median(first[2000:4000]) > 0.997
    assert np.median(first[4300:5000]) < 0.99
    assert 0.95 <= first.min() <= first.max() <= 1
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_milm_needs_its_window(cell, simulate):
    options = {"cell": scaled(cell, [1.3] * 5), "log": simulate(cell)}
    one, many = (
        errors(bb.run("milm-ekf", **options, set={"identifier.window_s": s}), cell).max() for s in (1, 1000)
    )
    assert one > 3 * many


@pytest.mark.parametrize("name", IDENTIFIERS)
def test_a_rest_does_not_undo_what_was_learnt(cell, simulate, name):
    rested = bb.run(f"{name}-ekf", cell=scaled(cell, [1.3] * 5), log=simulate(cell, 24_000, rest_from=4000))
    assert errors(rested, cell, slice(-10, None)).max() < 0.15


@pytest.mark.parametrize(
    ("diagram", "key", "value"),
    [
        ("ffrls-ekf", "identifier.discretisation", "tustin"),
        ("ffrls-ekf", "identifier.cell_spread", 0),
        ("ffrls-ekf", "identifier.prefilter_s", [1, 2, 3, 4]),
        ("milm-ekf", "identifier.window_s", 1e12),
        ("sa-ffrls-ekf", "identifier.most_forgetting", 0.9),
        ("dacdhf", "identifier.updates", 0),
        ("dacdhf", "filter.gamma", -1),
        ("dacdhf", "health.gamma", math.nan),
    ],
)
def test_a_bad_setting_is_named(diagram, key, value):
    with pytest.raises(bb.InputError, match=key.partition(".")[2]):
        bb.run(diagram, set={key: value})
