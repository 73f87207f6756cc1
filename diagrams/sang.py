"""Sang et al., Energies 2024, 17, 1640."""

import math
from typing import Any

from bdbattery.blocks.filters import CDHF, EKF
from bdbattery.blocks.health import CapacityCDHF, CapacityEKF
from bdbattery.blocks.identifiers import FFRLS, IFFRLS
from bdbattery.diagrams.pairs import identifier_and_filter
from bdbattery.engine.diagram import Diagram


def dacdhf(d: Diagram) -> None:
    """FFRLS with an inner loop finds two RC pairs for H-infinity filters of SOC and capacity (Sang 2024)."""
    _two_filters(d)


def dacdkf(d: Diagram) -> None:
    """Sang's baseline without H-infinity."""
    _two_filters(d, gamma=math.inf)


def acdhf(d: Diagram) -> None:
    """Sang's baseline without the capacity filter."""
    identifier_and_filter(d, IFFRLS, CDHF, pairs=2)


def dekf(d: Diagram) -> None:
    """Sang's baseline of a dual EKF, for SOC and for capacity."""
    last_soc, last_capacity = d.feedback("last_soc"), d.feedback("last_capacity")
    shared: dict[str, Any] = {**d.measurements, "capacity": last_capacity, "paper": "sang"}
    ffrls = d.add(FFRLS, "identifier", **shared, soc=last_soc, pairs=2)
    ekf = d.add(EKF, "filter", **shared, circuit=ffrls.circuit, pairs=ffrls.pairs)
    estimate = {"soc": ekf.soc, "soc_std": ekf.soc_std, "voltage_model": ekf.voltage_model}
    health = d.add(CapacityEKF, "health", **d.measurements, **estimate)
    d.wire(last_soc, ekf.soc)
    d.wire(last_capacity, health.capacity)
    for block in (ekf, ffrls, health):
        d.record_outputs(block)


def _two_filters(d: Diagram, **options: Any) -> None:
    last_soc, last_capacity = d.feedback("last_soc"), d.feedback("last_capacity")
    iffrls = d.add(IFFRLS, "identifier", **d.measurements, soc=last_soc, capacity=last_capacity, pairs=2)
    shared = {**d.measurements, "circuit": iffrls.circuit, "pairs": iffrls.pairs, **options}
    cdhf = d.add(CDHF, "filter", **shared, capacity=last_capacity)
    health = d.add(CapacityCDHF, "health", **shared, soc=cdhf.soc, soc_std=cdhf.soc_std)
    d.wire(last_soc, cdhf.soc)
    d.wire(last_capacity, health.capacity)
    for block in (cdhf, iffrls, health):
        d.record_outputs(block)
