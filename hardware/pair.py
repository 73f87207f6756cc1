"""A bench supply and an electronic load as one cycler, or either alone. They are never on together."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from bdbattery.core.errors import InputError, RunError
from bdbattery.hardware.instruments import Cycler
from bdbattery.hardware.link import Link, LinkError, retried
from bdbattery.hardware.rig import PAIR, CyclerSettings, PartSettings
from bdbattery.hardware.scpi import Scpi, plain

BACKSTOP = 0.98
"""A load's own cut-off, as a share of the lower limit. At the limit itself it would cut a hold short."""
_FIRST_SAG = 0.05
"""The share of its voltage that a cell is taken to lose under the demand, until that has been measured."""
_CLEAR_STEP_A = 0.02

T = TypeVar("T")


class Part(Scpi):
    """One of the two. `may_be_on` is False only from a confirmed off until it is next told to go on."""

    sign: int

    def __init__(self, settings: PartSettings) -> None:
        super().__init__(Link(settings.port, settings.baud), settings.model)
        self.settings, self.dialect = settings, settings.dialect(self.role)
        self.modes, self.error_queue = self.dialect.modes, self.dialect.error_queue
        self.may_be_on, self._current_a = True, 0.0

    def is_named(self, line: str) -> bool:
        return self.dialect.identity.upper() in line.upper()

    def message(self, *lines: str) -> str:
        """The channel is chosen each time, since someone at the panel can choose another."""
        select = [self.dialect.select] if self.dialect.select else []
        return super().message(*select, *lines).replace("{channel}", str(self.settings.channel))

    def prepare(self, limit_v: float) -> None:
        dialect = self.dialect
        self.set_modes()
        for command in dialect.setup:
            header, _, value = command.partition(" ")
            (self.require if self.error_queue or not value else self.ensure)(header, value)
        if self.settings.four_wire and dialect.four_wire:
            self.require(dialect.four_wire)
        for each in filter(None, (*dialect.try_setup, None if self.settings.four_wire else dialect.two_wire)):
            self.prefer(each)
        self.require(dialect.current, plain(0))
        if dialect.voltage:
            (self.require if self.sign > 0 else self.ensure)(dialect.voltage, plain(round(limit_v, 3)))

    def pass_current(self, current_a: float, ahead: dict[str, str]) -> None:
        self.apply(ahead | {self.dialect.current: plain(current_a)})
        self.may_be_on, self._current_a = True, current_a
        self.switch_on(self.dialect.on)

    def read(self) -> tuple[float, float]:
        voltage_v, current_a = map(self._number, (self.dialect.measure_voltage, self.dialect.measure_current))
        return voltage_v, self.sign * abs(current_a) + 0.0

    def measure(self) -> tuple[float, float]:
        if self.may_be_on and not self._switched_on:
            raise LinkError(f"the {self.role} on {self.link.port} has not confirmed its last command")
        voltage_v, current_a = self.read()
        idle = not self._current_a or abs(current_a) < self._current_a / 10
        if self._switched_on and idle and not self.state():
            raise RunError(f"the {self.role}'s output went off: look for a protection on its front panel")
        return voltage_v, current_a

    def state(self, *commands: str) -> bool:
        return self.ask_switch(self.dialect.state, self.dialect.state_bit, commands)

    def tell_off(self) -> None:
        """This goes out before anything is asked, in case it is only the replies that are lost."""
        self._switched_on = False
        self.link.write(self.ending + self.message(self.dialect.off))

    def confirm_off(self) -> None:
        self.may_be_on = True
        if self.state(self.dialect.off):
            raise LinkError(f"the {self.role} says that its output is on")
        self.may_be_on = False

    def _number(self, query: str) -> float:
        (value,) = self.numbers(query, 1)
        if self.dialect.stray_line:
            self.link.expect_strays()
        return value


class Supply(Part):
    role, sign = "supply", 1

    def drive(self, current_a: float, voltage_v: float) -> None:
        assert self.dialect.voltage
        self.pass_current(current_a, {self.dialect.voltage: plain(voltage_v)})


