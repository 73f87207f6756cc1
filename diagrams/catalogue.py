"""Diagrams by name."""

import inspect
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.filters import AEKF, EKF, UKF, Coulomb
from bdbattery.blocks.identifiers import FFRLS
from bdbattery.core.errors import unknown
from bdbattery.diagrams.diagram import Diagram
from bdbattery.diagrams.files import load_diagram
from bdbattery.diagrams.pairs import filter_alone, identifier_and_filter
from bdbattery.diagrams.recommended import recommended
from bdbattery.diagrams.xia import ffrls_aekf

Build = Callable[[Diagram], None]

DIAGRAMS: dict[str, Build] = {"recommended": recommended, "ffrls-aekf": ffrls_aekf}
FILTERS: dict[str, type[KernelBlock]] = {"ekf": EKF, "ukf": UKF, "aekf": AEKF}
IDENTIFIERS: dict[str, type[KernelBlock]] = {"ffrls": FFRLS}
_ALONE: dict[str, type[KernelBlock]] = {"coulomb": Coulomb, **FILTERS}


def builders() -> dict[str, Build]:
    """Every built-in diagram. A paper's own wiring takes precedence over the plain pair of its name."""
    alone: dict[str, Build] = {name: partial(filter_alone, kind=kind) for name, kind in _ALONE.items()}
    pairs: dict[str, Build] = {
        f"{first}-{second}": partial(identifier_and_filter, identifier_kind=identifier, filter_kind=estimator)
        for first, identifier in IDENTIFIERS.items()
        for second, estimator in FILTERS.items()
    }
    return alone | pairs | DIAGRAMS


def descriptions() -> dict[str, dict[str, str]]:
    groups: dict[str, Mapping[str, object]]
    groups = {"Diagrams": DIAGRAMS, "Filters": _ALONE, "Identifiers, as IDENTIFIER-FILTER": IDENTIFIERS}
    return {
        title: {name: (inspect.getdoc(item) or "").splitlines()[0] for name, item in group.items()}
        for title, group in groups.items()
    }


def find(diagram: str | os.PathLike[str] | Build) -> tuple[str, Build]:
    """The name and the build function of a built-in diagram, a file or a function."""
    if callable(diagram):
        return getattr(diagram, "__name__", "diagram"), diagram
    known = builders()
    if (name := str(diagram).lower()) in known:
        return name, known[name]
    if Path(diagram).suffix:
        return Path(diagram).name, load_diagram(Path(diagram))
    raise unknown("diagram", str(diagram), known)
