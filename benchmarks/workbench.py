"""From a changed parameter to redrawn scopes, against the bare run: `python benchmarks/workbench.py`.

It needs the `test` extra and chromium.
"""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator

import numpy as np
from playwright.sync_api import Page, sync_playwright

import bdbattery as bb

DIAGRAMS = ("ffrls-aekf", "recommended")
ROUNDS = 20
KEY = "current_sensor.bias_a"
# The page's own clock runs from the field's change to the end of the first frame with the new run in it.
_CHANGE = """([key, value]) => new Promise((resolve) => {
  const field = document.querySelector(`[name="${key}"]`), start = performance.now();
  const watcher = new MutationObserver(([{ oldValue }]) => {
    if (oldValue === document.body.dataset.take) return;
    watcher.disconnect();
    requestAnimationFrame(() => setTimeout(() => resolve((performance.now() - start) / 1000)));
  });
  watcher.observe(document.body, { attributeFilter: ["data-take"], attributeOldValue: true });
  field.value = value;
  field.dispatchEvent(new Event("change"));
})"""


@contextlib.contextmanager
def workbench(*arguments: str, **window: object) -> Iterator[Page]:
    """A page on `bdbattery open`, once its first run is drawn."""
    command = [sys.executable, "-m", "bdbattery", "open", "--no-browser", *arguments]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, cwd=folder
        ) as server,
        sync_playwright() as playwright,
    ):
        try:
            assert server.stdout
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(**{"viewport": {"width": 1366, "height": 768}} | window)
            page.set_default_timeout(300_000)
            page.goto(server.stdout.readline().strip())
            page.wait_for_selector("body[data-take]")
            yield page
        finally:
            server.terminate()


def times_s(diagram: str) -> np.ndarray:
    """A row for each round, with the bare run and the workbench. They take turns."""
    rows = []
    with workbench(diagram, "--profile", "us06") as page:
        page.click('[data-block="current_sensor"]')
        page.wait_for_selector(f'[name="{KEY}"]')
        for bias in 0.001 * np.arange(1, ROUNDS + 2):
            page.wait_for_timeout(300)
            started = time.perf_counter()
            bb.run(diagram, profile="us06", set={KEY: bias})
            rows.append((time.perf_counter() - started, page.evaluate(_CHANGE, [KEY, bias])))
    return np.array(rows[1:])


if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.BatteryWarning)
    for name in DIAGRAMS:
        times = 1000 * times_s(name)
        for label, (bare, whole) in (("median", np.median(times, axis=0)), ("best", times.min(axis=0))):
            print(f"{name}, {label}: {whole:.0f} ms, {whole / bare:.1f} times the bare run's {bare:.0f} ms")
