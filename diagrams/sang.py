"""Sang et al., Energies 2024, 17, 1640."""

import math
from typing import Any

from bdbattery.blocks.filters import CDHF, EKF
from bdbattery.blocks.health import CapacityCDHF, CapacityEKF
from bdbattery.blocks.identifiers import FFRLS, IFFRLS
from bdbattery.diagrams.diagram import Diagram
from bdbattery.diagrams.pairs import identifier_and_filter


def dacdhf(d: Diagram) -> None:
    """FFRLS with an inner loop feeds two H-infinity filters, for SOC and for capacity (Sang 2024)."""
    _two_filters(d)


def dacdkf(d: Diagram) -> None:
    """Sang's baseline without H-infinity."""
    _two_filters(d, gamma=math.inf)


def acdhf(d: Diagram) -> None:
    """Sang's baseline without the capacity filter."""
    identifier_and_filter(d, IFFRLS, CDHF, pairs=2)


def dekf(d: Diagram) -> None:
    """Sang's baseline of a dual EKF, for SOC and for capacity."""
    identifier, ekf = identifier_and_filter(d, FFRLS, EKF, pairs=2)
    estimate = {"soc": ekf.soc, "soc_std": ekf.soc_std, "voltage_model": ekf.voltage_model}
    _feed_capacity_back(d, d.add(CapacityEKF, "health", **d.measurements, **estimate), ekf, identifier)


def _two_filters(d: Diagram, **options: Any) -> None:
    last_soc = d.feedback("last_soc")
    identifier = d.add(IFFRLS, "identifier", **d.measurements, soc=last_soc, pairs=2)
    shared = {**d.measurements, "circuit": identifier.circuit, "pairs": identifier.pairs, **options}
    cdhf = d.add(CDHF, "filter", **shared)
    health = d.add(CapacityCDHF, "health", **shared, soc=cdhf.soc, soc_std=cdhf.soc_std)
    d.wire(last_soc, cdhf.soc)
    d.record_outputs(cdhf)
    d.record_outputs(identifier)
    _feed_capacity_back(d, health, cdhf, identifier)
    d.probes["ocv_volt"] = d.probes.pop("ocv")


def _feed_capacity_back(d: Diagram, health: Any, *users: Any) -> None:
    last_capacity = d.feedback("last_capacity")
    d.wire(last_capacity, health.capacity)
    for block in users:
        d.wire(block, capacity=last_capacity)
    d.record_outputs(health)
