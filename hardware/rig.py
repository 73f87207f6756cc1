"""The rig file: which instruments are on which ports, how they are calibrated, and the cell's limits."""

import itertools
import math
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.settings import Section, read_settings
from bdbattery.hardware.can.settings import CanSettings, Measurements
from bdbattery.hardware.dialects import BUILT_IN, Dialect

CELLS_PER_CHIP = 12
PAIR = "supply-and-load"
_STALE_S = 2.0
_ZERO_CELSIUS_K = 273.15

_Gpio = Annotated[int, Field(ge=1, le=5, strict=True)]
_Number = Annotated[float, Field(strict=True)]
_Positive = Annotated[float, Field(gt=0, strict=True)]
_Count = Annotated[int, Field(ge=1, strict=True)]
_Port = Annotated[str, Field(min_length=1)]


class PartSettings(Section):
    """A supply or a load. `commands` describes a model that is not built in, or changes one that is."""

    model: str
    port: _Port
    baud: _Count = 9600
    four_wire: bool = False
    channel: _Count = 1
    commands: dict[str, Any] = Field(default_factory=dict)

    def dialect(self, role: str) -> Dialect:
        if not self.commands and self.model not in BUILT_IN[role]:
            error = unknown(f"{role} model", self.model, BUILT_IN[role])
            raise InputError(f"{error} Describe any other in [cycler.{role}.commands]")
        dialect = Dialect.checked(BUILT_IN[role].get(self.model, {}) | self.commands, f"{role}.commands")
        if role == "supply" and not dialect.voltage:
            raise InputError("supply.commands: voltage is missing")
        if self.four_wire and not dialect.four_wire:
            raise InputError(f"{role}.commands has no four_wire, which four_wire = true needs")
        if self.channel != 1 and "{channel}" not in dialect.model_dump_json():
            raise InputError(f"the {role} {self.model} has no channel {self.channel}")
        return dialect


class CyclerSettings(Section):
    """One instrument, with a `model` and a `port`, or else a `supply`, a `load` or both."""

    model: str = PAIR
    port: str = ""
    baud: _Count = 9600
    four_wire: bool = False
    accuracy_v: _Positive | None = Field(None, le=1)
    accuracy_a: _Positive | None = Field(None, le=1)
    supply: PartSettings | None = None
    load: PartSettings | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for role, part in self.parts.items():
            part.dialect(role)
            for key in ("model", "port", "baud", "four_wire"):
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise ValueError(f"with a supply or a load, {key} belongs in [cycler.{role}]")
        for role, models in BUILT_IN.items():
            if self.model in models:
                raise ValueError(f"{self.model} is a {role}, so its table is [cycler.{role}]")
        if not self.parts and (self.model == PAIR or not self.port):
            raise ValueError(f"{'model' if self.model == PAIR else 'port'} is missing")
        return self

    @property
    def parts(self) -> dict[str, PartSettings]:
        return {role: part for role, part in (("supply", self.supply), ("load", self.load)) if part}


class CurrentInput(Section):
    """A shunt's amplifier or a Hall sensor, on a GPIO pin."""

    chip: _Count = 1
    gpio: _Gpio = 1
    zero_v: _Number
    gain_v_per_a: _Number
    supply_gpio: _Gpio | None = None
    supply_v: _Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.gain_v_per_a:
            raise ValueError("gain_v_per_a cannot be zero")
        if (self.supply_gpio is None) != (self.supply_v is None):
            raise ValueError("a ratiometric sensor needs both supply_gpio and supply_v")
        return self

    def amperes(self, output_v: float, supply_v: float) -> float:
        if self.supply_v:
            output_v *= self.supply_v / supply_v if supply_v > self.supply_v / 2 else math.nan
        return (output_v - self.zero_v) / self.gain_v_per_a


class Thermistor(Section):
    """An NTC from a GPIO pin to ground, with a resistor from the pin to VREF2."""

    chip: _Count = 1
    gpio: _Gpio
    r25_ohm: _Positive = 10_000.0
    beta_k: _Positive = 3435.0
    pullup_ohm: _Positive = 10_000.0

    def celsius(self, pin_v: float, reference_v: float) -> float:
        """NaN for a pin near either rail, where the sensor is shorted or has come off."""
        if not 0.005 * reference_v < pin_v < 0.995 * reference_v:
            return math.nan
        ohm = self.pullup_ohm * pin_v / (reference_v - pin_v)
        return 1 / (1 / (25 + _ZERO_CELSIUS_K) + math.log(ohm / self.r25_ohm) / self.beta_k) - _ZERO_CELSIUS_K


_KEYS_OF_MODEL = {
    "ltc6811": {"chips", "spi_mode", "current", "thermistors"},
    "lines": {"columns", "current_scale", "voltage_scale"},
}


