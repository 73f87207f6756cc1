"""The [can] table of a rig file: the bus, its DBC file, and what each signal means."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bdbattery.core.files.settings import Section

MAX_NAMES = 4096
"""The signals that one key may name."""
_RANGE = re.compile(r"\{(\d{1,9})\.\.(\d{1,9})\}")

Interface = Literal[
    "socketcan", "pcan", "kvaser", "vector", "ixxat", "slcan", "gs_usb", "udp_multicast", "virtual"
]
"""python-can imports a module for the interface that it is given, so a rig may name only these."""


def _names(given: Any) -> Any:
    """One name or a list, with each range such as Cell{01..12} written out."""
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise ValueError(f"a signal's name in quotes, or a list of them, is needed, not {given!r:.60}")
    names: list[str] = []
    for text in texts:
        if found := _RANGE.search(text):
            first, last = int(found[1]), int(found[2])
            numbers = range(first, last + 1) if first <= last else range(first, last - 1, -1)
            width = min(len(found[1]), len(found[2]))
            before, after = text[: found.start()], text[found.end() :]
            names += [f"{before}{number:0{width}}{after}" for number in numbers[: MAX_NAMES + 1]]
        else:
            names.append(text)
        if len(names) > MAX_NAMES:
            raise ValueError(f"it names more than the limit of {MAX_NAMES} signals")
    return names


_Names = Annotated[tuple[Annotated[str, Field(max_length=300)], ...], BeforeValidator(_names)]
_Seconds = Annotated[float, Field(ge=0.001, le=3600, strict=True)]
_Bitrate = Annotated[int, Field(ge=5000, le=20_000_000, strict=True)]


class Signals(Section):
    """The signals that carry one quantity. A name or a list alone stands for `signal`."""

    signal: _Names = Field(min_length=1)
    valid: _Names = ()
    invalid: _Names = ()
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Signals) else {"signal": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.valid and self.invalid:
            raise ValueError("a flag is either valid or invalid; give only one")
        if (flags := len(self.valid or self.invalid)) not in (0, 1, len(self.signal)):
            raise ValueError(f"{len(self.signal)} signals need one flag for all or one each, not {flags}")
        if len(set(self.signal)) < len(self.signal):
            raise ValueError("a signal is named twice")
        return self


class Received(Signals):
    stale_s: _Seconds | None = None


class Command(Received):
    on: tuple[str | int, ...] = ()
    """The values, by name or number, that make it 1. Any other makes it 0."""


class Sent(Signals):
    period_s: _Seconds | None = None


class Quantities(Section):
    """A table whose keys are quantities."""

    @property
    def named(self) -> dict[str, Any]:
        return {quantity: given for quantity, given in self if isinstance(given, Signals)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.named:
            raise ValueError("the table names no signal")
        for quantity, given in self.named.items():
            if len(given.signal) > 1 and quantity not in ("voltage", "temperature", "bleed"):
                raise ValueError(f"{quantity} is one signal, not {len(given.signal)}")
        return self


class Measurements(Quantities):
    """What a real BMS tells of its own pack."""

    voltage: Received
    current: Received | None = None
    temperature: Received | None = None
    soc: Received | None = None
    parallel: int = Field(1, ge=1, le=10_000, strict=True)

    @property
    def cells(self) -> int:
        return len(self.voltage.signal)

    @property
    def thermometers(self) -> int:
        return len(self.temperature.signal) if self.temperature else 0

    @property
    def measures_current(self) -> bool:
        return self.current is not None


class Send(Quantities):
    """What a BMS is told of the simulated pack."""

    voltage: Sent | None = None
    current: Sent | None = None
    temperature: Sent | None = None
    pack_voltage: Sent | None = None
    constants: dict[str, Annotated[float, Field(strict=True)] | str] = Field({}, max_length=MAX_NAMES)

    @property
    def cells(self) -> int:
        return len(self.voltage.signal) if self.voltage else 1


class Commands(Quantities):
    """What that BMS answers: the plant's inputs, and its own SOC."""

    contactor: Command | None = None
    demand: Command | None = None
    power: Command | None = None
    cooling: Command | None = None
    heating: Command | None = None
    bleed: Command | None = None
    soc: Command | None = None


class CanSettings(Section):
    dbc: Path
    interface: Interface | None = None
    channel: Annotated[str, Field(min_length=1, max_length=200)] | Annotated[int, Field(ge=0)] | None = None
    bitrate: _Bitrate | None = None
    data_bitrate: _Bitrate | None = None
    sign: Literal["charge-positive", "discharge-positive"] | None = None
    trace_channel: str | int | None = None
    wait_s: _Seconds = 5.0
    measurements: Measurements | None = None
    send: Send | None = None
    commands: Commands | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.measurements) == bool(self.send):
            raise ValueError(
                "give either [can.measurements], to read a real pack, or [can.send], to send a simulated one"
            )
        if self.commands and not self.send:
            raise ValueError("[can.commands] drive the simulated pack, so they need [can.send]")
        if self.commands and self.commands.demand and self.commands.power:
            raise ValueError("[can.commands] can have a demand or a power, not both")
        if (self.interface is None) != (self.channel is None):
            raise ValueError("a bus needs both an interface and a channel")
        # slcan hands its channel to pyserial, whose URLs load modules and write files.
        if re.search(r"://|[\0-\x1f]", str(self.channel)):
            raise ValueError(f"channel is a name or a number, such as can0 or COM3, not {self.channel!r}")
        tables = filter(None, (self.measurements, self.send, self.commands))
        if not self.sign and any({"current", "demand", "power"} & table.named.keys() for table in tables):
            raise ValueError(
                'a DBC file does not say which way current flows: give sign = "charge-positive" '
                'or "discharge-positive"'
            )
        return self

    def beside(self, rig: Path) -> Self:
        """With the DBC file's path taken from the folder of the rig file."""
        return self.model_copy(update={"dbc": rig.parent / self.dbc})
