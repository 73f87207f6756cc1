"""Sensor faults, which join a diagram only when a setting names them."""

from collections.abc import Iterable

from bdbattery.blocks.faults import SensorFault
from bdbattery.core.errors import InputError
from bdbattery.engine.diagram import Diagram


def add_faults(d: Diagram, settings: Iterable[str]) -> None:
    """Put `current_fault`, `voltage_fault` and `temperature_fault` after the sensors, as far as named."""
    named = {setting.rpartition(".")[0] for setting in settings}
    for quantity in ("current", "voltage", "temperature"):
        if (name := f"{quantity}_fault") not in named:
            continue
        if quantity not in d.measurements:
            raise InputError(f"{name} has nothing to spoil: this run measures no {quantity}")
        cells = 1 if quantity == "current" else d.cells
        fault = d.add(SensorFault, name, d.measurements[quantity], cells=cells)
        setattr(d, quantity, fault.faulty)
        d.record(**{name: fault.active})
