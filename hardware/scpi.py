"""What SCPI instruments share: numbers, the error queue, and settings that are checked as they are sent."""

import contextlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, TypeVar

from bdbattery.core.errors import InputError, RunError, warn
from bdbattery.hardware.instruments import Cycler
from bdbattery.hardware.link import ATTEMPTS, Link, LinkError, NoReply, retried
from bdbattery.hardware.rig import CyclerSettings

TIMEOUT_S = 1.0
_OVERFLOW = 9.9e37
_QUEUE_LENGTH = 32
_NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*[VA]?\s*"
_DAMAGED_IN_TRANSIT = {*range(-199, -99), *range(-363, -359), *range(-499, -399)}
"""SCPI's codes for syntax, framing and query errors."""

T = TypeVar("T")


def plain(value: float) -> str:
    """With no exponent, a number that is cut short on the line cannot grow."""
    return f"{value + 0.0:.6f}"


def numbers(reply: str, count: int) -> list[float]:
    fields = re.fullmatch(",".join([_NUMBER] * count), reply, re.IGNORECASE)
    if not fields:
        raise ValueError(f"that is not {'a number' if count == 1 else f'{count} numbers'}")
    exponents = [len(field.upper().partition("E")[2]) for field in fields.groups()]
    if exponents[-1] < exponents[0]:
        raise ValueError("it was cut short")
    values = [float(field) for field in fields.groups()]
    if max(map(abs, values)) >= _OVERFLOW:
        raise ValueError("that means an overflow, or no measurement")
    return values


def _error(reply: str) -> tuple[int, str]:
    if not (match := re.fullmatch(r"([+-]?\d+)(\s*[,:]\s*\D.*|\s+\D.*)?", reply)):
        raise ValueError("that is not an entry of the error queue")
    return int(match[1]), reply


def _switch(reply: str, bit: int | None = None) -> bool:
    if bit is not None:
        if not re.fullmatch(r"0x[0-9a-f]+|\d+", reply, re.IGNORECASE):
            raise ValueError("that is not a status")
        return bool(int(reply, 16 if "x" in reply.lower() else 10) >> bit & 1)
    if reply.upper() not in ("0", "1", "OFF", "ON"):
        raise ValueError("that is neither on nor off")
    return reply.upper() in ("1", "ON")


def _word(reply: str) -> str:
    if not re.fullmatch(r"[\w.+\-\"]+", reply, re.ASCII):
        raise ValueError("that is not a setting")
    return reply


def _means(reply: str, value: str) -> bool:
    """Whether a setting reads back as it was sent. Numbers are rounded, and words have a short form."""
    got, sent = (
        {"ON": "1", "OFF": "0"}.get(text.upper(), text.upper().strip('"')) for text in (reply, value)
    )
    try:
        return math.isclose(float(got), float(sent), abs_tol=0.01)
    except ValueError:
        return got.startswith(sent) or sent.startswith(got)


