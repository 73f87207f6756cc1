"""What the bench needs of a cycler and of a monitor."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from bdbattery.core.errors import unknown
from bdbattery.hardware.link import Link
from bdbattery.hardware.rig import CyclerSettings, MonitorSettings


class Reading(NamedTuple):
    """Raw measurements. NaN is one that is invalid, or that nothing makes."""

    cell_v: tuple[float, ...]
    current_a: float = math.nan
    temperatures_c: tuple[float, ...] = ()
    bms_soc: float | None = None
    cell_age_s: tuple[float, ...] = ()
    """How old each voltage is, where the instrument keeps a pace of its own."""

    def within(self, period_s: float) -> "Reading":
        """Less the voltages from before this period, which an estimator would pair with the wrong current."""
        if not self.cell_age_s:
            return self
        aged = zip(self.cell_v, self.cell_age_s, strict=True)
        return self._replace(cell_v=tuple(volts if age <= period_s else math.nan for volts, age in aged))


class Cycler(ABC):
    """Sources and sinks current. Subclass it with a `model`, and a rig file can name that model.

    Any method raises `LinkError` if asking again may help, and `RunError` if the run must end. None may
    wait without a timeout. The bench does the retries, and keeps every request within the rig's limits.
    """

    model: ClassVar[str]
    measures_while_off: bool = True
    accuracy_v, accuracy_a = 0.005, 0.002
    """How far a reading may be from a setting that is being held, resolution included."""
    directions: tuple[int, ...] = (1, -1)
    """The signs of current that it can pass."""
    _models: ClassVar[dict[str, type["Cycler"]]] = {}

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "model" in vars(cls):
            Cycler._models[cls.model] = cls

    @staticmethod
    def of(settings: CyclerSettings) -> "Cycler":
        """The driver that the settings name. Its port is not yet open."""
        if settings.model not in Cycler._models:
            raise unknown("cycler model", settings.model, Cycler._models)
        return Cycler._models[settings.model](settings)

    def __init__(self, settings: CyclerSettings) -> None:
        self.settings = settings
        self.link = Link(settings.port, settings.baud)
        self.accuracy_v = settings.accuracy_v or self.accuracy_v
        self.accuracy_a = settings.accuracy_a or self.accuracy_a

    @abstractmethod
    def identify(self) -> str:
        """The instrument's name. Raise `InputError` if it is some other device."""

    @abstractmethod
    def prepare(self, low_v: float, high_v: float) -> None:
        """With the output off, get ready to work between these terminal voltages. Arm any watchdog."""

    @abstractmethod
    def drive(self, current_a: float, voltage_v: float) -> None:
        """Switch on and pass the current, positive to charge, or as much as does not pass the voltage.

        It is called once a sample. With no current, the voltage means nothing.
        """

    @abstractmethod
    def measure(self) -> tuple[float, float]:
        """The terminal voltage and the current, as measured."""

    @abstractmethod
    def off(self) -> None:
        """Switch the output off, and raise unless the instrument confirms it."""

    def inspect(self) -> list[str]:
        """What `probe` should warn of. It must not switch the output on."""
        return []

    def facts(self) -> dict[str, str]:
        """What else `inspect` found, for `probe` to show."""
        return {}

    def rehearse(self) -> None:
        """Take as long as a sample does, with the output off, so that the pace can be measured."""
        if self.measures_while_off:
            self.measure()

    def release(self) -> None:
        """Give the front panel back."""
        return


class Monitor(ABC):
    """Measures each cell. Errors are as for a `Cycler`."""

    def __init__(self, settings: MonitorSettings) -> None:
        self.settings = settings
        self.link = Link(settings.port, settings.baud)

    @abstractmethod
    def identify(self) -> str:
        """The instrument's name. Raise `InputError` if it is some other device."""

    @abstractmethod
    def read(self) -> Reading:
        """Fresh measurements."""

    def rehearse(self) -> None:
        """Take as long as a sample does. One that sends unasked takes no time."""
        return

    def bleed(self, switches: Sequence[bool]) -> None:
        """Set each cell's balancing switch, and raise unless that is confirmed."""
        return

    def sensor_faults(self, reading: Reading) -> list[str]:
        """What a reading lacks, of all that the rig file says is measured."""
        temperatures = enumerate(reading.temperatures_c, 1)
        broken = [f"temperature sensor {i}" for i, celsius in temperatures if math.isnan(celsius)]
        if self.settings.measures_current and math.isnan(reading.current_a):
            broken.append("the current sensor")
        return [f"{sensor} is open, shorted or was not converted" for sensor in broken]

    def wiring_faults(self) -> list[str]:
        """What would make the readings wrong, though they look right."""
        return []

    def inspect(self) -> tuple[dict[str, Any], list[str]]:
        """For `probe`: any further channels by name, and the self-tests that failed."""
        return {}, []
