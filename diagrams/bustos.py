"""Bustos et al., Energies 2024, 17, 536."""

from bdbattery.blocks.health import ArtificialParameters, ModeCapacity
from bdbattery.blocks.imm import KFIMM, SIFIMM, BankBlock
from bdbattery.engine.diagram import Diagram


def kf_imm(d: Diagram) -> None:
    """A Kalman filter for each ageing mode; the likeliest modes give the capacity (Bustos 2024)."""
    _modes_and_capacity(d, KFIMM)


def sif_imm(d: Diagram) -> None:
    """A sliding innovation filter for each ageing mode; the likeliest give the capacity (Bustos 2024)."""
    _modes_and_capacity(d, SIFIMM)


def _modes_and_capacity(d: Diagram, bank: type[BankBlock]) -> None:
    imm = d.add(bank, "filter", **d.measurements)
    health = d.add(ModeCapacity, "health", current=d.current, mode_probability=imm.mode_probability)
    estimate = {"soc": imm.soc, "polarisation": imm.polarisation, "mode_probability": imm.mode_probability}
    solved = d.add(ArtificialParameters, "parameters", current=d.current, voltage=d.voltage, **estimate)
    d.record_outputs(imm)
    d.record_outputs(health)
    d.record(r0_measured_ohm=solved.r0, r0_fresh=solved.r0_fresh)
    d.record(capacity_measured_ah=solved.capacity, capacity_fresh=solved.capacity_fresh)
