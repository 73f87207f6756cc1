"""The command, and the runs behind its three columns."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.reproduce import PAPERS, datasets, measures as m, runs
from bdbattery.reproduce.bustos import KF, Life
from bdbattery.reproduce.exhibits import Reproduction, figure, on
from bdbattery.reproduce.page import render
from bdbattery.reproduce.runs import COLUMNS, Case, Method

SHORT = {"cell": "calce-20r", "profile": "dst", "true_soc0": 0.8, "soc0": 0.93, "duration": 900}
UNSTABLE = Method("unstable", "dacdhf", {"filter.gamma": 0.001})


def summary_of(cli, *arguments):
    status, printed, errors = cli("reproduce", *arguments, "--out", "out")
    assert status == 0, errors
    return json.loads(Path("out/summary.json").read_text()), printed, Path("out/report.html").read_text()


@pytest.mark.parametrize("paper", PAPERS)
def test_without_data_the_cell_is_simulated_and_all_say_so(paper, cli, monkeypatch):
    monkeypatch.setattr(runs, "run", partial(bb.run, duration=900))  # Whole discharges would take 40 s.
    summary, printed, report = summary_of(cli, paper)
    assert (
        summary["simulated"] and "The cell is simulated" in printed and "Nothing here was measured" in report
    )
    for claim in summary["claims"]:
        assert claim["safeguards"]["verdict"] in ("holds", "holds in part", "fails"), claim
        assert claim["claim"] in printed
    for table in summary["tables"]:
        assert table["title"] in report
        assert {len(row[column]) for row in table["rows"] for column in COLUMNS} == {len(table["measures"])}


def test_on_measurements_each_column_is_the_run_that_it_names(cli, data):
    summary, _, report = summary_of(cli, "wang", "--data", data)
    assert not summary["simulated"] and "Nothing here was measured" not in report and "CALCE" in report
    options, row = datasets.CALCE_20R.case(data, "DST").options, summary["tables"][0]["rows"][0]
    assert "DST" in options["log"].name and "FUDS" in options["cell"].name
    assert options["true_soc0"] == pytest.approx(0.8, abs=0.002)
    columns = {
        "published": ("sa-ffrls-ukf", True),
        "safeguards": ("sa-ffrls-ukf", False),
        "ekf": ("ekf", False),
    }
    for column, (diagram, published) in columns.items():
        result = bb.run(diagram, published=published, **options)
        error = 100 * np.abs(result["soc"] - result["soc_true"])
        assert row[column] == pytest.approx([error.mean(), error[600:].max()], abs=1e-4)


def test_a_run_that_diverges_is_cut_off_there():
    with pytest.warns(bb.BatteryWarning, match="diverged"):
        at_s = bb.run("dacdhf", published=True, set=UNSTABLE.settings, **SHORT).summary["diverged_at_s"]
    outcome = Case("DST", SHORT).outcome(UNSTABLE, "published")
    assert m.SOC_RMSE(outcome).at_s == at_s
    assert np.flatnonzero(np.isfinite(outcome.signals["soc_true"])).max(initial=-1) == at_s - 1


def test_a_capacity_may_diverge_alone():
    wild = Method("wild", "dacdhf", {"health.gamma": 0.05})
    outcome = Case("UDDS", {"soc0": 0.6, "dt": 0.1, "duration": 300}).outcome(wild, "published")
    assert 0 < m.mean(m.CAPACITY)(outcome).at_s < 300
    assert np.isfinite(m.SOC_MEAN(outcome))


def test_only_our_safeguards_carry_a_prior_from_one_discharge_to_the_next():
    discharges = datasets.nasa_life(None)[2][-2:]
    for column in ("published", "safeguards"):
        alone, carried = (
            m.CAPACITY.of(Life("", {}, discharges, prior).run(KF, column)) for prior in (False, True)
        )
        assert list(alone == carried) == [True, column == "published"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["wong"], "wang"),
        (["wang", "--data", "nowhere"], "nowhere is not a folder"),
        (["wang", "--data", "."], "has no calce_inr18650_20r/25C_DST_80SOC.xls"),
        (["sang", "--data", "."], "should hold udds_data"),
    ],
)
def test_bad_input_is_named_and_the_last_report_is_kept(arguments, message, cli):
    for name in ("out/report.html", datasets.SPLIT_UDDS):
        Path(name).parent.mkdir()
        Path(name).write_text("kept")
    status, _, errors = cli("reproduce", *arguments, "--out", "out")
    assert status == 2 and message in errors
    assert [path.read_text() for path in Path("out").iterdir()] == ["kept"]


def test_a_list_of_discharges_without_its_columns_is_refused():
    Path("nasa_pcoe").mkdir()
    Path("nasa_pcoe/B0005_discharges.csv").write_text("file\n05122.csv\n")
    with pytest.raises(bb.InputError, match="record, file and capacity_ah"):
        datasets.nasa_discharges(Path(), "B0005")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the path")
def test_a_browser_draws_the_plots_and_marks_a_divergence():
    case = Case("DST", SHORT)
    found = Reproduction(UNSTABLE, case, [], [], [figure("Figure 1", on(case, UNSTABLE), m.SOC_ERROR)])
    Path("report.html").write_text(render(found, "A paper", simulated=True), encoding="utf-8")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.add_init_script(
            "top.texts ??= []; CanvasRenderingContext2D.prototype.fillText = t => top.texts.push(t)"
        )
        page.goto(Path("report.html").resolve().as_uri())
        page.locator("iframe").scroll_into_view_if_needed()
        page.frames[1].wait_for_selector("body[data-drawn]")
        assert page.frames[1].locator("h2").all_inner_texts() == [
            "SOC error, as published (points)",
            "SOC error, with our safeguards (points)",
        ]
        assert f"✗ unstable {m.SOC_RMSE(case.outcome(UNSTABLE, 'published'))}" in page.evaluate("texts")