class Load(Part):
    """A load cannot limit current and voltage at once, so the current is cut back here, sample by sample."""

    role, sign = "load", -1

    def __init__(self, settings: PartSettings) -> None:
        super().__init__(settings)
        self._ohm = self._last_v = self._last_a = math.nan

    def observe(self, voltage_v: float, current_a: float) -> None:
        """Each large step of current, the supply's too, measures the cell's resistance."""
        step_a = current_a - self._last_a
        if abs(step_a) > max(_CLEAR_STEP_A, abs(current_a) / 2, abs(self._last_a) / 2):
            ohm = (voltage_v - self._last_v) / step_a
            self._ohm = ohm if ohm > 0 else self._ohm
        self._last_v, self._last_a = voltage_v, current_a

    def drive(self, current_a: float, voltage_v: float) -> None:
        if math.isnan(self._ohm) and (trial_a := self._allowed(current_a, voltage_v)) < current_a:
            self.pass_current(trial_a, {})  # The guess is cautious, and a gentle step may show more room.
            self.observe(*self.measure())
        self.pass_current(self._allowed(current_a, voltage_v), {})

    def _allowed(self, current_a: float, voltage_v: float) -> float:
        ohm = self._ohm if self._ohm > 0 else _FIRST_SAG * voltage_v / current_a
        return max(min(current_a, (self._last_v - voltage_v) / ohm - self._last_a), 0.0)


class Links(Link):
    """Several ports that open and close as one. One that is missing does not keep the others shut."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._links, self.port = links, " and ".join(link.port for link in links)

    @property
    def failures(self) -> int:  # type: ignore[override]
        return sum(link.failures for link in self._links)

    def open(self) -> None:
        _for_all(self._links, Link.open)

    def close(self) -> None:
        _for_all(self._links, Link.close)


class Pair(Cycler):
    """At rest both are off, and the load reads the cell. A supply alone stays on at no current, to see it."""

    model = PAIR
    accuracy_v, accuracy_a = 0.02, 0.01

    def __init__(self, settings: CyclerSettings) -> None:
        super().__init__(settings)
        self.supply = Supply(settings.supply) if settings.supply else None
        self.load = Load(settings.load) if settings.load else None
        self._parts = [part for part in (self.supply, self.load) if part]
        self.link = Links([part.link for part in self._parts])
        self.measures_while_off = bool(self.load)
        self.directions = tuple(part.sign for part in self._parts)
        self._active: Supply | Load | None = None

    def identify(self) -> str:
        return " with ".join(part.identify() for part in self._parts)

    def prepare(self, low_v: float, high_v: float) -> None:
        self._high_v = high_v
        for part in self._parts:
            retried(part.errors)
            part.prepare(high_v if part.sign > 0 else BACKSTOP * low_v)
        if self.load:
            retried(self.measure)  # The cell at rest, from which the load finds its resistance.

    def drive(self, current_a: float, voltage_v: float) -> None:
        wanted = self.supply if current_a > 0 or not self.load else self.load if current_a else None
        for part in self._parts:
            # Before one starts, the other is asked afresh: someone may have switched it on by hand.
            if part is not wanted and (part.may_be_on or (wanted and wanted is not self._active)):
                part.tell_off()
                part.confirm_off()
        self._active = wanted
        if wanted:
            wanted.drive(abs(current_a), voltage_v if current_a else self._high_v)

    def measure(self) -> tuple[float, float]:
        part = next((part for part in self._parts if part.may_be_on), self._parts[-1])
        voltage_v, current_a = part.measure()
        if self.load:
            self.load.observe(voltage_v, current_a)
        return voltage_v, current_a

    def rehearse(self) -> None:
        """A change of direction, which is the longest sample."""
        for part in self._parts:
            part.errors()
            part.state()
        self._parts[0].read()

    def off(self) -> None:
        """Both are told before either is asked, so that a silent one does not keep the other on."""
        self._active = None
        for part in self._parts:
            with contextlib.suppress(LinkError):
                part.tell_off()
        _for_all(self._parts, Part.confirm_off)

    def inspect(self) -> list[str]:
        problems = []
        for part in self._parts:
            part.may_be_on = False  # Nothing was commanded, so the load's reading can be believed.
            problems += [f"the {part.role}'s output is ON"] * retried(part.state) + part.wrong_modes()
        return problems

    def facts(self) -> dict[str, str]:
        found = {name: text for part in self._parts for name, text in part.found.items()}
        return found | {"watchdog": "none, so an output stays on if this program is killed"}

    def release(self) -> None:
        for part in self._parts:
            if part.dialect.release:
                with contextlib.suppress(LinkError):
                    part.link.write(part.message(part.dialect.release))


def _for_all(items: Sequence[T], action: Callable[[T], None]) -> None:
    """Every item gets its turn, and only then is the first failure raised."""
    failures = []
    for item in items:
        try:
            action(item)
        except (InputError, RunError) as error:
            failures.append(error)
    if failures:
        raise failures[0]
