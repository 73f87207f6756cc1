import pandas as pd
import pytest

import bdbattery as bb


@pytest.fixture(scope="module")
def discharge(cell, tmp_path_factory):
    """The file of a discharge of the cell, whose resistance grows as its capacity falls to a share."""
    folder = tmp_path_factory.mktemp("life")

    def file(share, until="until 3 V"):
        wear = {"plant.capacity_factor": share, "plant.resistance_factor": 3 - 2 * share}
        profile = f"Rest for 1 minute; Discharge at 1C {until}; Rest for 5 minutes"
        run = bb.run("coulomb", cell=cell, profile=profile, dt=5, set=wear)
        path = folder / f"{share} {until}.csv"
        pd.DataFrame(dict(run)).iloc[:, :3].to_csv(path, index=False)
        return path

    return file


@pytest.fixture(scope="module")
def aged(discharge):
    return bb.fit_ageing([discharge(share) for share in (0.8, 1.0, 0.9)], 3.0, rated_capacity_ah=2.0)


def test_each_mode_has_the_charge_delivered_to_the_cut_off(aged, discharge):
    assert [mode.capacity_ah for mode in aged.modes] == pytest.approx([1.96, 1.76, 1.56], abs=0.01)
    with pytest.raises(bb.InputError, match="never reaches the cut-off"):
        bb.fit_ageing([discharge(1.0, "for 20 minutes")], 3.0)


def test_partial_discharges_give_capacity_between_and_beyond_the_modes(aged, discharge):
    shares = [1.04, 0.95, 0.85, 0.78, 0.72]
    table = bb.track_health([discharge(share, "for 25 minutes") for share in shares], aged)
    assert table["capacity_ah"].tolist() == pytest.approx([2 * share - 0.04 for share in shares], abs=0.04)
    assert table["retired"].tolist() == [0, 0, 0, 1, 1]


def test_a_log_that_shows_nothing_keeps_what_was_learned(cell, discharge):
    table = bb.track_health([discharge(0.8), discharge(0.8, "for 5 seconds")], cell)
    assert table["capacity_ah"].tolist() == pytest.approx([1.6, 1.6], abs=0.03)


@pytest.mark.parametrize("diagram", ["recommended", "kf-imm"])
def test_the_command_writes_its_table_and_picture(cli, aged, discharge, tmp_path, diagram):
    aged.save(tmp_path / "aged.toml")
    logs = [discharge(1.0), discharge(0.8)]
    status, output, _ = cli(
        "health", *logs, "--cell", tmp_path / "aged.toml", "--diagram", diagram, "--out", tmp_path
    )
    table = pd.read_csv(tmp_path / "health.csv")
    assert (status, list(table)[:3]) == (0, ["file", "capacity_ah", "soh"])
    assert table["file"].tolist() == [log.name for log in logs]
    assert table["soh"].tolist() == pytest.approx([0.98, 0.78], abs=0.02)
    assert table["mode"].tolist() == [1, 3]
    assert f"first fell to 80% in {logs[1].name}" in output
    assert (tmp_path / "health.png").read_bytes().startswith(b"\x89PNG")


def test_a_diagram_that_knows_no_health_is_refused_before_anything_is_written(cli, discharge, tmp_path):
    status, _, errors = cli(
        "health", discharge(1.0), "--cell", "calce-20r", "--diagram", "ekf", "--out", tmp_path
    )
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "estimates neither" in errors


def test_a_charge_among_the_discharges_is_passed_over_aloud(cell, aged, discharge, tmp_path):
    bb.run("coulomb", cell=cell, profile="Charge at 1C for 20 minutes", out=tmp_path)
    logs = [discharge(0.8), tmp_path / "signals.csv", discharge(0.8, "for 5 seconds")]
    with pytest.warns(bb.BatteryWarning, match="is a charge"):
        table = bb.track_health(logs, aged, out=tmp_path)
    assert table["capacity_ah"].tolist() == pytest.approx([1.56, float("nan"), 1.56], abs=0.05, nan_ok=True)
    assert table["retired"].iloc[1] == 0
