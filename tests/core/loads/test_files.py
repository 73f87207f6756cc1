"""A profile's file, with the options that say how to read it."""

from pathlib import Path

import pytest

import bdbattery as bb
from bdbattery.study.plan import read_study

AS_PYBAMM = "# A made-up drive cycle,\n# time [s],current [A]\n0,0.01\n1,4\n2,3\n3,-1\n"
BOTH_WAYS = pytest.mark.parametrize("profile", ["drive.csv", "Run drive.csv for 4 s"])


def run(cell, text, profile="drive.csv", **options):
    Path("drive.csv").write_text(text)
    return bb.run("coulomb", cell=cell, profile=profile, **options)


def test_pybamms_drive_cycle_discharges_with_its_sign(cell):
    result = run(cell, AS_PYBAMM, sign="discharge-positive")
    turned = run(cell, AS_PYBAMM, set={"profile.scale": -1})
    assert result["soc_true"].tolist() == turned["soc_true"].tolist()
    assert result["soc_true"][0] == 1
    assert result["soc_true"][-1] < 0.1
    assert "positive values discharge (as given)" in result.summary["profile_taken"]


def test_a_profile_that_is_over_at_once_points_to_the_sign(cell):
    with pytest.warns(bb.BatteryWarning, match="charges a cell that starts full.*--sign"):
        run(cell, AS_PYBAMM, true_soc0=1)


@pytest.mark.parametrize("command", ["run", "compare"])
@BOTH_WAYS
def test_the_run_says_which_way_it_took_the_profile(cli, command, profile):
    Path("drive.csv").write_text(AS_PYBAMM)
    said = cli(command, "coulomb", "--profile", profile, "--duration", 3)[2]
    assert "note: drive.csv: from 'time [s]' and 'current [A]'; positive values charge" in said


@BOTH_WAYS
@pytest.mark.parametrize(("role", "unit", "amperes"), [("current", "mA", -0.5), ("power", "mW", -0.5 / 3.7)])
def test_columns_units_and_sign_act_on_it(cell, profile, role, unit, amperes):
    options = {"columns": {"time": "when", role: "load"}, "units": {"time": "ms", role: unit}}
    text = "when,current_a,load\n0,9,500\n2000,9,0\n"
    result = run(cell, text, profile, **options, sign="discharge-positive", true_soc0=0.5, duration=4)
    assert result["current_true_ampere"] == pytest.approx([amperes, amperes, 0, 0], rel=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sign": "down"}, "unknown sign"),
        ({"units": {"current": "W"}}, "unknown unit of current"),
        ({"units": {"power": "W"}}, "no column of power"),
        ({"columns": {"curent": "a"}}, "Did you mean 'current'"),
        ({"columns": {"current": "absent"}}, "unknown column 'absent'"),
        ({"units": {"current": "A", "power": "W"}}, "one load"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(cell, options, cause):
    with pytest.raises(bb.InputError, match=cause):
        run(cell, AS_PYBAMM, **options)


def test_a_role_that_only_a_log_has_is_warned_of(cell):
    with pytest.warns(bb.BatteryWarning, match="units had no effect on temperature"):
        run(cell, AS_PYBAMM, units={"temperature": "K"}, duration=2)


def test_a_study_finds_a_drive_cycle_beside_itself():
    folder = Path("my studies").absolute()
    folder.mkdir()
    (folder / "drive.csv").write_text(AS_PYBAMM)
    (folder / "study.toml").write_text(
        'format = 1\n[run]\ntrue_soc0 = 0.5\nprofile = "Run dst; Run drive.csv"\n'
    )
    assert read_study(folder / "study.toml")[0].files(folder) == {("profile", folder / "drive.csv")}
    assert bb.sweep(folder / "study.toml", workers=1)["samples"].tolist() == [360 + 4 + 1]


def test_a_drive_cycle_is_never_overwritten_by_the_run(cell):
    Path("signals.csv").write_text(AS_PYBAMM)
    with pytest.raises(bb.InputError):
        bb.run("coulomb", cell=cell, profile="Run signals.csv", out=".")
    assert Path("signals.csv").read_text() == AS_PYBAMM
