"""The drawing that the canvas shows."""

import contextlib
import functools
import json
from typing import Any

from bdbattery.api import prepare
from bdbattery.designs import Design
from bdbattery.engine.diagram import Diagram
from bdbattery.views.drawing import picture, sketch
from bdbattery.workbench.document import Document
from bdbattery.workbench.folder import Folder
from bdbattery.workbench.take import wired


def drawing(document: Document, d: Diagram | None, folder: Folder, inside: str) -> Any:
    """A design is drawn even if it cannot run, round its source alone."""
    if not (design := document.design):
        return d and picture(d, inside)

    def of_the_source(options: dict[str, Any]) -> dict[str, Any]:
        own = {name.partition(".")[0] for name in design.blocks}
        settings = {k: v for k, v in options.get("set", {}).items() if k.partition(".")[0] not in own}
        kept = {key: value for key, value in options.items() if key not in ("require", "published", "resume")}
        return kept | {"set": settings}

    options = json.dumps([of_the_source(document.options), of_the_source(design.options)])
    return sketch(design, _frame(document.origin, options, folder), inside)


@functools.lru_cache(maxsize=1)
def _frame(origin: str, options: str, folder: Folder) -> Diagram:
    """The usual one, if these options are at fault. The run says how."""
    given, own = json.loads(options)
    with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        bare = Document(origin, given, Design(options=own))
        return wired(bare, bare.model(folder), folder, stack)[0]
    return prepare(lambda d: None)[0]
