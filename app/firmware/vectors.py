"""Test vectors: what crosses the export's boundary in the Python run."""

import math
from typing import NamedTuple

import numpy as np

from bdbattery.api import samples_of
from bdbattery.core.errors import InputError
from bdbattery.core.native import Matrix
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.runner import execute
from bdbattery.engine.sources.base import Source
from bdbattery.firmware.selection import Port, Selection
from bdbattery.options import Options

USUAL_SAMPLES, USUAL_NUMBERS, MOST_NUMBERS = 1000, 50_000, 5_000_000


class Vectors(NamedTuple):
    """A row for each sample, and a column for each number of the ports."""

    inputs: Matrix
    outputs: Matrix


def record(d: Diagram, source: Source, selection: Selection, duration: float | None, engine: str) -> Vectors:
    """Without a duration, few enough to fit in a microcontroller's flash."""
    ports = {
        f"{side} {port.name}": port for side in ("inputs", "outputs") for port in getattr(selection, side)
    }
    width = sum(port.width for port in ports.values())
    samples = min(source.samples or USUAL_SAMPLES, USUAL_SAMPLES, max(2, USUAL_NUMBERS // width))
    if duration is not None:
        samples = samples_of(Options(duration=duration), source)
    if samples * width > MOST_NUMBERS:
        raise InputError(
            f"the test vectors would have {samples * width:,} numbers, and the limit is "
            f"{MOST_NUMBERS:,}: give a shorter --duration"
        )
    probes = {name: port.probe for name, port in ports.items() if port.probe}
    d.probes |= probes
    outcome = execute(d, source, samples, engine, list(probes))
    if outcome.failure:
        raise outcome.failure

    def table(side: str, ports: list[Port]) -> Matrix:
        missing = np.full(outcome.samples, math.nan)
        return np.column_stack([outcome.signals.get(f"{side} {port.name}", missing) for port in ports])

    return Vectors(table("inputs", selection.inputs), table("outputs", selection.outputs))
