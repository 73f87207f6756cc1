"""Watching a run as it goes.

The run only adds its samples to a `History`. A thread sends the latest scene to a viewer in another
process, so a slow or frozen viewer misses scenes and the run never waits for it.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, cast

from bdbattery.core.errors import warn
from bdbattery.live.history import History
from bdbattery.live.scene import FRAME_S, PLAY_S, State

if TYPE_CHECKING:
    from bdbattery.diagrams.diagram import Diagram
    from bdbattery.diagrams.runner import Observer, Signals
    from bdbattery.diagrams.sources import Source

VIEWER = [sys.executable, "-P", "-m", "bdbattery.live.viewer"]
_PATIENCE_S = {"finished": PLAY_S + 20.0, "stopped": 0.5}


@contextlib.contextmanager
def live_view(d: "Diagram", source: "Source", samples: int) -> Iterator["Observer"]:
    """Yield an observer that shows the run, and stops it if the scope is closed."""
    # The viewer imports this package too, and has no use for bdsim.
    from bdbattery.diagrams.runner import StopRun
    from bdbattery.live.channels import channels

    history = History(f"{d.name} on {source.name}", channels(d, source), source.dt)
    link = _Link(history)

    def observe(batch: "Signals") -> None:
        history.add(batch)
        if link.viewer.poll() == 0:
            raise StopRun("the closing of the scope")

    try:
        yield observe
    except BaseException:
        link.end("stopped")
        raise
    with contextlib.suppress(KeyboardInterrupt):  # That skips the playback, and keeps the result.
        link.end("finished")


class _Link:
    def __init__(self, history: History) -> None:
        self.history, self.ended = history, threading.Event()
        self.state: State = "running"
        env, pipe = dict(os.environ), subprocess.PIPE
        if "inline" in env.get("MPLBACKEND", ""):  # A notebook's backend opens no window.
            del env["MPLBACKEND"]
        # In its own session, Ctrl-C reaches only the run, and a window can outlive it.
        self.viewer = subprocess.Popen(VIEWER, stdin=pipe, stdout=pipe, env=env, start_new_session=True)
        self.released = threading.Event()
        threading.Thread(target=self._send, daemon=True).start()

    def _send(self) -> None:
        scenes, replies = cast(tuple[IO[bytes], IO[bytes]], (self.viewer.stdin, self.viewer.stdout))
        with contextlib.suppress(OSError), scenes:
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
        """Wait for a terminal view to play out. A window stays open, and is not waited for."""
        self.state = state
        self.ended.set()
        try:
            if self.released.wait(_PATIENCE_S[state]):
                with contextlib.suppress(subprocess.TimeoutExpired):
                    if status := self.viewer.wait(FRAME_S):
                        warn(f"the live view failed with status {status}, and the run went on without it")
        finally:
            if not self.released.is_set():
                self.viewer.kill()
