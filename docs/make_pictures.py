"""Make the manual's pictures. It needs the `test` extra, chromium, and the measurements in BDBATTERY_DATA."""

import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, sync_playwright

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.designs import Design, Part
from bdbattery.views import drawing
from bdbattery.views.report import render

FOLDER = Path(__file__).resolve().with_name("pictures")
DATA = Path(os.environ.get("BDBATTERY_DATA", Path(__file__).parents[2] / "shared" / "data"))
RUN = {"diagram": "ffrls-aekf", "profile": "us06", "soc0": 0.6}

# These are parts of the real report.
_REPORT = ".card:has(.diagram), details, .plot:nth-child(n + 5) { display: none; }"
_PLOTS = """
main { padding: 12px; }
main > :not(.plots), .plot:not(SHOWN) { display: none; }
.plot.across { grid-column: auto; }
"""


def screenshot(browser: Browser, page: str, style: str, scale: float = 1.5) -> bytes:
    tab = browser.new_page(viewport={"width": 1200, "height": 200}, device_scale_factor=scale)
    tab.set_content(page.replace("</style>", f"{style}</style>", 1))
    tab.wait_for_selector("body[data-drawn]")
    return tab.screenshot(full_page=True)


def life() -> bytes:
    with tempfile.TemporaryDirectory() as out:
        bb.track_health(sorted((DATA / "nasa_pcoe" / "B0007").glob("*.csv")), "nasa-b0005", out=out)
        return Path(out, "health.png").read_bytes()


def tutorial(browser: Browser) -> None:
    """Its pictures come from its own commands."""
    text = (FOLDER.parent / "tutorial.md").read_text(encoding="utf-8").replace("\\\n", "")
    text = text.partition("## 5.")[0]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("charger.py").write_text(re.findall(r'(?s)"charger.py"\n(.*?)```', text)[0])
        for line in re.findall(r"(?m)^bdbattery (?!open).*", text):
            subprocess.run([sys.executable, "-m", *shlex.split(line, comments=True)], check=False)
        shutil.copy("charger.svg", FOLDER / "tutorial-charger.svg")
        save("tutorial-fit.png", Path("my-cell.png").read_bytes())
        for name, plots in (("demo", (1, 6, 7, 8)), ("stuck", (1, 4))):
            page = Path("out", name, "report.html").read_text(encoding="utf-8")
            style = _PLOTS.replace("SHOWN", ", ".join(f":nth-child({n})" for n in plots))
            save(f"tutorial-{name}.png", screenshot(browser, page, style, scale=1))


def canvas() -> bytes:
    """The charger that building.md makes."""
    blocks = {
        "charger": Part(type="Charger", parameters={"current_a": 5.8}, inputs={"voltage": "voltage"}),
        "ekf": Part(type="EKF", inputs={"current": "current", "voltage": "voltage"}, record=True),
    }
    options = {"profile": "none", "duration": 3600, "true_soc0": 0.2}
    ends = {"drive": {"demand": "charger.demand"}, "stop": {"charger finished": "charger.finished"}}
    workbench = runpy.run_path(str(FOLDER.parents[1] / "benchmarks" / "workbench.py"))["workbench"]
    with tempfile.TemporaryDirectory() as folder:
        Design(options=options, blocks=blocks, **ends).save(path := Path(folder, "charger.bd"))
        with workbench(str(path)) as page:
            page.click("[data-block=charger]")
            page.wait_for_selector('[name="charger.current_a"]')
            return page.screenshot()


def save(name: str, picture: bytes) -> None:
    colours = Image.open(io.BytesIO(picture)).convert("RGB")
    colours.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(
        FOLDER / name, optimize=True
    )


if __name__ == "__main__":
    result, car = bb.run(**RUN), bb.run(FOLDER.parents[1] / "examples" / "car.py")
    drawing.save(car.diagram, FOLDER / "car.svg")
    drawing.save(result.diagram, FOLDER / "ffrls-aekf.svg")
    drawing.save(prepare()[0], FOLDER / "recommended.svg")
    save("health.png", life())
    save("building.png", canvas())
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tutorial(chromium)
        save("report.png", screenshot(chromium, render([result]), _REPORT))
