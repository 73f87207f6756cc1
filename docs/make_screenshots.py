"""Make the pictures of the workbench and the live scope. It needs the `test` extra and chromium."""

import os
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import Page

ROOT = Path(__file__).resolve().parents[1]
save = runpy.run_path(str(ROOT / "docs" / "make_pictures.py"))["save"]
workbench = runpy.run_path(str(ROOT / "benchmarks" / "workbench.py"))["workbench"]
WINDOW = {"viewport": {"width": 1500, "height": 860}, "device_scale_factor": 1.25}


def changed(page: Page, block: str, key: str, value: float, share: float) -> bytes:
    """After one change, with the cursor at this share of the run."""
    page.click(f'[data-block="{block}"]')
    before = page.get_attribute("body", "data-take")
    page.fill(f'[name="{block}.{key}"]', str(value))
    page.keyboard.press("Enter")
    page.wait_for_selector(f'body[data-take]:not([data-take="{before}"])')
    page.evaluate("document.activeElement.blur()")
    box = page.locator("[data-signal] canvas").first.bounding_box()
    assert box
    page.mouse.move(box["x"] + share * box["width"], box["y"] + 20)
    page.wait_for_timeout(3000)
    return page.screenshot()


def live(page: Page) -> bytes:
    command = [sys.executable, "-m", "bdbattery", "run", str(ROOT / "examples" / "precharge.py"), "--live"]
    environment = os.environ | {"BROWSER": "true", "MPLBACKEND": ""}
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as run:
        page.goto(next(word for line in run.stderr or () for word in line.split() if "://" in word))
        page.wait_for_selector("#status:has-text('ended')")
        return page.screenshot()


if __name__ == "__main__":
    with workbench(str(ROOT / "examples" / "car.py"), **WINDOW) as page:
        save("workbench.png", changed(page, "thermal", "fan_w_per_k", 0.05, 0.545))
    with workbench(*shlex.split("ffrls-aekf --profile us06 --soc0 0.6"), **WINDOW) as page:
        save("tutorial-workbench.png", changed(page, "current_sensor", "bias_a", 0.05, 0.7))
        save("live.png", live(page))
