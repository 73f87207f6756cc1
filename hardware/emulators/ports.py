"""Where an emulated instrument listens: a pseudo-terminal, or a socket on this computer alone."""

import contextlib
import os
import socket
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

from bdbattery.hardware.emulators.device import Reply


class Port(ABC):
    """Replies leave in order, as on a serial line. What nobody is there to take is lost."""

    url: str

    def __init__(self, exchange: Callable[[bytes], list[Reply]]) -> None:
        self._exchange = exchange
        self._outgoing: deque[tuple[float, bytes]] = deque()

    @property
    def next_due(self) -> float:
        return self._outgoing[0][0] if self._outgoing else float("inf")

    def serve(self, readable: bool) -> None:
        received, now = b"", time.monotonic()
        if readable:
            with contextlib.suppress(OSError):
                received = self._receive()
        self._outgoing.extend((now + after_s, data) for data, after_s in self._exchange(received))
        while self.next_due <= time.monotonic():
            with contextlib.suppress(OSError):
                self._send(self._outgoing.popleft()[1])

    @abstractmethod
    def fileno(self) -> int: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _receive(self) -> bytes: ...

    @abstractmethod
    def _send(self, data: bytes) -> None: ...


class Terminal(Port):
    def __init__(self, exchange: Callable[[bytes], list[Reply]], greeting: bytes = b"") -> None:
        import tty

        super().__init__(exchange)
        # The far end stays open here too, so that clients can come and go.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.url = os.ttyname(self._far)
        self._send(greeting)

    def fileno(self) -> int:
        return self._near

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)

    def _receive(self) -> bytes:
        return os.read(self._near, 2**16)

    def _send(self, data: bytes) -> None:
        os.write(self._near, data)


class Socket(Port):
    """One client at a time, as on an instrument's LAN port."""

    def __init__(self, exchange: Callable[[bytes], list[Reply]], greeting: bytes = b"") -> None:
        super().__init__(exchange)
        self._greeting = greeting
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def fileno(self) -> int:
        return (self._client or self._listener).fileno()

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _receive(self) -> bytes:
        received = b""
        if self._client:
            with contextlib.suppress(ConnectionError):
                received = self._client.recv(2**16)
            if not received:
                self._hang_up()
        else:
            self._client = self._listener.accept()[0]
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._send(self._greeting)
        return received

    def _send(self, data: bytes) -> None:
        if self._client:
            self._client.send(data)

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