class MonitorSettings(Section):
    model: Literal["ltc6811", "lines"]
    port: _Port
    baud: _Count = 115200
    cells: _Count = 1
    chips: _Count = Field(1, le=32)
    spi_mode: Literal[0, 3] = 3
    current: CurrentInput | None = None
    thermistors: tuple[Thermistor, ...] = ()
    columns: tuple[Literal["time", "current", "voltage", "temperature", "skip"], ...] = (
        "time",
        "current",
        "voltage",
    )
    current_scale: _Number = 1.0
    voltage_scale: _Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        for model, keys in _KEYS_OF_MODEL.items():
            if model != self.model and (foreign := keys & self.model_fields_set):
                raise ValueError(f"{min(foreign)} belongs to the model {model!r}, not to {self.model!r}")
        if self.model == "lines":
            if self.columns.count("voltage") != self.cells:
                raise ValueError(f"columns needs one voltage for each of the {self.cells} cells")
            if self.columns.count("time") > 1 or self.columns.count("current") > 1:
                raise ValueError("columns can hold only one time and one current")
            if not self.current_scale:
                raise ValueError("current_scale cannot be zero")
        elif self.cells > CELLS_PER_CHIP * self.chips:
            raise ValueError(f"{self.cells} cells need chips = {math.ceil(self.cells / CELLS_PER_CHIP)}")
        for chip, gpio in self.pins:
            if chip > self.chips:
                raise ValueError(f"a sensor is on chip {chip}, but chips = {self.chips}")
            if self.pins.count((chip, gpio)) > 1:
                raise ValueError(f"GPIO{gpio} of chip {chip} is used twice")
        return self

    @property
    def measures_current(self) -> bool:
        return "current" in self.columns if self.model == "lines" else bool(self.current)

    @property
    def thermometers(self) -> int:
        return len(self.thermistors) + self.columns.count("temperature")

    @property
    def pins(self) -> list[tuple[int, int]]:
        """The chip and GPIO of everything that is wired to one."""
        pins = [(each.chip, each.gpio) for each in self.thermistors]
        if self.current:
            pins += [(self.current.chip, g) for g in (self.current.gpio, self.current.supply_gpio) if g]
        return pins


class Limits(Section):
    """Volts are for each cell."""

    min_voltage_v: _Positive
    max_voltage_v: _Positive
    max_current_a: _Positive | None = None
    min_temperature_c: _Number | None = None
    max_temperature_c: _Number | None = None
    max_stale_s: _Positive = Field(_STALE_S, le=60)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_voltage_v >= self.max_voltage_v:
            raise ValueError("min_voltage_v must be below max_voltage_v")
        low, high = self.temperatures_c
        if low >= high:
            raise ValueError("min_temperature_c must be below max_temperature_c")
        return self

    @property
    def temperatures_c(self) -> tuple[float, float]:
        low, high = self.min_temperature_c, self.max_temperature_c
        return -math.inf if low is None else low, math.inf if high is None else high


class Rig(Section):
    emulated_clock: _Port | None = None
    cycler: CyclerSettings | None = None
    monitor: MonitorSettings | None = None
    limits: Limits | None = None
    can: CanSettings | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        cycler, monitor, limits = self.cycler, self.monitor, self.limits
        if not cycler and not monitor and not self.can:
            raise ValueError("a rig needs a [cycler], a [monitor] or both, or a [can] table")
        if self.can and (monitor or self.emulated_clock):
            raise ValueError("a rig with [can] has no [monitor] and no emulated_clock")
        if self.can and self.can.send and (cycler or limits):
            raise ValueError("[can.send] sends a simulated pack, so the rig has no cycler and no [limits]")
        for (one, first), (other, second) in itertools.combinations(self.instruments.items(), 2):
            if first.port == second.port:
                raise ValueError(f"the {one} and the {other} cannot share the port {first.port}")
        if cycler and not (limits and limits.max_current_a):
            raise ValueError("a cycler needs [limits] with min_voltage_v, max_voltage_v and max_current_a")
        if limits:
            if limits.max_voltage_v > 5 and not (monitor and monitor.model == "lines"):
                raise ValueError(
                    f"limits.max_voltage_v is for one cell, so at most 5, not {limits.max_voltage_v:g}. "
                    "A string needs a [monitor] that reads each of its cells"
                )
            if not self.thermometers and any(map(math.isfinite, limits.temperatures_c)):
                raise ValueError("[limits] has a temperature, but nothing in [monitor] measures one")
            if cycler and self.thermometers and limits.max_temperature_c is None:
                raise ValueError("a cycler with a temperature sensor needs limits.max_temperature_c")
        return self

    @property
    def instruments(self) -> dict[str, CyclerSettings | PartSettings | MonitorSettings]:
        """All that have a port, by role."""
        parts = self.cycler.parts if self.cycler else {}
        whole = {"cycler": self.cycler} if self.cycler and not parts else {}
        return {**parts, **whole, **({"monitor": self.monitor} if self.monitor else {})}

    @property
    def meter(self) -> MonitorSettings | Measurements | None:
        """What measures each cell: a monitor, or a BMS on CAN."""
        return self.can.measurements if self.can else self.monitor

    @property
    def cells(self) -> int:
        return self.meter.cells if self.meter else 1

    @property
    def max_stale_s(self) -> float:
        return self.limits.max_stale_s if self.limits else _STALE_S

    @property
    def thermometers(self) -> int:
        return self.meter.thermometers if self.meter else 0

    @property
    def measures_current(self) -> bool:
        return bool(self.cycler or (self.meter and self.meter.measures_current))


RigLike = Rig | str | os.PathLike[str]


def load_rig(rig: RigLike) -> Rig:
    if isinstance(rig, Rig):
        return rig
    read = read_settings(rig, Rig)
    return read.model_copy(update={"can": read.can.beside(Path(rig))}) if read.can else read
