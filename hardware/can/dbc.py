"""Finding a rig's signals in its DBC file, and converting between their values and ours."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.text import encoding_of
from bdbattery.hardware.can.settings import CanSettings, Command, Signals

try:
    import can as can
    from cantools.database import Database, Message, Signal
except ImportError:
    raise InputError("a rig with [can] needs the extra: pip install 'bdbattery[can]'") from None

MAX_DBC_BYTES = 16 * 2**20

_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "volt": 1.0, "volts": 1.0}
_AMPERES = {"A": 1.0, "mA": 1e-3, "amp": 1.0, "amps": 1.0, "ampere": 1.0}
_WATTS = {"W": 1.0, "kW": 1e3}
_SHARE = {"%": 0.01, "1": 1.0}
_UNITS = {
    "voltage": _VOLTS,
    "pack_voltage": _VOLTS,
    "current": _AMPERES,
    "demand": _AMPERES,
    "power": _WATTS,
    "heating": _WATTS,
    "cooling": {"W/K": 1.0},
    "temperature": {"°C": 1.0, "degC": 1.0, "C": 1.0, "K": 1.0, "celsius": 1.0},
    "soc": _SHARE,
    "contactor": {"1": 1.0, "": 1.0},
    "bleed": _SHARE | {"": 1.0},
}
_ZERO_K_CELSIUS = -273.15
_NO_VALUE = re.compile(r"(?i)\bSNA\b|^N/?A$|invalid|not.?(avail|valid)|unavail|error|fault|fail|\binit")
"""How a DBC file names the codes that a sensor sends in place of a reading."""


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal, as one of our quantities."""

    quantity: str
    given: Any
    message: Message
    signal: Signal
    flag: Signal | None
    gain: float
    offset: float
    on: frozenset[int]

    def __str__(self) -> str:
        return f"{self.message.name}.{self.signal.name}"

    def read(self, frame: Mapping[str, Any]) -> float:
        """From a frame's raw values. NaN if its flag, its range or its name says that it is no reading."""
        raw = frame[self.signal.name]
        if self.flag and bool(frame[self.flag.name]) != bool(self.given.valid):
            return math.nan
        if self.on:
            return float(raw in self.on)
        low, high = raw_range(self.signal)
        if not low <= raw <= high or _is_code(self.signal, raw):
            return math.nan
        return (raw * self.signal.scale + self.signal.offset) * self.gain + self.offset

    def write(self, value: float, frame: dict[str, Any]) -> bool:
        """Put a value among a frame's raw ones, as nearly as it can be said, and tell whether it fits."""
        if math.isnan(value):
            return False
        raw = ((value - self.offset) / self.gain - self.signal.offset) / self.signal.scale
        low, high = raw_range(self.signal)
        sent = min(max(raw, low), high)
        if not self.signal.is_float:
            sent = round(sent)
            while low < sent and _is_code(self.signal, sent):
                sent -= 1
        frame[self.signal.name] = sent
        return abs(sent - raw) <= 0.5 + 1e-6


def _is_code(signal: Signal, raw: Any) -> bool:
    return bool(signal.choices and raw in signal.choices and _NO_VALUE.search(str(signal.choices[raw])))


def raw_range(signal: Signal) -> tuple[float, float]:
    """What the signal's bits can hold, within the range that the file states."""
    half = 2 ** (signal.length - 1)
    low, high = (
        (-3e38, 3e38) if signal.is_float else (-half, half - 1) if signal.is_signed else (0, 2 * half - 1)
    )
    if signal.minimum is None or signal.maximum is None or signal.minimum >= signal.maximum:
        return low, high
    least, most = sorted((end - signal.offset) / signal.scale for end in (signal.minimum, signal.maximum))
    if not signal.is_float:
        least, most = round(max(least, low)), round(min(most, high))
    return max(low, least), min(high, most)


def page_of(message: Message, signal: Signal) -> dict[str, int]:
    """The multiplexers' values that put a signal in the frame."""
    page = {}
    while signal.multiplexer_signal and signal.multiplexer_ids and signal.multiplexer_signal not in page:
        page[signal.multiplexer_signal] = signal.multiplexer_ids[0]
        signal = message.get_signal_by_name(signal.multiplexer_signal)
    return page


