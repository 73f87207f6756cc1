"""Which take is running, which comes next, and which earlier ones are still on the scopes."""

import asyncio
import contextlib
import gc
import threading
import time
from collections.abc import Callable
from pathlib import Path

from bdbattery.core.errors import InputError
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.store import memory_bytes
from bdbattery.workbench.charts import KEPT_COLOURS
from bdbattery.workbench.document import Document
from bdbattery.workbench.folder import Folder
from bdbattery.workbench.take import Take

_WORTH_FINISHING_S = 0.3
"""A run this young is left to finish, so that the plots follow a slider that never rests."""
_SHARE_OF_MEMORY = 0.2
"""What the earlier takes may hold."""
_ENDING_S = 2.0
_WORTH_COLLECTING_BYTES = 50e6


class Runs:
    """`changed` is called in the event loop, whenever the current take has a new state."""

    def __init__(self, folder: Folder, changed: Callable[[], None]) -> None:
        self._folder, self._changed, self._loop = folder, changed, asyncio.get_running_loop()
        self.current: Take | None = None
        self.wired: Take | None = None
        """The latest that got as far as a diagram, and `shown` as far as a sample."""
        self.shown: Take | None = None
        self.previous: Take | None = None
        self.kept: list[tuple[Take, str, str]] = []
        self.probed: set[str] = set()
        self._next: Take | None = None
        self._gesture: object = None

    @property
    def is_live(self) -> bool:
        return bool(self.current and self.current.is_live)

    @property
    def diagram(self) -> Diagram | None:
        return self.wired.d if self.wired else None

    def run(self, document: Document, gesture: object = None) -> Take:
        """The changes of one `gesture`, such as a drag, all have the same previous run."""
        self.must_be_off()
        if (gesture is None or gesture != self._gesture) and self.shown and self.shown.is_over:
            self.previous = self.shown
        take, old, is_first = Take(document, self._folder, self.probed), self.current, not self._next
        self._gesture, self._next = gesture, take
        if not old or old.is_over:
            self._begin()
        elif is_first:
            is_young = gesture is not None and old.state != "armed"
            delay = is_young * (old.started_at + _WORTH_FINISHING_S - time.monotonic())
            self._loop.call_later(max(delay, 0), self._stop, old, "a change")
        return take

    def stop(self, why: str) -> None:
        self._next = None
        if self.current:
            self._stop(self.current, why)

    def end(self) -> None:
        """It returns once any rig is off. A simulation that is slow to stop is not waited for."""
        if (take := self.current) and take.instruments:
            take.stop("the end of the workbench")
        elif take:
            self.stop("the end of the workbench")
            take.wait(_ENDING_S)

    def clear(self) -> None:
        self.must_be_off()
        self.stop("a change")
        self.current = self.wired = self.shown = self.previous = None
        self.kept = []

    def must_be_off(self) -> None:
        if self.is_live:
            raise InputError("the rig is running. Stop it before you change anything")

    def keep(self, label: str | None = None) -> None:
        """Leave the take that is shown on the scopes. The oldest makes room."""
        if not (take := self.shown) or not take.is_over or any(take is each for each, *_ in self.kept):
            return
        label = label or _label(take)
        self.kept = [each for each in self.kept if each[1] != label][1 - len(KEPT_COLOURS) :]
        colour = next(each for each in KEPT_COLOURS if each not in [colour for *_, colour in self.kept])
        self.kept.append((take, label, colour))

    def others(self) -> list[tuple[Take, str, str | None]]:
        """Those to draw behind the one that is shown."""
        kept = [each for each in self.kept if each[0] is not self.shown]
        is_apart = self.previous not in (None, self.shown, *(take for take, *_ in self.kept))
        return [*([(self.previous, "previous", None)] if self.previous and is_apart else []), *kept]

    def look(self) -> None:
        if (take := self.current) and take.d:
            self.wired = take
            if take.tape and not (self._next and take.state != "done"):
                self.shown = take

    def _stop(self, take: Take, why: str) -> None:
        if not take.is_over:
            threading.Thread(target=take.stop, args=[why], daemon=True).start()

    def _begin(self) -> None:
        assert self._next
        take = self.current = self._next
        self._next = None
        self._make_room()
        take.start(self._from_its_thread)
        self._changed()

    def _from_its_thread(self, take: Take) -> None:
        with contextlib.suppress(RuntimeError):  # The server has ended.
            self._loop.call_soon_threadsafe(self._on_change, take)

    def _on_change(self, take: Take) -> None:
        if take is not self.current:
            return
        self.look()
        if not self._next or take.state == "done":
            self._changed()
        if self._next and take.is_over:
            self._begin()

    def _make_room(self) -> None:
        def held() -> int:
            takes = {self.previous, *(take for take, *_ in self.kept)}
            return sum(8 * take.tape.numbers() for take in takes if take and take.tape)

        while held() > _SHARE_OF_MEMORY * memory_bytes():
            self.previous, self.kept = None, self.kept if self.previous else self.kept[1:]
        if held() > _WORTH_COLLECTING_BYTES:
            gc.collect()  # A take that failed is in a cycle with its traceback.


def _label(take: Take) -> str:
    """Its battery."""
    options = take.options
    if options.log is not None:
        return Path(str(options.log)).name
    return "rig" if options.rig is not None else options.plant.replace("pybamm", "PyBaMM")
