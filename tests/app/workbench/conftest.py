"""A workbench in a thread of this process, and a browser's page on it."""

import asyncio
import threading

import pytest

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
            session.switch_off()
            if take := session.runs.current:
                take.stop("the end of the test")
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
