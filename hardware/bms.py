"""A BMS on CAN, as the bench's monitor and as `probe` sees it."""

import math
from typing import Any

from bdbattery.core.errors import InputError, RunError
from bdbattery.hardware.can.dbc import Dbc
from bdbattery.hardware.can.receiver import Receiver, by_quantity
from bdbattery.hardware.can.sender import Sender
from bdbattery.hardware.can.settings import CanSettings
from bdbattery.hardware.instruments import Monitor, Reading
from bdbattery.hardware.rig import Limits
from bdbattery.hardware.safety import violation


class Bms(Monitor):
    """It only listens. A reading is the newest value of each signal."""

    settings: Any
    link: Any

    def __init__(self, settings: CanSettings) -> None:
        self._receiver = Receiver(settings, Dbc(settings), settings.measurements)
        self.settings, self.link = settings.measurements, self._receiver.bus
        self._faults: list[str] = []

    def identify(self) -> str:
        self._receiver.await_all()
        return f"a BMS on {self.link.port}"

    def read(self) -> Reading:
        values, ages = self._receiver.newest()
        # The BMS's own SOC is only shown, so nothing is lost with it.
        self._faults = _missing(self._receiver, values, ages, but="soc")
        return _reading(self._receiver, values, ages)

    def sensor_faults(self, reading: Reading) -> list[str]:
        return self._faults


def survey(
    settings: CanSettings, limits: Limits | None
) -> tuple[dict[str, Any], list[InputError | RunError]]:
    """What is heard on the bus, and what is wrong. Nothing is sent."""
    dbc = Dbc(settings)
    receiver = Receiver(settings, dbc, settings.measurements or settings.commands)
    found: dict[str, Any] = {"bus": receiver.bus.port}
    if settings.send:
        found["would_send"] = Sender(settings.send, dbc).describe()
    try:
        receiver.bus.open()
        receiver.await_all()
        values, ages = receiver.newest()
    except (InputError, RunError) as error:
        return found, [error]
    finally:
        receiver.bus.close()
    found |= {"frames_heard": receiver.frames, "error_frames": receiver.bus.failures}
    problems = _missing(receiver, values, ages)
    if receiver.bus.failures:
        problems.append("the bus has error frames. Check the bitrate and the termination")
    if settings.measurements:
        reading = _reading(receiver, values, ages)
        found["cell_voltages_v"] = list(reading.cell_v)
        if settings.measurements.current:
            found["current_a"] = reading.current_a
        if reading.temperatures_c:
            found["temperatures_c"] = list(reading.temperatures_c)
        if reading.bms_soc is not None:
            found["soc_bms"] = reading.bms_soc
        if limits and (outside := violation(limits, reading)):
            problems.append(outside)
    else:
        found |= by_quantity(receiver.channels, values)
    return found, [RunError(problem) for problem in problems]


def _reading(receiver: Receiver, values: list[float], ages: list[float]) -> Reading:
    named = by_quantity(receiver.channels, values)
    return Reading(
        tuple(named["voltage"]),
        named.get("current", [math.nan])[0],
        tuple(named.get("temperature", ())),
        bms_soc=named["soc"][0] if "soc" in named else None,
        cell_age_s=tuple(by_quantity(receiver.channels, ages)["voltage"]),
    )


def _missing(receiver: Receiver, values: list[float], ages: list[float], but: str = "") -> list[str]:
    """Why values are missing: one cause for each message, since a pack may have hundreds of cells."""
    causes: dict[str, str] = {}
    for index, channel in enumerate(receiver.channels):
        if math.isnan(values[index]) and channel.quantity != but and channel.message.name not in causes:
            causes[channel.message.name] = receiver.why_missing(index, ages[index])
    return list(dict.fromkeys(causes.values()))
