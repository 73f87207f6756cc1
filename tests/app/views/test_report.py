"""Reports, as Chromium shows them."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays

import bdbattery as bb
from bdbattery.blocks.filters import EKF
from bdbattery.blocks.system import StateMachine
from bdbattery.views import report
from bdbattery.views.quantities import quantity
from bdbattery.views.report.traces import pack

# The page's own reader of traces, taken from its script.
SCRIPT = Path(report.__file__).with_name("plots.js").read_text(encoding="utf-8")
UNPACK = re.search(r"async function unpack.*?\n}", SCRIPT, re.DOTALL)[0]
PLOT_LEFT, PLOT_RIGHT = 58, 14


@pytest.fixture
def show(browser, tmp_path):
    """Open a page from a file. The test fails if it logs anything, or asks for anything but itself."""
    page, faults, path = browser.new_page(), [], tmp_path / "shown.html"
    # Chromium has advice for these tests, which read pixels back.
    page.on("console", lambda message: "getImageData" in message.text or faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda r: r.url == path.as_uri() or r.url.startswith("data:") or faults.append(r.url))

    def opened(html):
        path.write_text(html, encoding="utf-8")
        page.goto(path.as_uri())
        page.frames[-1].wait_for_selector("body[data-drawn]")
        return page

    yield opened
    page.close()
    assert faults == []


def titles(page):
    return page.locator(".plot h2").all_inner_texts()


def plot(page, title):
    return page.locator(".plot", has=page.locator("h2", has_text=re.compile(rf"^{title} \(")))


def move(page, title, share):
    """Put the pointer this far along a plot."""
    canvas = plot(page, title).locator("canvas")
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    page.mouse.move(box["x"] + PLOT_LEFT + share * (box["width"] - PLOT_LEFT - PLOT_RIGHT), box["y"] + 90)


def drag(page, title, start, end):
    move(page, title, start)
    page.mouse.down()
    move(page, title, end)
    page.mouse.up()


def time_at(page, share):
    move(page, "Voltage", share)
    return float(re.fullmatch(r"t = (.+) s", page.locator("#readout").inner_text())[1])


def reading(page, title):
    return plot(page, title).locator(".tip div").first.inner_text()


def topmost_ink(page, title):
    """How far along a plot its highest dark pixel is."""
    return (
        plot(page, title)
        .locator("canvas")
        .evaluate(
            """(canvas, [left, right]) => {
          const width = canvas.width - left - right;
          const { data } = canvas.getContext("2d").getImageData(left, 0, width, 150);
          return ((data.findIndex((v, i) => i % 4 == 0 && v < 130 && data[i + 3] > 60) / 4) % width) / width;
        }""",
            [PLOT_LEFT, PLOT_RIGHT],
        )
    )


@pytest.fixture
def result(cell):
    return bb.run("ffrls-aekf", cell=cell, duration=2000)


def test_a_run_shows_its_diagram_figures_and_plots_with_units(show, result):
    page = show(report.render([result]))
    assert titles(page)[:4] == ["SOC (%)", "SOC error (points)", "Current (A)", "Voltage (V)"]
    assert {"R0 (mΩ)", "τ2 (s)", "Voltage error (mV)"} <= set(titles(page))
    assert page.locator("img.diagram").evaluate("image => image.naturalWidth") > 500
    assert f"{result.summary['soc_rmse_points']:.2f}" in page.locator(".figures").inner_text()
    assert plot(page, "SOC").locator("button").all_inner_texts() == ["±3σ", "estimate", "reference"]


def test_zooming_reaches_single_samples_with_their_values(show, result):
    page = show(report.render([result]))
    drag(page, "Voltage", 0.5, 0.51)
    assert [time_at(page, 0), time_at(page, 1)] == pytest.approx([1000, 1020], abs=3)
    sample = int(time_at(page, 0.4))
    assert float(reading(page, "Voltage").split()[0]) == pytest.approx(
        result["voltage_volt"][sample], abs=1e-5
    )
    page.click("#whole")
    assert time_at(page, 1) == 1999


def test_a_million_samples_fit_in_5_mb_and_one_spike_shows(show, cell):
    count, spike, noise = 1_000_000, 700_001, np.random.default_rng(0).normal
    voltage = 3.7 + noise(0, 0.002, count)
    voltage[spike] = 4.15
    log = bb.Log(np.arange(count) / 10, noise(0, 1, count), voltage, 25 + noise(0, 0.1, count))
    html = report.render([bb.run("ffrls-aekf", cell=cell, log=log, true_soc0=0.5, dt=0.1)])
    assert 4_000_000 < len(html.encode()) < 5_000_000
    page = show(html)
    plot(page, "Voltage").get_by_text("model").click()
    assert topmost_ink(page, "Voltage") == pytest.approx(0.7, abs=0.003)
    for _ in range(2):
        at = topmost_ink(page, "Voltage")
        drag(page, "Voltage", at - 0.01, at + 0.01)
    assert time_at(page, topmost_ink(page, "Voltage")) == pytest.approx(spike / 10, abs=1)
    assert float(reading(page, "Voltage").split()[-2]) == pytest.approx(4.15, abs=1e-5)


def test_a_trace_keeps_the_extremes_of_every_stretch(browser):
    page = browser.new_page()
    read = f"async (trace) => {{ const t = await ({UNPACK})(trace); return [[...t.low], [...t.high]]; }}"

    @given(arrays(float, st.integers(1, 200), elements=st.floats(width=32)), st.integers(300, 900))
    def check(values, room):
        (trace,) = pack([(values, values)], room)
        assert len(trace["data"]) <= room
        known = np.where(np.isfinite(values), values, np.nan)
        stretches = np.split(known, range(trace["stride"], len(values), trace["stride"]))
        expected = [[extreme.reduce(each) for each in stretches] for extreme in (np.fmin, np.fmax)]
        found = np.array(page.evaluate(read, trace), dtype=float)
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=trace["step"])

    check()


def test_one_wild_reading_does_not_flatten_the_rest():
    values = np.append(np.linspace(3, 4, 5000), 1e6)
    assert pack([(values, values)], 100_000)[0]["step"] <= 1e-4


def test_a_failed_requirement_is_listed_marked_and_zoomed_to(show, result):
    with pytest.raises(bb.RunError):
        result.require("voltage_volt always within 2 to 5", "soc_true always within 0.97 to 1")
    page = show(report.render([result]))
    assert [page.locator(name).count() for name in (".pass", ".fail")] == [1, 1]
    reds = """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
        .filter((v, i, data) => i % 4 == 0 && v > 200 && data[i + 1] < 60).length"""
    assert (
        plot(page, "SOC").locator("canvas").evaluate(reds)
        > plot(page, "Current").locator("canvas").evaluate(reds)
        > 0
    )
    page.click("[data-time]")
    assert time_at(page, 0.5) == pytest.approx(np.argmax(result["soc_true"] < 0.97), abs=1)


def test_gaps_and_flags_are_shown_and_a_logs_name_stays_text(show, cell):
    name = "</script><img src=x onerror=alert(1)> & <!--"
    voltage = np.where(np.arange(100) == 40, np.nan, 3.7)
    log = bb.Log(5000 + np.arange(100.0), np.zeros(100), voltage, name=name)

    def build(d):
        d.record_outputs(d.add(EKF, name, **d.measurements))
        d.record(**{name: d.voltage})

    page = show(report.render([bb.run(build, cell=cell, log=log)]))
    assert name in page.locator("h1").inner_text()
    flags = page.evaluate("JSON.parse(document.getElementById('chart').textContent).flags")
    raised = {flag["label"]: flag["share"] for flag in flags if flag["share"]}
    assert raised == {"voltage_volt missing": 0.01, "sample_used = 0": 0.01, f"{name} missing": 0.01}
    assert time_at(page, 40 / 99) == 5040
    assert reading(page, "Voltage") == "missing"


@pytest.mark.parametrize(
    ("cells", "lines"), [(3, ["cell 1", "cell 2", "cell 3"]), (24, ["highest", "lowest"])]
)
def test_a_string_has_a_line_a_cell_or_else_its_extremes(show, cell, cells, lines):
    page = show(report.render([bb.run("ekf", cell=cell, duration=100, set={"plant.series": cells})]))
    labels = plot(page, "Voltage").locator("button").all_inner_texts()
    assert all(line in label for line, label in zip(lines, labels[: len(lines)], strict=True))


@pytest.mark.parametrize(
    "options", [{"duration": 1}, {"duration": 9, "keep": ["soc"]}, {"duration": 9, "keep": []}]
)
def test_a_run_with_next_to_nothing_in_it_has_a_report(show, cell, options):
    assert "ekf" in show(report.render([bb.run("ekf", cell=cell, **options)])).locator("h1").inner_text()


def test_compare_ranks_and_overlays(show, cli, tmp_path):
    assert cli("compare", "coulomb", "ekf", "--duration", 900, "--out", tmp_path)[0] == 0
    page = show((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.locator("td.name").all_inner_texts() == ["ekf", "coulomb"]
    assert plot(page, "SOC").locator("button").all_inner_texts() == ["ekf", "coulomb", "reference"]
    assert plot(page, "Current").locator("button").all_inner_texts() == ["measured"]


def test_a_result_shows_itself_in_a_notebook(show, result):
    html = result._repr_html_()
    assert len(html) < 700_000
    assert "SOC (%)" in titles(show(html).frames[-1])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("r0_ohm", ("R0", "mΩ", 1000)),
        ("current_bias_ampere", ("Current bias", "mA", 1000)),
        ("soc", ("SOC", "%", 100)),
        ("forgetting", ("Forgetting", "", 1)),
    ],
)
def test_a_name_gives_a_title_and_a_unit(name, expected):
    assert quantity(name) == expected


def test_a_machines_state_shows_by_name(show):
    def build(d):
        machine = d.add(
            StateMachine, "machine", states=["idle", "busy"], transitions="idle -> busy after 5 s"
        )
        d.record(phase=machine.state)

    page = show(report.render([bb.run(build, duration=20)]))
    plot = page.locator("section.plot", has=page.locator("canvas[aria-label=Phase]"))
    plot.locator("canvas").hover()
    assert plot.locator(".tip").inner_text().strip() == "busy"


def test_a_dotted_name_keeps_its_unit():
    assert quantity("pack.rear.soc") == ("SOC · pack.rear", "%", 100)
    assert quantity("speed_m_per_s") == ("Speed", "m/s", 1)
