"""The workbench's process: its address, and the ways in which it ends."""

import asyncio
import os
import signal
import sys
import threading
import webbrowser
from pathlib import Path
from typing import Any

from bdbattery.views.serving import Site
from bdbattery.workbench.session import Session

INDEX = Path(__file__).with_name("static") / "index.html"
_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


def serve(model: str | None, options: dict[str, Any], port: int, browser: bool) -> None:
    asyncio.run(_serve(model, options, port, browser))


async def _serve(model: str | None, options: dict[str, Any], port: int, browser: bool) -> None:
    loop, ended = asyncio.get_running_loop(), asyncio.Event()
    session = Session(model, options)
    site = Site(INDEX, session, port)

    def suspend(*_: object) -> None:
        if session.runs.is_live:
            session.runs.end()
        os.kill(os.getpid(), signal.SIGSTOP)

    # A rig runs in another thread, where it cannot catch signals for itself.
    for number in (getattr(signal, name) for name in _ENDINGS if hasattr(signal, name)):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(ended.set))
    if hasattr(signal, "SIGTSTP"):
        signal.signal(signal.SIGTSTP, suspend)
    print(site.url, flush=True)
    print("The workbench is at this address. Ctrl-C ends it.", file=sys.stderr)
    if browser:
        threading.Thread(target=webbrowser.open, args=[site.url], daemon=True).start()
    try:
        await session.work_until(ended)
    finally:
        site.close()
        session.runs.end()
    for line in session.farewell():
        print(line, file=sys.stderr)
