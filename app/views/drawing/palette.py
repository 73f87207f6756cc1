"""The blocks that the canvas offers, in the groups that a user would look in."""

import functools
import re
from typing import Any

from bdbattery.blocks.reference import described
from bdbattery.designs.catalogue import family, kinds, starter
from bdbattery.views.drawing.painting import COLOURS
from bdbattery.views.drawing.tracing import role_of

_GROUPS = {
    "Controllers": ("controller",),
    "Loads": ("load",),
    "Estimators": ("filter",),
    "Identifiers": ("identifier",),
    "Health": ("health",),
    "Sources": ("sources",),
    "Mathematics": ("functions",),
    "Sampled": ("signals", "sampled"),
    "Vectors": ("connections", "linalg"),
    "Sensors and cells": ("sensor", "fault", "battery", "twin"),
    "Continuous, on the slower engine": ("continuous",),
}
"""By role, or else by family."""
_NOT_OFFERED = ("DINTEGRATOR", "STATE", "STATE_S", "ITEM", "DICT")
"""A deprecated block, and those whose signals are not the numbers of a battery system."""


@functools.cache
def palette() -> list[dict[str, Any]]:
    """As JSON. Each has a `stem` for a new block's name, and its `part` for the design."""
    entries = []
    for name, kind in kinds().items():
        role = role_of(kind)
        key = family(name) if role == "other" else role
        entry = {
            "title": kind.__name__,
            "group": next((group for group, keys in _GROUPS.items() if key in keys), "Other"),
            "about": next(iter(described(kind)[0]), "").replace("`", ""),
            "colour": COLOURS[role],
            "stem": re.sub("(?<=[a-z])(?=[A-Z])", "_", kind.__name__.removesuffix("_S")).lower(),
            "part": starter(name),
        }
        entries += [entry] * (name not in _NOT_OFFERED)
    return sorted(entries, key=lambda entry: [*_GROUPS, "Other"].index(entry["group"]))