class Scpi:
    """A conversation with one instrument.

    `modes` are settings that outlive the program that made them, with the values that the driver relies on.
    """

    role = "cycler"
    ending = "\n"
    error_queue = True
    modes: Mapping[str, str] = {}

    def __init__(self, link: Link, model: str) -> None:
        self.link, self._model = link, model
        self.found: dict[str, str] = {}
        self._confirmed: dict[str, str] = {}
        self._switched_on = False

    def is_named(self, line: str) -> bool:
        raise NotImplementedError

    def message(self, *lines: str) -> str:
        return "".join(line + self.ending for line in lines)

    def identify(self) -> str:
        # The first ending finishes whatever an earlier program left unfinished.
        request = f"{self.ending}*IDN?{self.ending}"
        attempts = iter([request] * (ATTEMPTS - 1))

        def ask() -> str:
            self.link.write(next(attempts, "\r\n*IDN?\r\n"))  # A wrong device may wait for a CR.
            return self.link.await_line(self.is_named, TIMEOUT_S)

        try:
            identity = retried(ask)
        except NoReply as error:
            raise RunError(
                f"{error}. Is the {self.role} on, and set to {self.link.baud} baud, 8N1 with no flow "
                "control? Are the rig's ports the right way round?"
            ) from None
        except LinkError as error:
            raise InputError(f"wrong device or baud rate for a {self._model}: {error}") from None
        self.link.use_landmark(request, identity)
        retried(self.errors)
        return identity

    def numbers(self, query: str, count: int) -> list[float]:
        return self.link.ask(self.message(query), lambda reply: numbers(reply, count), TIMEOUT_S)

    def errors(self, commands: Sequence[str] = ()) -> list[tuple[int, str]]:
        """Empty the error queue. Any commands go first, in the same write, as TCP would delay a second."""
        if not self.error_queue:
            if not self.link.ask(self.message(*commands, "*IDN?"), self.is_named, TIMEOUT_S):
                self.link.expect_strays()
                raise LinkError(f"{self.link.port} did not answer with its name")
            return []
        found = []
        for _ in range(_QUEUE_LENGTH):
            entry = self.link.ask(self.message(*commands, "SYST:ERR?"), _error, TIMEOUT_S)
            commands = ()
            if not entry[0]:
                break
            found.append(entry)
        return found

    def apply(self, settings: dict[str, str]) -> None:
        """Send those of the settings that have changed, in order, and check the error queue."""
        changed = {
            header: value for header, value in settings.items() if self._confirmed.get(header) != value
        }
        commands = [f"{header} {value}".rstrip() for header, value in changed.items()]
        confirmed, self._confirmed = self._confirmed, {}
        if errors := self.errors(commands):
            kind = LinkError if {code for code, _ in errors} <= _DAMAGED_IN_TRANSIT else RunError
            after = f" after {'; '.join(commands)}" if commands else ""
            raise kind(f"the {self.role} reports {'; '.join(ascii(text)[1:-1] for _, text in errors)}{after}")
        self._confirmed = confirmed | changed

    def send(self, header: str, value: str = "") -> None:
        """Send one setting, whether or not it has changed."""
        self._confirmed.pop(header, None)
        self.apply({header: value})

    def require(self, header: str, value: str = "") -> None:
        retried(lambda: self.send(header, value))

    def prefer(self, header: str, value: str = "") -> None:
        """Send a setting that the cell is safe without."""
        try:
            self.require(header, value)
        except RunError as error:
            warn(f"{error}; going on without it")

    def ensure(self, header: str, value: str) -> None:
        """Send a setting and read it back, since some instruments ignore one without a word."""
        self.prefer(header, value)
        if (reply := self._setting(header)) is None:
            warn(f"the {self.role} does not answer {header}?, so that is not known to be {value}")
        elif not _means(reply, value):
            raise RunError(
                f"refused to start: the {self.role}'s {header} stays at {reply}, and must be {value}. "
                "Set it on the front panel, or switch the instrument off and on"
            )

    def set_modes(self) -> None:
        for header, value in self.modes.items():
            self.ensure(header, value)

    def wrong_modes(self) -> list[str]:
        """Those that an earlier program left otherwise. `found` gets them all."""
        wrong = []
        for header, value in self.modes.items():
            reply = self._setting(header)
            self.found[f"{self.role} {header}"] = reply or "no answer"
            if reply and not _means(reply, value):
                wrong.append(f"the {self.role}'s {header} is {reply}, which a run will set to {value}")
        return wrong

    def ask_switch(self, query: str, bit: int | None = None, commands: Sequence[str] = ()) -> bool:
        return self.link.ask(self.message(*commands, query), lambda reply: _switch(reply, bit), TIMEOUT_S)

    def is_on(self, query: str) -> bool | None:
        """The state of a switch, or None if the instrument answers but does not know the query."""
        return self._if_known(lambda: self.ask_switch(query))

    def switch_on(self, command: str = "OUTP ON") -> None:
        """Only once: an output that the instrument or its operator has switched off stays off."""
        if not self._switched_on:
            self.send(command)
            self._switched_on = True

    def _setting(self, header: str) -> str | None:
        def ask() -> str:
            return self.link.ask(self.message(f"{header}?"), _word, TIMEOUT_S)

        try:
            return retried(lambda: self._if_known(ask))
        except NoReply:
            retried(self.errors)  # With no error queue, an unknown query is only met with silence.
            return None

    def _if_known(self, ask: Callable[[], T]) -> T | None:
        try:
            return ask()
        except NoReply:
            if self.errors():
                return None
            raise


class ScpiCycler(Scpi, Cycler):
    identity_pattern: ClassVar[str]

    def __init__(self, settings: CyclerSettings) -> None:
        Cycler.__init__(self, settings)
        Scpi.__init__(self, self.link, self.model)

    def is_named(self, line: str) -> bool:
        return bool(re.search(self.identity_pattern, line, re.IGNORECASE))

    def switch_off(self, *first: str) -> None:
        self._confirmed, self._switched_on = {}, False
        # This goes out before anything is asked, in case it is only the replies that are lost.
        self.link.write(self.message("", *first, "OUTP OFF"))
        errors, on = self.errors(), self.is_on("OUTP?")
        if on:
            raise LinkError("the cycler says that its output is on")
        if on is None and errors:
            raise LinkError(f"the cycler reports {errors[0][1]!a}")

    def inspect(self) -> list[str]:
        return ["the cycler's output is ON"] * bool(retried(lambda: self.is_on("OUTP?"))) + self.wrong_modes()

    def facts(self) -> dict[str, str]:
        return self.found

    def release(self) -> None:
        with contextlib.suppress(LinkError):
            self.link.write(self.message("SYST:LOC"))
