"""Xia et al., Electronics 2023, 12, 3670."""

from bdbattery.blocks.filters import AEKF
from bdbattery.blocks.identifiers import FFRLS
from bdbattery.diagrams.pairs import identifier_and_filter
from bdbattery.engine.diagram import Diagram


def ffrls_aekf(d: Diagram) -> None:
    """FFRLS finds two RC pairs for an adaptive EKF, whose SOC feeds back (Xia 2023)."""
    identifier_and_filter(d, FFRLS, AEKF, pairs=2)
