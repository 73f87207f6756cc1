"""Watching a run as it goes.

The run only adds its samples to a `History`. A thread sends the latest scene to a viewer in another
process, so a slow or frozen viewer misses scenes and the run never waits for it.
"""

import contextlib
import importlib.util
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any, cast

from bdbattery.core.errors import warn
from bdbattery.views.live.history import History
from bdbattery.views.live.scene import FRAME_S, PLAY_S, State

if TYPE_CHECKING:
    from bdbattery.engine.diagram import Diagram
    from bdbattery.engine.runner import Observer, Signals
    from bdbattery.engine.sources.base import Source

VIEWER = [sys.executable, "-P", "-m", "bdbattery.views.live.viewer"]
_STARTING_S = 20.0
_PATIENCE_S = 1.0


@contextlib.contextmanager
def live_view(d: "Diagram", source: "Source", samples: int) -> Iterator["Observer"]:
    """Yield an observer that shows the run, and stops it if the scope is closed."""
    # The viewer imports this package too, and has no use for bdsim.
    from bdbattery.engine.runner import StopRun
    from bdbattery.views.live.channels import channels

    history = History(f"{d.name} on {source.name}", channels(d, source), source.dt)
    link = _Link(history, _drawing(d))

    def observe(batch: "Signals") -> None:
        history.add(batch)
        if link.viewer.poll() == 0:
            raise StopRun("the closing of the scope")

    def show_warning(message: Warning | str, *arguments: Any, **keywords: Any) -> None:
        history.notes += (str(message),)  # A terminal view draws over what is printed.
        usual(message, *arguments, **keywords)

    usual = warnings.showwarning
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            yield observe
    except BaseException:
        link.end("stopped")
        raise
    with contextlib.suppress(KeyboardInterrupt):  # That skips the playback, and keeps the result.
        link.end("ended")


def _drawing(d: "Diagram") -> str | None:
    """None if the scope will be in the terminal. MPLBACKEND=Agg is the usual way to ask for no window."""
    has_display = sys.platform != "linux" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if not has_display or os.environ.get("MPLBACKEND", "").lower() == "agg":
        return None
    if not importlib.util.find_spec("tornado"):
        logging.getLogger("bdbattery").info("for a scope in the browser: pip install 'bdbattery[workbench]'")
        return None
    from bdbattery.views.drawing import svg

    return svg(d)


class _Link:
    def __init__(self, history: History, drawing: str | None) -> None:
        self.history, self.drawing, self.ended = history, drawing, threading.Event()
        self.state: State = "running"
        # In its own session, Ctrl-C reaches only the run, and the playback can outlive it.
        pipe = subprocess.PIPE
        self.viewer = subprocess.Popen(VIEWER, stdin=pipe, stdout=pipe, start_new_session=True)
        self.released, self.played_by = threading.Event(), time.monotonic() + _STARTING_S + PLAY_S
        threading.Thread(target=self._send, daemon=True).start()

    def _send(self) -> None:
        scenes, replies = cast(tuple[IO[bytes], IO[bytes]], (self.viewer.stdin, self.viewer.stdout))
        with contextlib.suppress(OSError), scenes:
            pickle.dump(self.drawing, scenes)
            last, sent = False, None
            while not last:
                last = self.ended.wait(FRAME_S)
                if last or sent != self.history.samples:
                    sent = self.history.samples
                    pickle.dump(self.history.scene(self.state if last else "running"), scenes)
                    scenes.flush()
        with replies:
            replies.read()  # The viewer closes this once it has no more use for the terminal.
        self.released.set()
        self.viewer.wait()

    def end(self, state: State) -> None:
        """Wait for a terminal view to play out. A page plays on, and is not waited for."""
        self.state = state
        self.ended.set()
        playback_s = self.played_by - time.monotonic() if state == "ended" else 0.0
        try:
            if self.released.wait(max(playback_s, _PATIENCE_S)):
                with contextlib.suppress(subprocess.TimeoutExpired):
                    if status := self.viewer.wait(FRAME_S):
                        warn(f"the live view failed with status {status}, and the run went on without it")
        finally:
            if not self.released.is_set():
                self.viewer.kill()
