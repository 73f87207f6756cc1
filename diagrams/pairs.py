"""The two shapes that most estimators have: a filter alone, and a filter fed by an identifier."""

from typing import Any

from bdbattery.blocks.base import KernelBlock
from bdbattery.engine.diagram import Diagram


def filter_alone(d: Diagram, kind: type[KernelBlock]) -> None:
    d.record_outputs(d.add(kind, "filter", **d.measurements))


def identifier_and_filter(
    d: Diagram, identifier_kind: type[KernelBlock], filter_kind: type[KernelBlock], **options: Any
) -> None:
    """`options` are the identifier's."""
    last_soc = d.feedback("last_soc")
    identifier = d.add(identifier_kind, "identifier", **d.measurements, soc=last_soc, **options)
    estimator = d.add(
        filter_kind, "filter", **d.measurements, circuit=identifier.circuit, pairs=identifier.pairs
    )
    d.wire(last_soc, estimator.soc)
    d.record_outputs(estimator)
    d.record_outputs(identifier)
