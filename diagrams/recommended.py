"""The estimator to use when there is no reason to choose another."""

from bdbattery.blocks.bank import FilterBank, Screen
from bdbattery.engine.diagram import Diagram


def recommended(d: Diagram) -> None:
    """SOC, capacity, resistance and sensor bias from a bank of filters, with nothing to tune."""
    screen = d.add(Screen, "screen", **d.measurements)
    bank = d.add(FilterBank, "filter", **{name: getattr(screen, name) for name in d.measurements})
    d.record_outputs(bank)
    d.record(sample_rejected=screen.sample_rejected)
