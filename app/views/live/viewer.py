"""The viewer's process. Any drawing and then the scenes come on standard input, and
status 0 means that the user closed it.
"""

import contextlib
import dataclasses
import os
import pickle
import sys
import threading
import time
from collections.abc import Iterator

from bdbattery.views.live import terminal
from bdbattery.views.live.scene import Scene


class _Inbox:
    """Keeps only the latest scene."""

    def __init__(self) -> None:
        self.scene: Scene = pickle.load(sys.stdin.buffer)
        threading.Thread(target=self._receive, daemon=True).start()

    def _receive(self) -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                self.scene = pickle.load(sys.stdin.buffer)
        if self.scene.state == "running":
            self.scene = dataclasses.replace(self.scene, state="stopped")

    def playback(self) -> Iterator[Scene | None]:
        """What to show now, or None if that is unchanged, until the run is over and all of it is showing."""
        started, shown = time.monotonic(), None
        while shown is None or shown.state == "running" or shown.now_s < shown.end_s:
            if shown is not None and not len(shown.times_s):
                started = time.monotonic()
            scene = self.scene.played(time.monotonic() - started)
            yield None if scene is shown else scene
            shown = scene


def _let_go() -> None:
    """The run waits until these are closed, and so would whatever reads its output."""
    for stream in (sys.stdout, sys.stderr):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main() -> None:
    drawing: str | None = pickle.load(sys.stdin.buffer)
    inbox = _Inbox()
    if drawing is not None:
        from bdbattery.views.live import page
    if drawing is None or not page.show(inbox.playback(), drawing, _let_go):
        terminal.show(inbox.playback())
    os._exit(0)  # An orderly exit would wait for the thread that is reading standard input.


if __name__ == "__main__":
    main()
