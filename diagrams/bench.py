"""The bench as a diagram's source."""

import os

from bdbattery.core.errors import InputError
from bdbattery.diagrams.sources import Source


def bench_source(
    rig: str | os.PathLike[str],
    profile: str | os.PathLike[str] | None,
    dt: float | None,
    out: str | os.PathLike[str] | None,
) -> Source:
    """The instruments of a rig file. `out` is the run's output folder, if it has one."""
    raise InputError("this version has no bench drivers")