class Dbc:
    def __init__(self, settings: CanSettings) -> None:
        self._settings, self.name = settings, settings.dbc.name
        self.messages: list[Message] = _read(settings.dbc).messages
        self._places: dict[str, list[tuple[Message, Signal]]] = {}
        for message in self.messages:
            for signal in message.signals:
                for name in (signal.name, f"{message.name}.{signal.name}"):
                    self._places.setdefault(name, []).append((message, signal))

    def channels(self, named: Mapping[str, Signals]) -> list[Channel]:
        """A channel for each signal of a table, in its order."""
        return [
            self._channel(quantity, given, index)
            for quantity, given in named.items()
            for index in range(len(given.signal))
        ]

    def find(self, name: str) -> tuple[Message, Signal]:
        """By MESSAGE.SIGNAL, or by the signal's name if only one message has it."""
        if name not in self._places:
            known = [each for each in self._places if ("." in each) == ("." in name)]
            raise InputError(str(unknown(f"signal of {self.name}", name, known)).partition(" Known: ")[0])
        if len(places := self._places[name]) > 1:
            choices = " or ".join(f"{message.name}.{signal.name}" for message, signal in places[:5])
            raise InputError(f"{self.name} has several signals named {name}; write {choices}")
        if not places[0][1].scale:
            raise InputError(f"{name} has a factor of zero in {self.name}, so it can carry nothing")
        return places[0]

    def _channel(self, quantity: str, given: Signals, index: int) -> Channel:
        message, signal = self.find(given.signal[index])
        flag = None
        if flags := given.valid or given.invalid:
            name = flags[index % len(flags)]
            home, flag = self.find(name if "." in name else f"{message.name}.{name}")
            if home is not message or not page_of(home, flag).items() <= page_of(message, signal).items():
                raise InputError(f"the flag {name} is not in the same frame as {signal.name}")
        if isinstance(given, Command) and given.on:
            if quantity not in ("contactor", "bleed") or given.unit:
                raise InputError(f"{quantity}: `on` is for a contactor or a bleed switch, and has no unit")
            on = frozenset(int(raw_of(signal, value)) for value in given.on)
            return Channel(quantity, given, message, signal, flag, 1.0, 0.0, on)
        if quantity == "contactor" and raw_range(signal) != (0, 1):
            raise InputError(
                f"{signal.name} is not just 0 or 1: list the values that close it, as on = [...]"
            )
        unit = _unit(quantity, given, signal)
        is_reversed = quantity in ("current", "demand", "power") and self._settings.sign != "charge-positive"
        gain = _UNITS[quantity][unit] * (-1 if is_reversed else 1)
        offset = _ZERO_K_CELSIUS if unit == "K" else 0.0
        return Channel(quantity, given, message, signal, flag, gain, offset, frozenset())


def raw_of(signal: Signal, value: float | str) -> float:
    """A value that the rig gives, by its name in the DBC file or in the signal's unit."""
    if isinstance(value, str):
        names = {str(name): raw for raw, name in (signal.choices or {}).items()}
        if value not in names:
            raise unknown(f"value of {signal.name}", value, names)
        return names[value]
    raw = (value - signal.offset) / signal.scale
    low, high = raw_range(signal)
    if not low - 1e-6 <= raw <= high + 1e-6:
        raise InputError(f"{signal.name} cannot carry the value {value:g}")
    return raw if signal.is_float else round(raw)


def _unit(quantity: str, given: Signals, signal: Signal) -> str:
    def plain(unit: str) -> str:
        unit = re.sub("[µμ]", "u", unit.replace("º", "°").replace("℃", "°C"))
        return re.sub(r"[\s\[\]]|Â", "", unit).lower()

    stated = (signal.unit or "") if given.unit is None else given.unit
    for unit in _UNITS[quantity]:
        if plain(unit) == plain(stated):
            return unit
    found = f"the unit {stated!r}" if stated else "no unit"
    choices = ", ".join(f'"{unit}"' for unit in list(filter(None, _UNITS[quantity]))[:3])
    raise InputError(
        f"{signal.name} has {found}, so it cannot be {quantity}. Give its unit, one of {choices}"
    )


def _read(path: Path) -> Database:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_DBC_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > MAX_DBC_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_DBC_BYTES // 2**20} MiB for a DBC file")
    text = data.decode(encoding_of(data, str(path), "a DBC file is needed"), errors="replace")
    if not text.strip():
        raise InputError(f"{path} is empty; a DBC file is needed")
    # Makers' files often have overlapping signals in messages that the rig does not use.
    database = Database(strict=False)
    logging.getLogger("cantools").setLevel(logging.ERROR)
    try:
        database.add_dbc_string(re.sub(r"\r\n?", "\n", text).strip("\ufeff\0\x1a"))
    except Exception as error:  # The parser lets errors of many kinds through.
        raise InputError(f"{path} is not a valid DBC file: {error!s:.200}") from None
    return database
