"""The page in Chromium, as a user works it. The fixture fails on a console error or an outside request."""

import json
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

import bdbattery as bb
from bdbattery.hardware.emulators import EmulatedBench

expect.set_options(timeout=60_000)

_ROWS_OF_COLOUR = """(canvas, [red, green, blue]) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height), rows = new Set();
  for (let i = 0; i < data.length; i += 4) {
    const off = Math.abs(data[i] - red) + Math.abs(data[i + 1] - green) + Math.abs(data[i + 2] - blue);
    if (data[i + 3] > 100 && off < 12) rows.add(Math.floor(i / 4 / canvas.width));
  }
  return rows.size / canvas.height;
}"""


def height_of(page, signal, colour):
    """The share of a scope's height in which it has this colour."""
    return page.locator(f'[data-signal="{signal}"] canvas').evaluate(
        _ROWS_OF_COLOUR, [*bytes.fromhex(colour)]
    )


def drawn(page, action=None):
    """Wait for the scopes to show a later run than before the action."""
    last = page.evaluate("+document.body.dataset.take || 0") if action else 0
    action and action()
    page.wait_for_selector(f'body[data-take]:not([data-take="{last}"])')


def enter(page, selector, text):
    page.fill(selector, text)
    page.press(selector, "Enter")


def point_at(page, signal, share):
    box = page.locator(f'[data-signal="{signal}"] canvas').bounding_box()
    page.mouse.move(box["x"] + 58 + share * (box["width"] - 72), box["y"] + 30)


def test_see_probe_change_break_a_requirement_and_swap_in_a_log(bench):
    run = {"profile": "us06", "duration": 1201}
    bb.run("coulomb", **run, true_soc0=0.8, out="lab")
    page = bench("ffrls-aekf", **run)
    drawn(page)
    for name in ("plant", "current_sensor", "identifier", "filter"):
        expect(page.locator(f'[data-block="{name}"]')).to_be_visible()

    # A wire that no run records goes on a scope, and the wires read what `bb.run` gives at the cursor.
    page.click('[data-wire="last_soc:0"] .outlet')
    expect(page.locator('[data-signal="last_soc.soc"] h2')).to_contain_text("(%)")
    point_at(page, "voltage_volt", 0.5)
    sample, result = int(page.inner_text("#readout").split()[2]), bb.run("ffrls-aekf", **run)
    assert abs(sample - 600) < 5
    expect(page.locator(".readings")).to_contain_text(f"{result['voltage_volt'][sample]:.4g} V")
    expect(page.locator('[data-signal="last_soc.soc"] .tip')).to_have_text(
        f"{100 * result['soc'][sample - 1]:.4g}"
    )

    page.click("text=Add a requirement")
    drawn(page, lambda: enter(page, "#add-requirement", "voltage_true_volt always above 3.4"))
    expect(page.locator(".verdict.passed")).to_be_visible()
    page.click('[data-block="plant"]')
    expect(page.locator(".equations")).to_contain_text("OCV(soc[k])")
    drawn(page, lambda: enter(page, '[name="plant.resistance_factor"]', "2.5"))
    assert height_of(page, "voltage_volt", "a9b5c6") > 0.1
    page.click(".verdict.failed")
    worn = bb.run("ffrls-aekf", **run, set={"plant.resistance_factor": 2.5})
    expect(page.locator("#readout")).to_have_text(f"t = {np.argmax(worn['voltage_true_volt'] <= 3.4)} s")
    page.click("#whole")

    enter(page, '[name="plant.resistance_factor"]', "-1")
    expect(page.locator('[data-block="plant"].faulty')).to_be_visible()
    expect(page.locator("#fault")).to_contain_text("resistance_factor must be from 0.01 to 100")
    drawn(page, lambda: page.click("#undo"))
    expect(page.locator("#fault")).to_be_hidden()

    page.click("#batteries >> text=Log")
    page.click("dialog >> text=lab/signals.csv")
    drawn(page, lambda: page.click("text=Swap it in"))
    expect(page.locator('[data-block="log"]')).to_be_visible()
    expect(page.locator('[data-block="plant"]')).to_have_count(0)
    expect(page.locator("#kept")).to_contain_text("circuit")
    assert height_of(page, "soc", "c026d3") > 0.1
    drawn(page, lambda: page.click("#batteries >> text=Circuit"))
    np.testing.assert_array_equal(page.site.host.runs.shown.result["soc"], worn["soc"])

    # The page that is opened next has it all.
    page.close()
    expect(bench(site=page.site).locator('[data-signal="last_soc.soc"]')).to_be_visible()


