"""The estimator to use when there is no reason to choose another."""

from bdbattery.blocks.filters import EKF
from bdbattery.diagrams.diagram import Diagram


def recommended(d: Diagram) -> None:
    """SOC, with its noise taken from the cell's fit."""
    d.record_outputs(d.add(EKF, "filter", **d.measurements))
