"""The scope in a browser, with the plots of the report and the workbench."""

import asyncio
import base64
import math
import sys
import threading
import time
import webbrowser
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bdbattery.views.live.scene import FRAME_S, Scene
from bdbattery.views.report.traces import Windows
from bdbattery.views.serving import Page, Site

INDEX = Path(__file__).with_name("static") / "index.html"
_COLOURS = ("#2563eb", "#0f172a", "#7c3aed", "#ea580c", "#059669")
_LIMIT = "#dc2626"
_OPENING_S = 15.0
_RELOADING_S = 1.5


class _Audience:
    def __init__(self) -> None:
        self.pages: set[Page] = set()
        self.new: set[Page] = set()
        self.gone_at = math.inf

    def joined(self, page: Page) -> None:
        self.pages.add(page)
        self.new.add(page)
        self.gone_at = math.inf if self.gone_at else 0.0

    def heard(self, page: Page, message: Any) -> None:
        """All that a page can ask for is the end of the run."""
        self.gone_at = 0.0

    def left(self, page: Page) -> None:
        self.pages.discard(page)
        if not self.pages:
            self.gone_at = min(self.gone_at, time.monotonic() + _RELOADING_S)


def show(playback: Iterator[Scene | None], drawing: str, on_open: Callable[[], None]) -> bool:
    """Return once all has been shown or the page is closed, or with False if no browser came."""
    return asyncio.run(_show(playback, drawing, on_open))


async def _show(playback: Iterator[Scene | None], drawing: str, on_open: Callable[[], None]) -> bool:
    site = Site(INDEX, audience := _Audience())
    print(f"The scope is at {site.url}", file=sys.stderr, flush=True)
    threading.Thread(target=webbrowser.open, args=[site.url], daemon=True).start()
    due = time.monotonic() + _OPENING_S
    while not audience.pages:
        if time.monotonic() > due:
            site.close()
            return False
        await asyncio.sleep(FRAME_S)
    on_open()
    shown = None
    for scene in playback:
        if time.monotonic() > audience.gone_at:
            break
        shown = scene or shown
        for page in audience.new:
            page.send({"event": "drawing", "body": base64.b64encode(drawing.encode()).decode()})
        for page in audience.pages if scene else audience.new:
            if shown and (shown.state != "running" or not page.is_behind):
                chart, numbers = charted(shown)
                page.send({"event": "scene", "body": chart}, numbers)
        audience.new.clear()
        await asyncio.sleep(FRAME_S)
    return True


def charted(scene: Scene) -> tuple[dict[str, Any], bytes]:
    """As plots.js takes it. One of its samples is a stretch of the run."""
    windows, points = Windows(), len(scene.times_s)
    samples = (
        math.ceil(max(scene.end_s, 10 * (scene.state == "running"), scene.stretch_s) / scene.stretch_s) + 1
    )
    panels = []
    for channel in scene.channels:
        series = []
        for i, line in enumerate(channel.lines):
            style = "band" if line.std else "dashed" if line.dashed else "line"
            colour = _COLOURS[
                0 if line.std else sum(not each.std for each in channel.lines[:i]) % len(_COLOURS)
            ]
            trace = windows.add(scene.tracks[line][:2], 0, points)
            series.append(
                {"label": line.label, "colour": colour, "style": style, "trace": trace, "quiet": not i}
            )
        for i, limit in enumerate(channel.limits):
            trace = windows.add((level := np.full(samples, limit), level), 0, samples)
            series.append(
                {"label": "limit", "colour": _LIMIT, "style": "dashed", "trace": trace, "quiet": i > 0}
            )
        about = {"title": channel.title, "unit": channel.unit, "levels": channel.levels, "main": True}
        panels.append(about | {"series": series, "marks": [], "reading": scene.reading(channel)})
    timing = {"start": 0, "dt": scene.stretch_s, "samples": samples, "settled": scene.now_s / 2.5}
    about = {"title": scene.title, "status": scene.status, "state": scene.state, "notes": scene.notes}
    plots = {"panels": panels, "flags": [], "failures": [], "compact": True, "traces": windows.traces}
    return timing | about | plots, windows.numbers()
