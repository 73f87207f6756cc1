"""Xia et al., Electronics 2023, 12, 3670."""

from bdbattery.blocks.filters import AEKF
from bdbattery.blocks.identifiers import FFRLS
from bdbattery.engine.diagram import Diagram


def ffrls_aekf(d: Diagram) -> None:
    """FFRLS finds the circuit for an adaptive EKF, whose SOC feeds back (Xia 2023)."""
    last_soc = d.feedback("last_soc")
    identifier = d.add(FFRLS, "identifier", **d.measurements, soc=last_soc, pairs=2)
    aekf = d.add(AEKF, "filter", **d.measurements, circuit=identifier.circuit, pairs=identifier.pairs)
    d.wire(last_soc, aekf.soc)
    d.record_outputs(aekf)
    d.record_outputs(identifier)
