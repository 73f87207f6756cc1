"""The estimator to use when there is no reason to choose another."""

from bdbattery.blocks.bank import FilterBank, Remaining, Screen
from bdbattery.engine.diagram import Diagram


def recommended(d: Diagram) -> None:
    """SOC, capacity, resistance and sensor bias from a bank of filters, with nothing to tune."""
    screen = d.add(Screen, "screen", **d.measurements)
    bank = d.add(FilterBank, "filter", **{name: getattr(screen, name) for name in d.measurements})
    unmeasured = {"series": d.series} if d.series > d.cells else {}
    left = d.add(Remaining, "remaining", bank.soc, bank.soc_std, bank.capacity, **unmeasured)
    d.record_outputs(bank)
    d.record(sample_rejected=screen.sample_rejected, remaining_energy_wh=left.energy)
    if max(d.series, d.cells) > 1:
        d.record(pack_soc=left.pack_soc, pack_soc_std=left.pack_soc_std)
        d.record(pack_remaining_energy_wh=left.pack_energy)
