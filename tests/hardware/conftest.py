import contextlib

import pytest

from bdbattery.hardware.emulators import EmulatedBench
from bdbattery.hardware.monitors import monitor_of


@pytest.fixture
def emulate(cell):
    """Starts emulated benches on the test cell, which are fast unless told otherwise."""
    with contextlib.ExitStack() as stack:
        yield lambda *soc, **options: stack.enter_context(
            EmulatedBench(cell, *soc, **{"fast": True} | options)
        )


@pytest.fixture
def outputs_on():
    """Which of a bench's instruments have their output on."""
    return lambda bench: [
        role for role in ("cycler", "supply", "load") if getattr(getattr(bench, role), "output_on", False)
    ]


@pytest.fixture
def monitor_on():
    """Connects a driver to a bench's monitor, with some of its settings changed."""
    with contextlib.ExitStack() as stack:

        def connect(bench, **changes):
            monitor = monitor_of(bench.rig.monitor.model_copy(update=changes))
            monitor.link.open()
            stack.callback(monitor.link.close)
            monitor.identify()
            return monitor

        yield connect


@pytest.fixture
def impatient(monkeypatch):
    """Shorter waits, for tests in which an instrument never answers."""
    for name, seconds in {
        "scpi.TIMEOUT_S": 0.15,
        "dc590.TIMEOUT_S": 0.15,
        "dc590.BOOT_S": 0.1,
        "station.PERSIST_S": 1.0,
    }.items():
        monkeypatch.setattr(f"bdbattery.hardware.{name}", seconds)
