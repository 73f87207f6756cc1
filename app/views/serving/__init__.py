"""A page and its socket, for one user on this machine. Every guard of the server is here."""

import asyncio
import json
import logging
import secrets
import socket
from pathlib import Path
from typing import Any, Protocol

from tornado import httpserver, netutil, web, websocket

from bdbattery.core.errors import InputError

HOST = "127.0.0.1"
MAX_MESSAGE_BYTES = 8 * 2**20
_PING_S = 5.0
"""A page that has not answered for this long is taken as gone."""
_HERE = Path(__file__).parent
_SHARED = [
    _HERE / "link.js",
    *(_HERE.with_name("report") / name for name in ("plots.js", "plots.css", "style.css")),
]
_KINDS = {".js": "text/javascript", ".css": "text/css", ".html": "text/html", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


class Host(Protocol):
    """What the pages talk to."""

    def joined(self, page: "Page") -> None: ...

    def heard(self, page: "Page", message: Any) -> None: ...

    def left(self, page: "Page") -> None: ...


class Site:
    """Serves `index` and the scripts and styles beside it. Make it inside a running event loop."""

    def __init__(self, index: Path, host: Host, port: int = 0) -> None:
        try:
            sockets = netutil.bind_sockets(port, HOST, socket.AF_INET)
        except OSError as error:
            raise InputError(f"cannot listen on port {port}: {error.strerror}") from None
        self.index, self.host, self.token = index, host, secrets.token_urlsafe(24)
        self.port = sockets[0].getsockname()[1]
        self.url = f"http://{HOST}:{self.port}/?token={self.token}"
        own = [path for path in index.parent.iterdir() if path.suffix in _KINDS]
        self.files = {path.name: path for path in (*own, *_SHARED)}
        # A cookie would go to every other port of this machine too, so the token is in each address.
        routes: Any = [
            ("/", _Index),
            ("/([^/]+)/static/(.*)", _File),
            ("/([^/]+)/socket", Page),
            (".*", _Guarded),
        ]
        application = web.Application(
            routes,
            site=self,
            log_function=lambda handler: None,
            websocket_ping_interval=_PING_S,
            websocket_max_message_size=MAX_MESSAGE_BYTES,
        )
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        self._server = httpserver.HTTPServer(application, max_body_size=1024)
        self._server.add_sockets(sockets)

    def close(self) -> None:
        self._server.stop()

    def admits(self, token: str, host: str | None, origin: str | None) -> bool:
        hosts = [f"{name}:{self.port}" for name in (HOST, "localhost")]
        hosts += [HOST, "localhost"] * (self.port == 80)
        is_ours = host in hosts and origin in (None, f"http://{host}")
        return secrets.compare_digest(token.encode(), self.token.encode()) and is_ours


class _Guarded(web.RequestHandler):
    @property
    def site(self) -> Site:
        return self.settings["site"]

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("Cache-Control", "no-store")

    def prepare(self) -> None:
        token = self.path_args[0] if self.path_args else self.get_query_argument("token", "")
        if not self.site.admits(token, self.request.headers.get("Host"), self.request.headers.get("Origin")):
            raise web.HTTPError(403)

    def get(self, *_: str) -> Any:
        raise web.HTTPError(404)

    def write_error(self, status_code: int, **_: Any) -> None:
        self.set_header("Content-Type", "text/plain")
        advice = " Use the whole address that bdbattery printed, with its token." * (status_code == 403)
        self.finish(f"{self._reason}.{advice}\n")


class _Index(_Guarded):
    def get(self, *_: str) -> None:
        self.finish(self.site.index.read_text(encoding="utf-8").replace("TOKEN", self.site.token))


class _File(_Guarded):
    def get(self, *parts: str) -> None:
        if not (path := self.site.files.get(parts[1])):
            raise web.HTTPError(404)
        self.set_header("Content-Type", f"{_KINDS[path.suffix]}; charset=utf-8")
        self.finish(path.read_bytes())


class Page(websocket.WebSocketHandler, _Guarded):
    """One open page. Messages are JSON, and one may have raw numbers, which travel just ahead of it."""

    prepare = _Guarded.prepare
    _sending: "asyncio.Future[Any] | None" = None

    @property
    def is_behind(self) -> bool:
        """Whether it has yet to take the last message, as a frozen page would."""
        return self._sending is not None and not self._sending.done()

    def open(self, *_: str, **__: str) -> None:
        self.set_nodelay(True)
        self.site.host.joined(self)

    def on_message(self, message: str | bytes) -> None:
        try:
            content = json.loads(message)
        except (ValueError, RecursionError):
            return self.close(1003, "a message is JSON")
        return self.site.host.heard(self, content)

    def on_close(self) -> None:
        self.site.host.left(self)

    def send(self, message: dict[str, Any], numbers: bytes = b"") -> None:
        """A page that has gone misses it."""
        try:
            sent = [self.write_message(numbers, binary=True)] if numbers else []
            sent.append(self.write_message(json.dumps(message, allow_nan=False)))
        except websocket.WebSocketClosedError:
            return
        self._sending = asyncio.gather(*sent, return_exceptions=True)
