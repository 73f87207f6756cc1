"""Wang, Zheng and Yu, Mathematics 2021, 9, 1733."""

from bdbattery.blocks.filters import UKF
from bdbattery.blocks.identifiers import FFRLS, SAFFRLS, IdentifierBlock
from bdbattery.engine.diagram import Diagram


def sa_ffrls_ukf(d: Diagram) -> None:
    """Annealing picks the forgetting factor of FFRLS, which finds one RC pair for a UKF (Wang 2021)."""
    _one_pair_and_ukf(d, SAFFRLS)


def ffrls_ukf(d: Diagram) -> None:
    """Wang's baseline: the same with a fixed forgetting factor."""
    _one_pair_and_ukf(d, FFRLS)


def _one_pair_and_ukf(d: Diagram, kind: type[IdentifierBlock]) -> None:
    last_soc = d.feedback("last_soc")
    identifier = d.add(kind, "identifier", **d.measurements, soc=last_soc, pairs=1)
    ukf = d.add(UKF, "filter", **d.measurements, circuit=identifier.circuit, pairs=identifier.pairs)
    d.wire(last_soc, ukf.soc)
    d.record_outputs(ukf)
    d.record_outputs(identifier)
