"""SPI through a Linduino that runs its stock DC590 sketch."""

import re
import time
from collections.abc import Callable
from typing import TypeVar

from bdbattery.core.errors import InputError, RunError
from bdbattery.hardware.link import Link, LinkError, NoReply, retried

TIMEOUT_S = 0.3
BOOT_S = 4.0
_RING = 63
_WHO = "XXXi"
"""The Xs finish any command that was left half sent, and release CS."""

T = TypeVar("T")


def frame(send: bytes, receive: int = 0) -> str:
    """One SPI frame, with CS low throughout."""
    # `R` answers more slowly than it arrives, so a long run would overflow the ring. `T00` does not.
    clocks = ("R" if receive + len("XZ") <= _RING else "T00") * receive
    return f"x{''.join(f'S{byte:02X}' for byte in send)}{clocks}X"


def pause(milliseconds: int) -> str:
    return f"D{milliseconds:04X}"


class Bridge:
    def __init__(self, link: Link) -> None:
        self.link = link

    def connect(self, spi_mode: int) -> str:
        """Wait for the board, which restarts when its port is opened, and select SPI."""
        deadline = time.monotonic() + BOOT_S
        heard: LinkError | None = None
        while True:
            try:
                self.link.write(_WHO)
                identity = self.link.await_line(lambda line: "DC590" in line, 2 * TIMEOUT_S)
                break
            except LinkError as error:
                heard = heard if isinstance(error, NoReply) else error
                if time.monotonic() < deadline:
                    continue
                if heard:
                    raise InputError(
                        f"wrong device or baud rate for a Linduino with the DC590 sketch: {heard}"
                    ) from None
                raise RunError(
                    f"{error}. Is it a Linduino with the DC590 sketch, at {self.link.baud} baud? "
                    "Are the rig's ports the right way round?"
                ) from None
        identity = identity[max(identity.find("USBSPI"), 0) :]
        self.link.use_landmark(_WHO, identity)
        retried(lambda: self.run(f"MSM{spi_mode}", bytes))
        return identity.rstrip("-,")

    def run(self, script: str, parse: Callable[[bytes], T], receive: int = 0, pause_ms: int = 0) -> T:
        """Send frames in one write, so that no USB gap falls among them, and parse the bytes they read.

        A pause comes last and the reply is awaited, so nothing queues behind it.
        """

        def received(reply: str) -> T:
            if not re.fullmatch(f"[0-9A-Fa-f]{{{2 * receive}}}", reply):
                raise ValueError(f"that is not {receive} bytes in hex")
            return parse(bytes.fromhex(reply))

        request = f"{script}{pause(pause_ms) if pause_ms else ''}Z"
        return self.link.ask(request, received, TIMEOUT_S + pause_ms / 1000, blank=not receive)
