import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bdbattery as bb
from bdbattery.views.report import validation as view

pytestmark = pytest.mark.filterwarnings("ignore:.*the twin started")


def resting(seconds, dt, error_v, name):
    time = np.arange(0, seconds, dt, dtype=float)
    return bb.Log(time, 0 * time, 0 * time + 3.7 + error_v, name=name)


def test_a_wrong_capacity_triples_the_error_on_a_drive_cycle_and_the_plot_shows_why(data):
    log, fitted = bb.read_log(data / "panasonic_18650pf/25C_US06.mat"), bb.load_cell("panasonic-18650pf")
    right, wrong = (bb.validate(log, cell) for cell in (fitted, fitted.changed(capacity_ah=3.4)))
    assert right["free_running_rmse_mv"] < wrong["free_running_rmse_mv"] / 3
    assert [each["logs"][0]["explained_by"] for each in (right, wrong)] == [None, "capacity_ah"]
    assert wrong["logs"][0]["best_changes"]["capacity_ah"]["value"] == pytest.approx(2.9, abs=0.05)

    figure = view.draw_log(bb.run(lambda d: None, cell=fitted.changed(capacity_ah=3.4), log=log, twin=True))
    plots = {axes.get_xlabel(): axes for axes in figure.axes}
    assert list(plots) == ["Time (h)", "The model's SOC", "Current (A)", "Temperature (°C)"]
    soc, mv = plots["The model's SOC"].lines[0].get_data()
    assert abs(mv[-1]) < 15
    assert mv[0] < -120
    assert np.corrcoef(soc, mv)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("real", "soc0", "cause", "value"),
    [
        ({"capacity_ah": 1.6}, 0.9, "capacity_ah", 1.6),
        ({"r0_ohm": 0.045, "r1_ohm": 0.0225, "r2_ohm": 0.03}, 0.9, "resistance_factor", 1.5),
        ({}, 0.8, "true_soc0", 0.8),
    ],
)
def test_it_names_the_one_thing_that_is_wrong(cell, simulate, real, soc0, cause, value):
    (row,) = bb.validate(simulate(cell.changed(**real), 3000, soc0), cell, true_soc0=0.9)["logs"]
    assert row["explained_by"] == cause
    assert row["best_changes"][cause]["value"] == pytest.approx(value, rel=0.005)
    assert row["best_changes"][cause]["free_running_rmse_mv"] == pytest.approx(1, abs=0.1)


def test_noise_is_explained_by_nothing(cell, simulate):
    (row,) = bb.validate(simulate(cell, 1000), cell, set={"voltage_sensor.noise_v": 0.01}, true_soc0=0.95)[
        "logs"
    ]
    assert row["explained_by"] is None


def test_every_second_counts_the_same_whatever_its_log(cell):
    logs = [resting(100, 1, 0.03, "a"), resting(300, 10, -0.01, "b")]
    summary = bb.validate(iter(logs), cell, true_soc0=0.5)
    assert [row["free_running_rmse_mv"] for row in summary["logs"]] == pytest.approx([30, 10])
    assert summary["free_running_rmse_mv"] == pytest.approx(np.sqrt(300))
    assert summary["free_running_mean_mv"] == pytest.approx(0, abs=1e-9)
    assert summary["free_running_max_mv"] == pytest.approx(30)


def test_the_report_of_a_string_keeps_names_as_text_and_tells_of_doubts(cell, simulate, monkeypatch):
    monkeypatch.setattr(view, "_MOST_LOGS", 1)
    one = simulate(cell, 300)
    volts = np.c_[one.voltage_v, one.voltage_v - 0.02]
    string = replace(one, voltage_v=volts.sum(axis=1), cell_voltages_v=volts, series=2, name="<b>$\\x$")
    logs = [resting(20, 1, 0, "quiet"), replace(string, temperature_c=np.full(300, 25.0))]
    with pytest.warns(bb.BatteryWarning, match="under a load"):
        summary = bb.validate(logs, cell, set={"twin.heat_capacity_j_per_k": 45}, out="out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert json.loads(Path("out/summary.json").read_text()) == summary
    assert summary["free_running_temperature_rmse_c"] > 0
    assert "<b>$" not in page
    assert "<h2>&lt;b&gt;$" in page
    assert "under a load" in page
    assert "the worst 1" in page
    assert page.count("<img") == 2


def test_the_command_reads_a_log_as_told_and_fails_a_requirement_after_writing(cell, simulate, cli):
    log = simulate(cell.changed(capacity_ah=1.5), 1500)
    pd.DataFrame({"time_s": log.time_s, "x": -1000 * log.current_a, "voltage_v": log.voltage_v}).to_csv(
        "a.csv", index=False
    )
    cell.save("cell.toml")
    command = ["validate", "a.csv", "--cell", "cell.toml", "--out", "out", "--true-soc0", 0.95]
    command += ["--column", "current=x", "--unit", "current=mA", "--sign", "discharge-positive"]
    command += ["--require", "voltage_residual_volt always within ±10 mV"]
    status, printed, errors = cli(*command)
    assert status == 1
    assert "failed in a.csv" in errors
    assert "0.950, as given" in printed
    assert "With a capacity of 1.5 Ah" in printed
    assert json.loads(Path("out/summary.json").read_text())["free_running_rmse_mv"] > 10
    assert cli(*command, "--set", "twin.capacity_factor=0.75")[0] == 0


def test_nothing_is_written_if_a_log_is_bad(cell):
    with pytest.raises(bb.InputError, match="at least one log"):
        bb.validate([], cell, out="out")
    with pytest.raises(bb.InputError, match=r"missing\.csv"):
        bb.validate([resting(9, 1, 0, "a"), "missing.csv"], cell, out="out")
    assert not Path("out").exists()