def test_the_plots_follow_a_slider_before_it_is_let_go_and_one_undo_takes_the_drag_back(bench):
    page = bench("coulomb", duration=600)
    drawn(page)
    page.click('[data-block="current_sensor"]')
    box = page.locator('[name="current_sensor.bias_a slider"]').bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 8)
    page.mouse.down()
    biases = []
    for share in (0.7, 0.9):
        drawn(page, lambda share=share: page.mouse.move(box["x"] + share * box["width"], box["y"] + 8))
        biases.append(page.site.host.runs.current.options.set["current_sensor.bias_a"])
    page.mouse.up()
    assert 0 < biases[0] < biases[1] == float(page.input_value('[name="current_sensor.bias_a"]'))
    drawn(page, lambda: page.keyboard.press("Control+z"))
    expect(page.locator('[name="current_sensor.bias_a"]')).to_have_value("0")


def test_a_rig_shows_its_limits_runs_stops_and_goes_off_with_the_page(bench):
    with EmulatedBench(monitor=None, limits={"max_current_a": 3.5}) as rig:
        rig.save_rig("rig.toml")
        page = bench("coulomb", profile="constant", duration=300)
        drawn(page)
        page.click("#batteries >> text=Rig")
        page.click("dialog >> text=rig.toml")
        page.click("text=Swap it in")
        expect(page.locator('[data-block="bench"]')).to_be_visible()
        for ending in (lambda: page.click("#stop"), page.close):
            page.click("#start-rig")
            expect(page.locator("dialog")).to_contain_text("Largest current3.5 A")
            assert not rig.cycler.output_on
            page.click("dialog .danger")
            expect(page.locator(".readings")).to_contain_text("−2.9")
            expect(page.locator("#stop")).to_be_in_viewport()
            assert rig.cycler.output_on
            ending()
            page.site.host.runs.current.wait(60)
            assert not rig.cycler.output_on


def test_one_sample_in_a_million_shows_at_every_zoom(bench):
    Path("spike.py").write_text(
        "def build(d):\n"
        "    d.record(spike_volt=d.add('PIECEWISE', 'spike', seq=[(0, 0), (499999.5, 1), (500000.5, 0)]))\n"
    )
    page = bench("spike.py", profile="none", duration=10**6)
    drawn(page)
    page.wait_for_selector("body[data-state=done]")
    colour = page.locator('[data-signal="spike_volt"] .probe').get_attribute("style")
    colour = bytes(map(int, colour.partition("(")[2].partition(")")[0].split(","))).hex()

    def share_at_the_spike():
        times = []
        for share in (0.1, 0.9):
            point_at(page, "spike_volt", share)
            times.append(int(page.inner_text("#readout").split()[2]))
        return 0.1 + 0.8 * (500_000 - times[0]) / (times[1] - times[0])

    for _ in range(4):
        assert height_of(page, "spike_volt", colour) > 0.6
        middle = share_at_the_spike()
        point_at(page, "spike_volt", middle - 0.04)
        page.mouse.down()
        point_at(page, "spike_volt", middle + 0.04)
        page.mouse.up()
    middle = share_at_the_spike()
    for nudge in (0, -0.01, 0.01, -0.02, 0.02):
        point_at(page, "spike_volt", middle + nudge)
        if page.inner_text("#readout") == "t = 500000 s":
            break
    expect(page.locator('[data-signal="spike_volt"] .tip')).to_have_text("1")


def test_a_pack_shows_its_weak_cell(bench):
    page = bench(
        "coulomb",
        duration=900,
        set={"plant.series": 6, "plant.weak_cell": 4, "plant.weak_capacity_factor": 0.5},
    )
    drawn(page)
    soc = page.site.host.runs.shown.result["soc_true"][-1, 3]
    expect(page.locator(".pack .caption")).to_contain_text(f"Cell 4: {100 * soc:.2f} %")


def test_names_are_shown_as_text(bench):
    name = "<img src=x onerror=alert(1)>"
    blocks = {name: {"type": "GAIN", "inputs": {"0": "voltage"}}}
    design = {
        "format": 2,
        "options": {"duration": 9},
        "blocks": blocks,
        "record": {f"{name}_volt": f"{name}.0"},
    }
    Path(f"{name}.bd").write_text(json.dumps(design))
    page = bench()
    drawn(page, lambda: page.click(".model:has-text('onerror')"))
    page.click(".node:has-text('onerror')")
    enter(page, ".field input:not([type]) >> nth=0", name)
    page.click("#export")
    for part in ("#name", "#scopes", "#canvas", "#fault", "dialog"):
        expect(page.locator(part)).to_contain_text("img src=x")
    assert page.locator("img").count() == 1


def test_a_failed_save_says_why_and_keeps_the_edit_for_another_name(bench):
    Path("blocked").write_text("a file, where a folder is wanted")
    page = bench()
    drawn(page, lambda: page.click("text=Empty canvas"))
    drawn(page, lambda: enter(page, '[name="duration"]', "77"))
    page.keyboard.press("Control+s")
    enter(page, "dialog input", "blocked/model")
    expect(page.locator("dialog")).to_contain_text("is a file, not a folder")
    enter(page, "dialog input", "model")
    expect(page.locator("#name")).to_have_text("model.bd")
    assert bb.run("model.bd").summary["samples"] == 77
