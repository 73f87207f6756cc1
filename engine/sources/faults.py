"""Sensor faults, which join a diagram only when a setting names them."""

from collections.abc import Iterable

from bdbattery.blocks.faults import SensorFault
from bdbattery.core.errors import InputError, warn
from bdbattery.core.judging.verdicts import Requirement
from bdbattery.engine.diagram import Diagram

MEASURED_NAME = {
    "current": "current_ampere",
    "voltage": "voltage_volt",
    "temperature": "surface_temperature_celsius",
}
TRUE_NAME = {
    "current": "current_true_ampere",
    "voltage": "voltage_true_volt",
    "temperature": "temperature_true_celsius",
}


def add_faults(d: Diagram, settings: Iterable[str]) -> None:
    """Put `current_fault`, `voltage_fault` and `temperature_fault` after the sensors, as far as named."""
    named = {setting.rpartition(".")[0] for setting in settings}
    for quantity in MEASURED_NAME:
        if (name := f"{quantity}_fault") not in named:
            continue
        if quantity not in d.measurements:
            raise InputError(f"{name} has nothing to spoil: this run measures no {quantity}")
        if TRUE_NAME[quantity] not in d.probes:
            d.watch(**{TRUE_NAME[quantity]: d.measurements[quantity]})
        cells = 1 if quantity == "current" else d.cells
        fault = d.add(SensorFault, name, d.measurements[quantity], cells=cells)
        setattr(d, quantity, fault.faulty)
        d.record(**{name: fault.active})


def warn_if_misled(d: Diagram, requirement: Requirement) -> None:
    for quantity, name in MEASURED_NAME.items():
        if name in requirement.signals and f"{quantity}_fault" in d.probes:
            warn(
                f"{requirement.text!r} is judged on {name}, which {quantity}_fault spoils. "
                f"For what really happened, use {TRUE_NAME[quantity]}"
            )
