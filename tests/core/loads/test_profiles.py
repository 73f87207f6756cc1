import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.core.data import SCHEDULES
from bdbattery.core.loads.profiles import PROFILES, load_pattern


def current(cell, profile, **options):
    return bb.run("coulomb", cell=cell, profile=profile, **options)["current_true_ampere"]


@pytest.mark.parametrize(
    ("name", "seconds", "miles", "top_mph"),
    [("udds", 1369, 7.45, 56.7), ("hwfet", 765, 10.26, 59.9), ("us06", 600, 8.01, 80.3)],
)
def test_the_schedules_have_the_epas_length_distance_and_top_speed(cell, name, seconds, miles, top_mph):
    speed = np.loadtxt(SCHEDULES / f"{name}.csv", delimiter=",", skiprows=1)[:, 1]
    assert load_pattern(name, cell).seconds.sum() == seconds
    assert speed.sum() / 1609.344 == pytest.approx(miles, abs=0.01)
    assert speed.max() / 0.44704 == pytest.approx(top_mph, abs=0.05)


def test_dst_is_six_minutes_with_a_net_eighth_of_its_peak(cell):
    pattern = load_pattern("DST", cell)
    assert (len(pattern.seconds), pattern.seconds.sum()) == (20, 360)
    assert pattern.mean == pytest.approx(-4 / 8)
    assert (pattern.values.min(), pattern.values.max()) == (-4, 2)
    assert load_pattern("fuds", cell).values.min() == pytest.approx(-4)


def test_hppc_takes_a_tenth_of_the_charge_each_time_round(cell):
    pattern = load_pattern("hppc", cell)
    assert pattern.seconds @ pattern.values == pytest.approx(-0.1 * 7200)
    assert pattern.values[2] / pattern.values[0] == -0.75


@pytest.mark.parametrize("name", PROFILES)
def test_each_is_scaled_to_the_cell_and_repeats_to_the_cut_off(cell, name):
    result = bb.run("coulomb", cell=cell, profile=name)
    assert result.summary["ended_by"] == "the cut-off"
    assert result["voltage_true_volt"][-1] <= 3.0 < result["voltage_true_volt"][:-1].min()
    assert result["soc_true"][-1] < 0.11
    larger = current(cell.changed(capacity_ah=3.0), name, duration=500)
    assert larger == pytest.approx(1.5 * result["current_true_ampere"][:500])


def test_a_negative_scale_charges_from_empty(cell):
    result = bb.run("coulomb", cell=cell, profile="constant", set={"profile.scale": -0.5})
    assert (result["soc_true"][0], result["current_true_ampere"][0]) == (0, 1)
    assert result["voltage_true_volt"][-2] < 4.2 <= result["voltage_true_volt"][-1]


@given(st.integers(1, 900))
def test_any_clock_passes_the_same_charge(cell, samples):
    amps = current(cell, "dst", dt=720 / samples, duration=720)
    assert len(amps) == samples
    assert amps.mean() == pytest.approx(-0.5)


@pytest.mark.parametrize(("column", "amps"), [("Current [A]", 1), ("C-rate", 2)])
def test_a_file_holds_each_row_until_the_next_and_repeats(cell, tmp_path, column, amps):
    (path := tmp_path / "my load.csv").write_text(f"Time [s],{column}\n5,-1\n6,-2\n7,0.5\n9,0\n")
    assert current(cell, str(path), duration=7) / amps == pytest.approx([-1, -2, 0.5, 0.5, 0, -1, -2])


@pytest.mark.parametrize("series", [1, 4])
def test_a_file_of_power_is_followed(cell, tmp_path, series):
    (path := tmp_path / "load.csv").write_text("Time [s],Power [W]\n0,-10\n1,4\n")
    result = bb.run(
        "coulomb", cell=cell, profile=path, true_soc0=0.5, duration=4, set={"plant.series": series}
    )
    volts = result["voltage_true_volt"].reshape(4, -1).sum(axis=1)
    assert result["current_true_ampere"] * volts == pytest.approx([-10, 4, -10, 4])


def test_a_load_that_never_empties_the_cell_runs_once(cell, tmp_path):
    (path := tmp_path / "load.csv").write_text("Time [s],Current [A]\n0,-1\n10,1\n")
    assert len(current(cell, path, true_soc0=0.5)) == 20


@pytest.mark.parametrize(("profile", "words"), [("uds", "Did you mean 'udds'"), ("absent.csv", "absent.csv")])
def test_an_unknown_profile_is_named(cell, profile, words):
    with pytest.raises(bb.InputError, match=words):
        current(cell, profile)


@pytest.mark.parametrize("row", [",-2", "n/a,-2", "5,"])
def test_a_row_is_never_dropped_from_a_profile(cell, tmp_path, row):
    (path := tmp_path / "load.csv").write_text(f"time_s,current_a\n0,-1\n{row}\n10,1\n20,0\n")
    with pytest.raises(bb.InputError, match="line 3"):
        current(cell, path)


@pytest.mark.parametrize(("is_read", "load"), [(True, "us06"), (False, "the model's own load")])
def test_the_summary_names_a_profile_only_if_it_loads_the_cell(is_read, load):
    result = bb.run(lambda d: d.drive(demand=d.demand if is_read else -1.0), profile="us06", duration=3)
    assert result.summary["source"] == f"a simulated cell under {load}"
