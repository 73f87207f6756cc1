"""The built-in monitors."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from bdbattery.core.errors import InputError, RunError
from bdbattery.hardware.dc590 import Bridge
from bdbattery.hardware.instruments import Monitor, Reading
from bdbattery.hardware.link import LinkError, NoReply, retried
from bdbattery.hardware.ltc6811 import AUX_GROUPS, CELL_GROUPS, Chain, Command, configuration, volts
from bdbattery.hardware.rig import CELLS_PER_CHIP, MonitorSettings

_OPEN_WIRE_RUNS = 10
"""Enough at 7 kHz for the usual 100 nF filters."""
_OPEN_WIRE_V = -0.4
_SELF_TESTS = {Command.CVST_1: 0x9555, Command.CVST_2: 0x6AAA}
_REFERENCE_LOW_V, _REFERENCE_HIGH_V = 2.985, 3.015
_MUXFAIL, _THSD = 0x02, 0x01

T = TypeVar("T")


def monitor_of(settings: MonitorSettings) -> Monitor:
    return {"ltc6811": Ltc6811, "lines": Lines}[settings.model](settings)


class Ltc6811(Monitor):
    """A string's cells, and the sensors on the chips' GPIO pins."""

    def __init__(self, settings: MonitorSettings) -> None:
        super().__init__(settings)
        self.chain = Chain(Bridge(self.link), settings.chips)
        self._wanted = [configuration(())] * settings.chips
        self._configured = False

    def identify(self) -> str:
        return f"{self.settings.chips} LTC6811 through {self.chain.bridge.connect(self.settings.spi_mode)}"

    def bleed(self, switches: Sequence[bool]) -> None:
        starts = range(0, CELLS_PER_CHIP * self.settings.chips, CELLS_PER_CHIP)
        wanted = [configuration(switches[start : start + CELLS_PER_CHIP]) for start in starts]
        if wanted != self._wanted or not self._configured:
            self._wanted = wanted
            self._configure()

    def read(self) -> Reading:
        return self._while_configured(self._measure)

    def rehearse(self) -> None:
        self.read()

    def wiring_faults(self) -> list[str]:
        def pulled(command: Command) -> list[float]:
            for _ in range(_OPEN_WIRE_RUNS):
                self.chain.convert(command, Command.CLRCELL)
            return self._cells(min(self.settings.cells + 1, CELLS_PER_CHIP * self.settings.chips))

        up = retried(lambda: self._while_configured(lambda: pulled(Command.ADOW_UP)))
        down = retried(lambda: self._while_configured(lambda: pulled(Command.ADOW_DOWN)))
        faults = []
        for cell in range(self.settings.cells):
            chip, pin = divmod(cell, CELLS_PER_CHIP)
            top = down[cell] == 0 if pin == 11 else up[cell + 1] - down[cell + 1] < _OPEN_WIRE_V
            pins = [0] * (pin == 0 and up[cell] == 0) + [pin + 1] * top
            faults += [f"open wire at pin C{each} of chip {chip + 1}" for each in pins]
        return faults

    def inspect(self) -> tuple[dict[str, Any], list[str]]:
        chips, faults = retried(lambda: self._while_configured(self._inspect))
        return {"chips": chips}, faults

    def _configure(self) -> None:
        from_reset, self._configured = not self._configured, False
        if from_reset:
            self.chain.wake()
        self.chain.configure(self._wanted, from_reset=from_reset)
        self._configured = True

    def _while_configured(self, action: Callable[[], T]) -> T:
        """A result counts only if the chips still hold their configuration after it."""
        if not self._configured:
            self._configure()
        self._configured = False
        result = action()
        self.chain.verify(self._wanted)
        self._configured = True
        return result

    def _measure(self) -> Reading:
        settings, sensor = self.settings, self.settings.current
        if not settings.pins:
            self.chain.convert(Command.ADCV, Command.CLRCELL)
            return Reading(tuple(self._cells(settings.cells)))
        self.chain.convert(Command.ADAX, Command.CLRAUX)
        # This converts GPIO1 and GPIO2 again amid the cells, so that a current there goes with them.
        self.chain.convert(Command.ADCVAX, Command.CLRCELL)
        cell_v = self._cells(settings.cells)
        aux = {chip: dict(enumerate(v, 1)) for chip, v in enumerate(self._volts(AUX_GROUPS), 1)}
        current_a = math.nan
        if sensor:
            pins = aux[sensor.chip]
            current_a = sensor.amperes(pins[sensor.gpio], pins.get(sensor.supply_gpio or 0, math.nan))
        temperatures = (
            ntc.celsius(aux[ntc.chip][ntc.gpio], aux[ntc.chip][6]) for ntc in settings.thermistors
        )
        return Reading(tuple(cell_v), current_a, tuple(temperatures))

    def _cells(self, count: int) -> list[float]:
        by_chip = self._volts(CELL_GROUPS[: math.ceil(count / 3)])
        cell_v = [voltage for chip in by_chip for voltage in chip][:count]
        for cell, voltage in enumerate(cell_v[: self.settings.cells], 1):
            if math.isnan(voltage):
                raise LinkError(f"cell {cell} reads 0xFFFF, so it was not converted")
        return cell_v

    def _volts(self, groups: Sequence[Command]) -> list[list[float]]:
        return [[volts(count) for count in chip] for chip in self.chain.counts(groups)]

    def _inspect(self) -> tuple[list[dict[str, Any]], list[str]]:
        chain, adc_works = self.chain, [True] * self.settings.chips
        for command, pattern in _SELF_TESTS.items():
            chain.convert(command, Command.CLRCELL)
            for chip, counts in enumerate(chain.counts(CELL_GROUPS)):
                adc_works[chip] &= set(counts) == {pattern}
        chain.convert(Command.ADAX, Command.CLRAUX)
        aux = self._volts(AUX_GROUPS)
        chain.convert(Command.ADSTAT)
        chain.convert(Command.DIAGN)
        status = chain.counts((Command.RDSTATA, Command.RDSTATB))
        chips, faults = [], []
        for chip, (*gpio_v, reference_v) in enumerate(aux):
            total, die, analogue, digital, _, last = status[chip]
            if math.isnan(volts(total) + volts(die)):
                raise LinkError(f"the status of chip {chip + 1} reads 0xFFFF, so it was not converted")
            chips.append(
                {
                    "gpio_v": gpio_v,
                    "reference_v": reference_v,
                    "sum_of_cells_v": total / 500,
                    "die_temperature_c": die / 75 - 273,
                    "analogue_supply_v": volts(analogue),
                    "digital_supply_v": volts(digital),
                }
            )
            reference_is_good = _REFERENCE_LOW_V <= reference_v <= _REFERENCE_HIGH_V
            failed = {
                "fails its ADC self-test": not adc_works[chip],
                "fails its multiplexer self-test": last >> 8 & _MUXFAIL,
                "has had a thermal shutdown": last >> 8 & _THSD,
                f"has its reference at {reference_v} V": not reference_is_good,
            }
            faults += [f"chip {chip + 1} {fault}" for fault, found in failed.items() if found]
        return chips, faults


class Lines(Monitor):
    """A board that prints a line of numbers for each measurement. A reading is its newest line."""

    _FIRST_LINE_S = 5.0
    _NEXT_LINE_S = 0.1
    _last_time, _wait_s = -math.inf, _FIRST_LINE_S

    def identify(self) -> str:
        try:
            # The port may have opened in the middle of a line, so the first is dropped.
            self.link.await_line(lambda line: True, self._FIRST_LINE_S)
            line = self.link.await_line(self._fields, self._FIRST_LINE_S)
        except NoReply as error:
            raise RunError(f"{error}. Does the board print lines, at {self.link.baud} baud?") from None
        except LinkError as error:
            columns = ", ".join(self.settings.columns)
            raise InputError(f"wrong device, baud rate or columns: {error}, which is not {columns}") from None
        return f"a board that prints {line!a}"

    def read(self) -> Reading:
        wait_s, self._wait_s = self._wait_s, self._NEXT_LINE_S
        fresh = [line for line in self.link.lines() if self._is_fresh(line)]
        newest = fresh[-1] if fresh else self.link.await_line(self._is_fresh, wait_s)
        fields, settings = self._fields(newest), self.settings
        return Reading(
            tuple(settings.voltage_scale * voltage for voltage in fields["voltage"]),
            settings.current_scale * fields.get("current", [math.nan])[0],
            tuple(fields.get("temperature", ())),
        )

    def _fields(self, line: str) -> dict[str, list[float]]:
        """A line's numbers by column, or nothing if it is not a whole measurement."""
        texts = re.split(r"\s*[,;]\s*|\s+", line.rstrip(",; "))
        if len(texts) != len(self.settings.columns):
            return {}
        fields: dict[str, list[float]] = {}
        for column, text in zip(self.settings.columns, texts, strict=True):
            if column != "skip":
                if (
                    not re.fullmatch(r"[+-]?(\d+(\.\d+)?|\.\d+)([eE][+-]?\d+)?", text)
                    or abs(float(text)) > 1e30
                ):
                    return {}
                fields.setdefault(column, []).append(float(text))
        return fields

    def _is_fresh(self, line: str) -> bool:
        """A board whose time does not move on has frozen or restarted."""
        fields = self._fields(line)
        if "time" not in fields:
            return bool(fields)
        before, self._last_time = self._last_time, fields["time"][0]
        return self._last_time > before
