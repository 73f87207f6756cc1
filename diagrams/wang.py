"""Wang, Zheng and Yu, Mathematics 2021, 9, 1733."""

from bdbattery.blocks.filters import UKF
from bdbattery.blocks.identifiers import FFRLS, SAFFRLS
from bdbattery.diagrams.pairs import identifier_and_filter
from bdbattery.engine.diagram import Diagram


def sa_ffrls_ukf(d: Diagram) -> None:
    """Annealing picks the forgetting factor of FFRLS, which finds one RC pair for a UKF (Wang 2021)."""
    identifier_and_filter(d, SAFFRLS, UKF, pairs=1)


def ffrls_ukf(d: Diagram) -> None:
    """Wang's baseline: FFRLS with a fixed forgetting factor finds one RC pair for a UKF."""
    identifier_and_filter(d, FFRLS, UKF, pairs=1, paper="wang")
