"""A workbench in a thread of this process, and a browser's page on it."""

import asyncio
import contextlib
import json
import threading
import time

import pytest
from tornado.httpclient import HTTPRequest
from tornado.websocket import WebSocketClosedError, websocket_connect

from bdbattery.views.serving import Site
from bdbattery.workbench.server import INDEX
from bdbattery.workbench.session import Session


@pytest.fixture
def serve():
    """Start one in the current folder. It gives a site, whose `host` is the session."""
    endings = []

    def start(model=None, **options):
        made, ready = [], threading.Event()

        async def work():
            ended, loop = asyncio.Event(), asyncio.get_running_loop()
            made.append(site := Site(INDEX, session := Session(model, options)))
            site.end = lambda: (thread.is_alive() and loop.call_soon_threadsafe(ended.set), thread.join())
            endings.append(site.end)
            ready.set()
            await session.work_until(ended)
            site.close()
            session.runs.end()
            if session.page:
                session.page.close()

        (thread := threading.Thread(target=lambda: asyncio.run(work()), daemon=True)).start()
        assert ready.wait(60)
        return made[0]

    yield start
    for end in endings:
        end()


@pytest.fixture
def bench(serve, browser):
    """`bench(model, **options)` is a page on a new workbench, and `page.site` its server.

    The test fails if a page logs anything, or asks any other address for anything.
    """
    context, faults = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(60_000)

    def opened(model=None, site=None, **options):
        page, site = context.new_page(), site or serve(model, **options)
        own = (f"http://127.0.0.1:{site.port}/", "data:", "blob:")
        # Chromium has advice for tests that read pixels back.
        page.on("console", lambda message: "getImageData" in message.text or faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.site = site
        page.goto(site.url)
        page.wait_for_selector("body[data-part]")
        return page

    yield opened
    context.close()
    assert faults == []


class Client:
    """A page's socket with no page. A call is a method, and a refusal raises `Refused`."""

    class Refused(Exception):
        pass

    def __init__(self, site, token=None, **headers):
        self.loop, self.status, self.numbers = asyncio.new_event_loop(), None, b""
        address = f"ws://127.0.0.1:{site.port}/{site.token if token is None else token}/socket"

        async def connect():
            return await websocket_connect(HTTPRequest(address, headers=headers))

        # Its own thread answers the server's pings while a test waits.
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        self.socket = self._do(connect)

    def _do(self, work):
        async def awaited():
            return await result if (result := work()) else None

        return asyncio.run_coroutine_threadsafe(awaited(), self.loop).result(120)

    def _next(self):
        while isinstance(message := self._do(self.socket.read_message), bytes):
            self.numbers = message
        if message is None:
            raise ConnectionError(self.socket.close_reason)
        return json.loads(message)

    def send(self, text):
        with contextlib.suppress(WebSocketClosedError):  # The next reading says why.
            self._do(lambda: self.socket.write_message(text))

    def __getattr__(self, name):
        def call(**body):
            self.send(json.dumps({"id": 1, "call": name, "body": body}))
            while "id" not in (reply := self._next()):
                pass
            if "error" in reply:
                raise self.Refused(reply["error"])
            return reply["result"]

        return call

    def until(self, holds):
        deadline = time.monotonic() + 120
        while not holds(status := self.state()["status"]):
            assert time.monotonic() < deadline, status
            time.sleep(0.03)
        return status

    def settled(self, after=0):
        return self.until(lambda s: s["take"] > after and s["state"] not in ("wiring", "running"))

    def change(self, design=None, **options):
        """Make an edit, and give the status that it ends in."""
        last = self.state()["status"]["take"]
        self.edit(options=options, design=design)
        return self.settled(last)

    def close(self):
        self._do(self.socket.close)


@pytest.fixture
def connect(serve):
    """`connect(model, **options)` is a client of a new workbench, and `client.site` its server."""
    clients = []

    def connected(model=None, site=None, token=None, headers=None, **options):
        site = site or serve(model, **options)
        clients.append(client := Client(site, token, **(headers or {})))
        client.site = site
        return client

    yield connected
    for client in clients:
        client.close()
        client.loop.call_soon_threadsafe(client.loop.stop)
