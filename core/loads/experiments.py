"""Reading PyBaMM's own experiments and steps. Whoever has one has imported PyBaMM, so this need not."""

import math
import numbers
import sys
from typing import Any

import numpy as np

from bdbattery.core.errors import InputError, warn
from bdbattery.core.loads.wording import Amount, Step, checked_ends, constant_step

OWN_PERIOD = "a step's own period is not used: every step is sampled at --dt"
_UNITS = {"Current": "a", "Rest": "a", "CRate": "c", "Power": "w", "Voltage": "v", "Resistance": "ohm"}


def is_experiment(value: Any) -> bool:
    return "pybamm" in sys.modules and isinstance(value, sys.modules["pybamm"].Experiment)


def is_step(value: Any) -> bool:
    return "pybamm" in sys.modules and isinstance(value, sys.modules["pybamm"].step.BaseStep)


def describe(step: Any) -> str:
    value = "a drive cycle" if step.is_drive_cycle else step.input_value
    return step.description or f"PyBaMM's {type(step).__name__} of {value}"


def cycles(experiment: Any) -> list[tuple[Any, ...]]:
    if experiment.termination:
        raise InputError(
            f"an experiment's own termination ({experiment.termination_string}) cannot be used: "
            "end its steps on a voltage, or give a duration"
        )
    steps = iter(experiment.steps)
    return [tuple(next(steps) for _ in range(length)) for length in experiment.cycle_lengths]


def read_step(step: Any) -> Step:
    if step.period is not None:
        warn(OWN_PERIOD)
    if step.temperature is not None:
        warn("a step's own temperature is not used: --set plant.ambient_c=VALUE sets the run's")
    try:
        return _read(step)
    except InputError as error:
        raise InputError(f"cannot use the step {describe(step)!r}: {error}") from None


def _read(step: Any) -> Step:
    unit, value = _UNITS.get(type(step).__name__), step.input_value
    if step.start_time is not None:
        raise InputError("it has a start_time; put a rest before it")
    until = [_end(each) for each in step.termination]
    seconds = math.inf if step.uses_default_duration and until else float(step.duration)
    if unit and isinstance(value, numbers.Real) and math.isfinite(value):
        charge = Amount(float(value) if unit == "v" else -float(value), unit)
        return constant_step(describe(step), charge, seconds, until)
    if not step.is_drive_cycle or unit not in ("a", "c", "w"):
        raise InputError("a step keeps to a number, or to a drive cycle of current, C-rate or power")
    if len(value) < 2 or not np.isfinite(value).all() or (np.diff(value[:, 0]) <= 0).any():
        raise InputError("a drive cycle needs two rows or more, of finite numbers at rising times")
    return Step(describe(step), 0, Amount(1.0, unit), seconds, checked_ends(until), value)


def _end(termination: Any) -> Amount:
    unit = _UNITS.get(type(termination).__name__.removesuffix("Termination"))
    if not unit or not isinstance(termination.value, numbers.Real):
        raise InputError("it may end on a voltage, a current or a C-rate, given as a number")
    return Amount(float(termination.value), unit, {">": 1, "<": -1, None: 0}[termination.operator])
