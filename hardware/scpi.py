"""What SCPI cyclers share: numbers, the error queue, and settings that are checked as they are sent."""

import contextlib
import re
from collections.abc import Sequence
from typing import ClassVar

from bdbattery.core.errors import InputError, RunError, warn
from bdbattery.hardware.instruments import Cycler
from bdbattery.hardware.link import LinkError, NoReply, retried
from bdbattery.hardware.rig import CyclerSettings

TIMEOUT_S = 1.0
_OVERFLOW = 9.9e37
_QUEUE_LENGTH = 32
_NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*[VA]?\s*"
_DAMAGED_IN_TRANSIT = {*range(-199, -99), *range(-363, -359), *range(-499, -399)}
"""SCPI's codes for syntax, framing and query errors."""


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


def _switch(reply: str) -> bool:
    if reply.upper() not in ("0", "1", "OFF", "ON"):
        raise ValueError("that is neither on nor off")
    return reply.upper() in ("1", "ON")


class ScpiCycler(Cycler):
    identity_pattern: ClassVar[str]

    def __init__(self, settings: CyclerSettings) -> None:
        super().__init__(settings)
        self._confirmed: dict[str, str] = {}
        self._switched_on = False

    def identify(self) -> str:
        def ask() -> str:
            self.link.write("\n*IDN?\n")  # The first LF ends whatever an earlier program left unfinished.
            return self.link.await_line(
                lambda line: re.search(self.identity_pattern, line, re.IGNORECASE), TIMEOUT_S
            )

        try:
            identity = retried(ask)
        except NoReply as error:
            raise RunError(
                f"{error}. Is the cycler on, and set to {self.link.baud} baud, 8N1 with no flow control? "
                "Are the rig's ports the right way round?"
            ) from None
        except LinkError as error:
            raise InputError(f"wrong device or baud rate for a {self.model}: {error}") from None
        self.link.use_landmark("\n*IDN?\n", identity)
        retried(self.errors)
        return identity

    def numbers(self, query: str, count: int) -> list[float]:
        return self.link.ask(f"{query}\n", lambda reply: numbers(reply, count), TIMEOUT_S)

    def errors(self, commands: Sequence[str] = ()) -> list[tuple[int, str]]:
        """Empty the error queue. Any commands go first, in the same write, as TCP would delay a second."""
        found = []
        for _ in range(_QUEUE_LENGTH):
            entry = self.link.ask("\n".join([*commands, "SYST:ERR?\n"]), _error, TIMEOUT_S)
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
        commands = [f"{header} {value}" for header, value in changed.items()]
        confirmed, self._confirmed = self._confirmed, {}
        if errors := self.errors(commands):
            kind = LinkError if {code for code, _ in errors} <= _DAMAGED_IN_TRANSIT else RunError
            after = f" after {'; '.join(commands)}" if commands else ""
            raise kind(f"the cycler reports {'; '.join(ascii(text)[1:-1] for _, text in errors)}{after}")
        self._confirmed = confirmed | changed

    def require(self, header: str, value: str) -> None:
        """Send one setting, whether or not it has changed."""
        self._confirmed.pop(header, None)
        retried(lambda: self.apply({header: value}))

    def prefer(self, header: str, value: str) -> None:
        """Send a setting that the cell is safe without."""
        try:
            self.require(header, value)
        except RunError as error:
            warn(f"{error}; going on without it")

    def is_on(self, query: str) -> bool | None:
        """The state of a switch, or None if the instrument answers but does not know the query."""
        try:
            return self.link.ask(f"{query}\n", _switch, TIMEOUT_S)
        except NoReply:
            if self.errors():
                return None
            raise

    def switch_on(self) -> None:
        """Only once: an output that the instrument or its operator has switched off stays off."""
        if not self._switched_on:
            self.apply({"OUTP": "ON"})
            self._switched_on = True

    def switch_off(self, *first: str) -> None:
        self._confirmed, self._switched_on = {}, False
        # This goes out before anything is asked, in case it is only the replies that are lost.
        self.link.write("".join(f"{command}\n" for command in ("", *first, "OUTP OFF")))
        errors, on = self.errors(), self.is_on("OUTP?")
        if on:
            raise LinkError("the cycler says that its output is on")
        if on is None and errors:
            raise LinkError(f"the cycler reports {errors[0][1]!a}")

    def inspect(self) -> list[str]:
        return ["the cycler's output is ON"] if retried(lambda: self.is_on("OUTP?")) else []

    def release(self) -> None:
        with contextlib.suppress(LinkError):
            self.link.write("SYST:LOC\n")
