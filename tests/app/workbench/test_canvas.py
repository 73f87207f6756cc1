"""The canvas, used with a pointer and keys in a real browser."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.views import drawing

EXAMPLES = Path(__file__).parents[3] / "examples"
CHARGER = {
    "format": 2,
    "options": {"profile": "none", "duration": 60, "true_soc0": 0.2},
    "blocks": {
        "charger": {"type": "Charger", "inputs": {"voltage": "voltage"}},
        "half": {"type": "GAIN", "parameters": {"K": 0.5}, "inputs": {"0": "charger.demand"}},
    },
    "drive": {"demand": "half.0"},
}
expect.set_options(timeout=60_000)


@pytest.fixture
def page(bench):
    Path("model.bd").write_text(json.dumps(CHARGER))
    page = bench("model.bd")
    expect(block(page, "half")).to_be_visible()
    return page


def block(page, name):
    return page.locator(f'[data-block="{name}"]')


def outlet(page, signal):
    return page.locator(f'[data-signal="{signal}"] .outlet')


def socket(page, name, port):
    return page.locator(f'.inlet[data-of="{name}"][data-name="{port}"] .socket')


def wire(page, signal, to):
    return page.locator(f'[data-signal="{signal}"] [data-to="{to}"]')


def middle(target):
    if isinstance(target, np.ndarray):
        return target
    while not (box := target.bounding_box()):  # It is being drawn anew.
        pass
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def drag(page, start, end):
    start, end = middle(start), middle(end)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def press(page, words):
    page.get_by_role("button", name=words, exact=True).click()


def saved(page):
    press(page, "Save")
    expect(page.locator("#name small")).to_have_text("")
    return json.loads(Path("model.bd").read_text())


def test_a_charger_built_from_an_empty_canvas_gives_the_numbers_of_bdbattery_run(bench, cli):
    page = bench("model.bd")
    search = page.get_by_label("Search blocks")
    expect(block(page, "plant")).to_be_visible()
    search.fill("cc-cv")
    drag(page, page.locator("[data-type=Charger]"), middle(block(page, "plant")) - (300, 30))
    expect(block(page, "charger")).to_contain_class("faulty")
    expect(page.locator("#fault")).to_contain_text("input voltage of charger has no wire")
    search.fill("ekf")
    search.press("Enter")
    expect(block(page, "ekf")).to_be_visible()
    for signal, name, port in [
        ("voltage", "charger", "voltage"),
        ("charger.demand", "plant", "demand"),
        ("current", "ekf", "current"),
    ]:
        drag(page, outlet(page, signal), socket(page, name, port))
        expect(wire(page, signal, name)).to_have_count(1)
    drag(page, socket(page, "ekf", "voltage"), outlet(page, "voltage"))
    expect(wire(page, "voltage", "ekf")).to_have_count(1)
    outlet(page, "charger.finished").click()
    press(page, "Ends the run")
    block(page, "charger").click()
    page.fill('[name="charger.current_a"]', "5.8")
    page.keyboard.press("Enter")
    saved(page)
    expect(page.locator("#state")).to_contain_text(re.compile(r"Ran [2-5]\d(\.\d)? min"))
    press(page, "Export…")
    page.get_by_label("Folder").fill("seen")
    press(page, "Write")
    expect(page.locator("dialog")).to_contain_text("Wrote")
    with page.expect_download() as download:
        press(page, "Download .py")
    download.value.save_as("exported.py")

    seen = pd.read_csv("seen/signals.csv")
    for model in ("model.bd", "exported.py"):
        assert cli("run", model, "--out", "out")[0] == 0
        pd.testing.assert_frame_equal(pd.read_csv("out/signals.csv")[seen.columns], seen, check_exact=True)
    assert json.loads(Path("out/summary.json").read_text())["ended_by"] == "charger finished"
    assert seen["current_true_ampere"].max() == pytest.approx(5.8)
    assert seen["voltage_true_volt"].iloc[-1] == pytest.approx(4.2, abs=0.01)
    assert seen["soc"].iloc[-1] > 0.95


def test_deleting_can_be_undone_and_done_again(page):
    socket(page, "charger", "voltage").click()
    page.keyboard.press("Delete")
    expect(wire(page, "voltage", "charger")).to_have_count(0)
    block(page, "half").click()
    page.keyboard.press("Delete")
    expect(block(page, "half")).to_have_count(0)
    assert saved(page)["drive"] == {}
    for _ in range(2):
        page.keyboard.press("Control+z")
    expect(wire(page, "voltage", "charger")).to_have_count(1)
    page.keyboard.press("Control+Shift+z")
    expect(wire(page, "voltage", "charger")).to_have_count(0)
    assert saved(page)["drive"] == CHARGER["drive"]


def test_the_wires_of_a_loop_with_no_delay_are_marked(page):
    drag(page, outlet(page, "half.0"), socket(page, "charger", "enable"))
    for signal, name in [("half.0", "charger"), ("charger.demand", "half")]:
        expect(wire(page, signal, name)).to_contain_class("faulty")
    expect(page.locator(".branch.faulty")).to_have_count(2)
    page.keyboard.press("Control+z")
    expect(page.locator(".faulty")).to_have_count(0)


def test_a_block_stays_where_it_is_dragged_until_the_canvas_is_tidied(page):
    boxes = [block(page, name).get_attribute("data-box") for name in ("half", "plant")]
    start = middle(block(page, "half"))
    drag(page, start, start + np.array([0, 90]))
    expect(block(page, "half")).not_to_have_attribute("data-box", boxes[0])
    assert middle(block(page, "half")) == pytest.approx(start + np.array([0, 90]), abs=8)
    assert block(page, "plant").get_attribute("data-box") == boxes[1]
    assert (
        saved(page)["places"]["half"] == json.loads(f"[{block(page, 'half').get_attribute('data-box')}]")[:2]
    )
    press(page, "Tidy")
    expect(block(page, "half")).to_have_attribute("data-box", boxes[0])


def test_a_wire_dropped_on_the_battery_can_reach_any_of_its_inputs(page):
    drag(page, outlet(page, "charger.demand"), block(page, "plant"))
    press(page, "heating")
    expect(socket(page, "plant", "heating")).to_have_count(1)
    outlet(page, "half.0").click()
    page.get_by_label("Record as").fill("<b>half</b>")
    page.keyboard.press("Enter")
    design = saved(page)
    assert (design["drive"]["heating"], design["record"]) == ("charger.demand", {"<b>half</b>": "half.0"})


def test_blocks_become_a_subsystem_with_the_same_numbers(page):
    before = bb.run("model.bd")
    block(page, "charger").click()
    block(page, "half").click(modifiers=["Shift"])
    press(page, "Make subsystem")
    expect(wire(page, "voltage", "subsystem")).to_have_count(1)
    assert saved(page)["drive"] == {"demand": "subsystem.half.0"}
    np.testing.assert_equal(dict(bb.run("model.bd")), dict(before))
    drag(page, outlet(page, "temperature"), block(page, "subsystem"))
    press(page, "charger temperature")
    expect(wire(page, "temperature", "subsystem")).to_have_count(1)
    block(page, "subsystem").dblclick()
    block(page, "subsystem.half").click()
    page.keyboard.press("Control+d")
    expect(wire(page, "subsystem.charger.demand", "subsystem.half_2")).to_have_count(1)
    page.keyboard.press("Escape")
    block(page, "subsystem").click()
    press(page, "Expand")
    expect(block(page, "half_2")).to_be_visible()
    assert saved(page)["drive"] == CHARGER["drive"]


def test_a_python_model_is_zoomed_and_panned_but_not_edited(bench):
    page = bench("ekf", duration=10)
    shape = block(page, "filter").locator(".body")
    start, width = middle(shape), shape.bounding_box()["width"]
    page.mouse.move(*start)
    page.mouse.wheel(0, -200)
    page.wait_for_function(
        f"() => document.querySelector('[data-block=filter]').getBoundingClientRect().width > {1.2 * width}"
    )
    assert middle(shape) == pytest.approx(start, abs=2)
    plant = middle(block(page, "plant"))
    drag(page, start, start - (60, 0))
    assert middle(block(page, "plant")) == pytest.approx(plant - (60, 0), abs=2)
    press(page, "Fit")
    assert (*middle(shape), shape.bounding_box()["width"]) == pytest.approx((*start, width), abs=1)


@pytest.mark.parametrize("name", ["dacdhf", "milm-awukf", "car", "home_battery", "precharge"])
def test_a_browser_shows_no_text_over_other_text_and_the_png_is_the_same_picture(name, browser):
    d = prepare(path if (path := EXAMPLES / f"{name}.py").exists() else name)[0]
    drawing.save(d, "ours.png")
    with browser.new_context(device_scale_factor=2) as context:
        page = context.new_page()
        page.set_content(drawing.svg(d))
        page.locator("svg").screenshot(path="theirs.png")
        texts = page.eval_on_selector_all(
            "text",
            "all => all.map(t => t.getBBox()).map(b => [b.x, b.y + 2, b.x + b.width, b.y + b.height - 2])",
        )
    assert not any(drawing.Box(*a).overlaps(drawing.Box(*b)) for a, b in itertools.combinations(texts, 2))
    ours, theirs = (np.ravel(Image.open(f"{each}.png").convert("L").reduce(8)) for each in ("ours", "theirs"))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.95
