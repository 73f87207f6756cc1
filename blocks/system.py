"""The system around a battery: its inputs over time, a vehicle, a DC link and a state machine."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY

import numpy as np

from bdbattery.blocks.base import CELLS, LibraryBlock
from bdbattery.core.errors import InputError, warn
from bdbattery.core.native import Empty, Kernel
from bdbattery.core.parameters import REQUIRED, parameter
from bdbattery.core.system import chart, link, series, vehicle
from bdbattery.core.system.rows import read_rows

_CAR = vehicle.Car.defaults


class TimeSeries(LibraryBlock):
    """Plays any signal from a table, a list or a built-in speed schedule. The run starts at its first row.

    A sample takes the value at its own time, so rows between two samples are skipped, unless `average` is
    set. Without `repeat`, `ended` rises with the last sample, and the last value then holds. An empty cell
    is NaN.
    """

    source: str | os.PathLike[str] | Sequence[float] | Mapping[str, Sequence[float]] = parameter(
        "udds", "udds, hwfet or us06, in m/s; a file or a table with a column of time; or a list of values"
    )
    column: str | None = parameter(None, "the name of the table's column, if it has several")
    _: KW_ONLY
    every_s: float | None = parameter(None, "the time from one of a list's values to the next", positive=True)
    times_s: Sequence[float] | None = parameter(None, "or else the time of each, from 0")
    interpolate: bool = parameter(False, "join the rows by straight lines, in place of holding each")
    average: bool = parameter(False, "give each sample the mean over its period, which keeps totals")
    repeat: bool = parameter(False, "start again at the end")
    length_s: float | None = parameter(
        None,
        "when it ends or repeats; by default the last row lasts as long as the one before",
        positive=True,
    )
    scale: float = parameter(1.0, "multiplies the values, whose unit is not converted")

    def kernel(self) -> Kernel:
        times, values = read_rows(self.source, self.column, self.times_s, self.every_s)
        steps = np.diff(np.unique(times))
        length = self.length_s or times[-1] + (steps[-1] if len(steps) else self.every_s or self.dt)
        if length < times[-1]:
            raise InputError(f"length_s ({length:g}) ends before the last row, at {times[-1]:g} s")
        if self.repeat and length < self.dt:
            raise InputError(f"it would repeat every {length:g} s, within one sample of {self.dt:g} s")
        if len(steps) and not self.average and (usual := np.median(steps)) < 0.999 * self.dt:
            warn(
                f"{self.name} has a row every {usual:g} s and is sampled every {self.dt:g} s, so rows are "
                "skipped. With average=True, each sample is the mean of its rows."
            )
        values = self.scale * np.append(values, values[0 if self.repeat else -1])
        settings = self.settings(series.SeriesSettings, times=np.append(times, length), values=values)
        return Kernel(series.series, Empty(), series.SeriesState(), settings, series.SeriesOutputs())


class Vehicle(LibraryBlock):
    """Turns a speed in m/s into the battery's power in W, where positive charges, and a distance in m.

        force = mass (dv/dt + g (rolling_resistance cos a + sin a)) + air drag_area v^2 / 2,   tan a = grade
        power = -force v / efficiency - auxiliary,      while the wheels drive
        power = -force v regeneration - auxiliary,      while they brake

    Speed and acceleration are the means since the last sample, so interpolate a speed trace. The vehicle
    keeps to its speed whatever the battery gives. `held` marks a missing speed, for which the last one
    stands, or a missing `grade`, which is taken as flat.
    """

    mass_kg: float = parameter(_CAR["mass_kg"], "with its load", positive=True)
    drag_area_m2: float = parameter(_CAR["drag_area_m2"], "the drag coefficient times the frontal area", 0)
    rolling_resistance: float = parameter(_CAR["rolling_resistance"], "the tyres' coefficient", 0, 1)
    efficiency: float = parameter(_CAR["efficiency"], "from the battery to the wheels", 0, 1, positive=True)
    regeneration: float = parameter(_CAR["regeneration"], "the share of braking that is recovered", 0, 1)
    auxiliary_w: float = parameter(_CAR["auxiliary_w"], "the steady load of everything else", 0)
    air_kg_per_m3: float = parameter(_CAR["air_kg_per_m3"], "the density of the air", 0)

    def kernel(self) -> Kernel:
        inputs, state, outputs = vehicle.VehicleInputs(), vehicle.VehicleState(), vehicle.VehicleOutputs()
        return Kernel(vehicle.vehicle, inputs, state, self.settings(vehicle.Car), outputs)


class DCLink(LibraryBlock):
    """An inverter's capacitor, joined to the battery by a main contactor or through a precharge resistor.

        E       = sum of voltage - sum of resistance * current
        C dV/dt = (E - V) / (sum of resistance + R of the closed paths) - V / load_ohm + power / V

    Wire `voltage`, `current` and `resistance` from the plant, and drive the plant's demand with `demand`,
    the mean current over the sample. `precharge` and `main` close above 0.5. `gap` is the voltage across
    the contactors, and `resistor_energy` the joules that the resistor has taken. `power` is a load in W,
    where positive charges, and `starved` says that it got less. A missing input opens its path or stops
    the load, and raises `input_missing`.
    """

    capacitance_f: float = parameter(1e-3, "of the link", positive=True)
    precharge_ohm: float = parameter(50.0, "the precharge resistor", positive=True)
    contactor_ohm: float = parameter(1e-3, "the closed main contactor and its cables", positive=True)
    load_ohm: float = parameter(
        math.inf, "a resistor across the link, as a load or to discharge it", positive=True, infinite=True
    )
    lockout_v: float = parameter(1.0, "the link's voltage below which `power` stops", positive=True)
    initial_v: float = parameter(0.0, "the link's voltage at the start", 0)
    cells: int = CELLS

    def kernel(self) -> Kernel:
        inputs = link.LinkInputs(voltage=np.zeros(self.cells), resistance=np.zeros(self.cells))
        state = link.LinkState(voltage=self.initial_v)
        return Kernel(link.link, inputs, state, self.settings(link.LinkSettings), link.LinkOutputs())


class StateMachine(LibraryBlock):
    """Named states, with outputs for each, and transitions between them on guards and timers.

        FROM -> TO [after TIME] [when GUARD [for TIME]]

    It starts in the first state. Its inputs are the names in its guards, and its outputs are `state`, which
    counts from 0, and the names in its states; one that a state leaves out is 0 there. The first transition
    that is due shows in the next sample, so a loop through the machine needs no delay. FROM may be `any`.
    On a string, a guard holds if it does for any cell.
    """

    states: Mapping[str, Mapping[str, float]] = parameter(
        REQUIRED, "each state's outputs, as in {'off': {}, 'on': {'main': 1}}", convert=chart.checked_states
    )
    transitions: Sequence[str] = parameter(
        REQUIRED, "texts such as 'off -> on when gap < 5 for 10 ms'", convert=chart.checked_transitions
    )
    cells: int = CELLS

    def kernel(self) -> Kernel:
        kernel = chart.machine_kernel(self.states, self.transitions, self.dt, self.cells)
        for name in kernel.y.fields:
            if hasattr(type(self), name) or name in vars(self):
                raise InputError(f"an output cannot be named {name!r}, which the block has a use for")
        return kernel


def state_names(block: object, port: int) -> list[str]:
    """What the values 0, 1, 2 and so on of an output stand for. It is empty unless that is a state."""
    return list(block.states) if isinstance(block, StateMachine) and port == 0 else []
