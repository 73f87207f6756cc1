"""What the page can ask for. The server holds the document, so closing the page loses nothing."""

import asyncio
import contextlib
import importlib.util
import inspect
import traceback
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from bdbattery.core.errors import InputError, RunError
from bdbattery.core.files.writing import must_spare
from bdbattery.designs import Design, as_python, design_of
from bdbattery.engine.sources.loads import files_of
from bdbattery.models import MODEL_SUFFIX
from bdbattery.result import signals_file
from bdbattery.views.drawing import palette
from bdbattery.views.serving import Page
from bdbattery.workbench import charts, drawings, forms
from bdbattery.workbench.document import Document, stamp_of
from bdbattery.workbench.folder import Folder
from bdbattery.workbench.readings import readings
from bdbattery.workbench.runs import Runs
from bdbattery.workbench.shelf import shelf
from bdbattery.workbench.status import progress, status

F = TypeVar("F", bound=Callable[..., Any])

_LOOK_S = 0.2
_LOGS = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".mat", ".parquet", ".mpt", ".nda", ".ndax", ".gz", ".json")
_CALLS: dict[str, Callable[..., Any]] = {}


def call(method: F) -> F:
    """The page may call this, with JSON for its arguments."""
    _CALLS[method.__name__] = method
    return method


class Session:
    """One page at a time has the workbench."""

    def __init__(self, model: str | None, options: dict[str, Any]) -> None:
        self.folder, self._named, self._given = Folder(model, options), model, options
        self.runs = Runs(self.folder, self._tell)
        self.page: Page | None = None
        self.document: Document | None = None
        self._aside: dict[str, Document] = {}
        """The other models that have been open, with their edits."""
        self._view: dict[str, Any] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        if model:
            self._open(Document.opened(model, options))

    def joined(self, page: Page) -> None:
        if self.page and self.runs.is_live:
            return page.close(4001, "The rig is running, and another page has its stop button.")
        old, self.page = self.page, page
        return old.close(4000, "The workbench has been opened in another page.") if old else None

    def left(self, page: Page) -> None:
        if page is self.page:
            self.page = None
            if self.runs.is_live:
                self.runs.stop("the closing of the page")

    def heard(self, page: Page, message: Any) -> None:
        if page is self.page and isinstance(message, dict):
            task = asyncio.create_task(self._answer(page, message))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    async def _answer(self, page: Page, message: dict[str, Any]) -> None:
        reply = {"id": message["id"] if isinstance(message.get("id"), int) else None}
        try:
            if (name := str(message.get("call"))) not in _CALLS:
                raise InputError(f"the workbench has no call {name!r:.50}")
            self.runs.look()
            result = _CALLS[name](self, **message.get("body", {}))
            result = await result if inspect.isawaitable(result) else result
            result, numbers = result if isinstance(result, tuple) else (result, b"")
            page.send(reply | {"result": result}, numbers)
        except (InputError, RunError, OSError) as error:
            page.send(reply | {"error": str(error)})
        except Exception as error:
            traceback.print_exception(error)
            page.send(reply | {"error": f"a fault in bdbattery itself: {error!r}"})

    async def work_until(self, ended: asyncio.Event) -> None:
        """Report progress, and notice that a Python model has been saved."""
        while not ended.is_set():
            self.runs.look()
            take = self.runs.current
            if self.page and not self.page.is_behind and take and take.state in ("wiring", "running"):
                self.page.send({"event": "progress", "body": progress(take)})
            document = self.document
            if document and not document.design and not self.runs.is_live:
                stamp = stamp_of(document.origin)
                if stamp and stamp != document.stamp:
                    self.document = replace(document, stamp=stamp)
                    self.runs.run(self.document)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), _LOOK_S)

    def farewell(self) -> Iterator[str]:
        for each in (self._aside | ({self.document.origin: self.document} if self.document else {})).values():
            if each.design and not each.is_saved and each.draft.exists():
                yield f"{each.name} has unsaved edits, which will be there when you open it again from here."
            elif not each.is_saved and not each.design:
                yield f"Your settings: {each.command()}"

    def _tell(self) -> None:
        if self.page and self.runs.current:
            self.page.send({"event": "status", "body": self._status()})

    def _status(self) -> dict[str, Any] | None:
        kept = [
            {"take": take.number, "label": label, "colour": colour} for take, label, colour in self.runs.kept
        ]
        return status(self.runs.current) | {"kept": kept} if self.runs.current else None

    def _open(self, document: Document) -> None:
        self.runs.clear()
        if self.document:
            self._aside[self.document.origin] = self.document
        self.document, self._view = document, {}
        self.runs.run(document)

    def _open_document(self) -> Document:
        if not self.document:
            raise InputError("no model is open")
        return self.document

    @call
    def state(self) -> dict[str, Any]:
        document = self.document
        return {
            "document": document
            and {
                "name": document.name,
                "origin": document.origin,
                "options": document.options,
                "design": document.design and document.design.dump(),
                "is_saved": document.is_saved,
                "is_restored": document.is_restored and not self._view,
                "command": document.command(),
            },
            "status": self._status(),
            "view": self._view,
            "has_pybamm": bool(importlib.util.find_spec("pybamm")),
        }

    @call
    def models(self) -> dict[str, Any]:
        return shelf(self.folder)

    @call
    def files(self) -> dict[str, list[str]]:
        return {"log": self.folder.listing(*_LOGS), "rig": self.folder.listing(".toml")}

    @call
    def open(self, origin: str, afresh: bool = False) -> dict[str, Any]:
        """Only what the start page offers, or the model that is open. `afresh` drops its unsaved edits."""
        self.runs.must_be_off()
        offered = {each["origin"]: each["options"] for group in shelf(self.folder).values() for each in group}
        known = self._aside | ({self.document.origin: self.document} if self.document else {})
        if origin not in {"", *offered, *known}:
            raise InputError(f"{origin} is not among the models on the start page")
        if afresh and origin in known:
            known.pop(origin).draft.unlink(missing_ok=True)
        given = self._given if self._named in (None, origin) else {}
        self._open(known.get(origin) or Document.opened(origin, offered.get(origin, {}) | given))
        return self.state()

    @call
    def copy(self) -> dict[str, Any]:
        """Open a built-in or Python model as a design, which can be rewired."""
        take = self.runs.current
        if not (take and take.d and take.model):
            raise InputError("only a model that can be wired can be copied")
        if (blank := self._aside.get("") or Document.opened("", {})).draft.exists():
            raise InputError(f"save or discard the {blank.name} model first, since this would replace it")
        options = {key: getattr(take.options, key) for key in (*take.model.defaults, *take.document.options)}
        self._open(Document("", design=design_of(take.d, options, Path.cwd()), is_saved=False))
        self._open_document().keep_draft()
        return self.state()

    @call
    def edit(self, options: Any, design: Any, gesture: Any = None, keep: bool = False) -> dict[str, Any]:
        self.runs.must_be_off()
        old = self._open_document()
        self.document = new = old.edited(options, design)
        if keep:
            self.runs.keep()
        if not new.runs_like(old):
            self.runs.run(new, gesture)
        reply = {"command": new.command(), "is_saved": new.is_saved}
        try:
            new.keep_draft()
        except (InputError, OSError) as error:
            return reply | {"warning": f"Your edits will be lost if the server ends: {error}"}
        return reply

    @call
    def run(self) -> int:
        """Once more. A rig is only wired, and waits for `start_rig`."""
        return self.runs.run(self._open_document()).number

    @call
    def start_rig(self, take: int) -> None:
        """`take` is the one whose limits the user has seen, so a change since then refuses it."""
        current = self.runs.current
        if (
            not current
            or (current.number, current.state) != (take, "armed")
            or not current.document.runs_like(self._open_document())
        ):
            raise InputError("the model has changed since you saw the rig's limits. Start the rig again")
        current.confirm()

    @call
    def stop(self) -> None:
        self.runs.stop("the stop button")

    @call
    def keep(self, label: str) -> None:
        self.runs.keep(str(label)[:60])
        self._tell()

    @call
    def drop(self, take: int) -> None:
        self.runs.kept = [each for each in self.runs.kept if each[0].number != take]
        self.runs.previous = None
        self._tell()

    @call
    def remember(self, view: dict[str, Any]) -> None:
        """The page's scopes, for when it is opened again. A wire that was let go is recorded anew."""
        self._view = dict(view)
        self.runs.probed.clear()
        self.runs.probed.update(map(str, view.get("scopes") or ()))
        take = self.runs.current
        if (
            take
            and take.tape
            and not take.instruments
            and take.taps & self.runs.probed - take.signals().keys()
        ):
            self.run()

    @call
    def chart(self, scopes: list[str], span: list[float] | None = None) -> tuple[Any, bytes]:
        if not (take := self.runs.shown):
            return None, b""
        found, numbers = charts.chart(take, self.runs.others(), scopes, span)
        return found | {"take": take.number, "is_over": take.is_over}, numbers

    @call
    def readings(self, sample: int | None, scopes: list[str], cells_of: str | None) -> dict[str, Any] | None:
        """At the last sample, if none is given."""
        if not (take := self.runs.shown) or not take.tape:
            return None
        sample = take.tape.rows - 1 if sample is None else sample
        lines = [charts.lines(take, self.runs.others(), name) for name in scopes[: charts.MOST_SCOPES]]
        return readings(take, sample, lines, cells_of)

    @call
    def form(self, block: str | None) -> dict[str, Any] | None:
        current, wired = self.runs.current, self.runs.wired
        if not current:
            return None
        d, options = self.runs.diagram, (current if current.model or not wired else wired).options
        if block is None:
            return forms.run_form(options, d)
        return forms.block_form(block, d, self._open_document().design, options)

    @call
    async def drawing(self, inside: str = "") -> Any:
        document, d = self._open_document(), self.runs.diagram
        return await asyncio.to_thread(drawings.drawing, document, d, self.folder, inside)

    @call
    async def palette(self) -> Any:
        return await asyncio.to_thread(palette)

    @call
    def save(self, name: str, replacing: bool = False) -> dict[str, Any]:
        document = self._open_document()
        if not document.design or Path(name).suffix.lower() != MODEL_SUFFIX:
            raise InputError(
                f"only a {MODEL_SUFFIX} model is saved, under a name that ends in {MODEL_SUFFIX}"
            )
        if self.folder.admit(name).resolve().suffix.lower() != MODEL_SUFFIX:
            raise InputError(f"{name} is a link to a file that is no {MODEL_SUFFIX} model")
        if not replacing and (question := document.why_not_replace(name)):
            return {"question": question}
        unused = self.runs.wired.unused() if self.runs.wired else frozenset[str]()
        self.document = document.saved(name, unused)
        self._aside.pop(document.origin, None)
        return self.state() | {
            "left_out": sorted(unused),
            "has_moved": self.document.design != document.design,
        }

    @call
    def export(self) -> dict[str, Any]:
        design: Design = self._open_document().whole(Path())
        return {"python": as_python(design), "design": design.dump()}

    @call
    async def write_results(self, name: str) -> str:
        if not (take := self.runs.shown) or not take.result:
            raise InputError("there is no finished run to write")
        options = take.options
        for file in ("report.html", "summary.json", signals_file(options.parquet)):
            must_spare([options.log, *files_of(options.profile)], self.folder.admit(Path(name, file)))
        await asyncio.to_thread(take.result.save, name, every=options.store_every, parquet=options.parquet)
        return name
