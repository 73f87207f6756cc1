"""The other end of the bus is cantools and python-can alone, with none of the package's code."""

import contextlib
import math
import threading
from pathlib import Path

import can
import cantools
import pytest

SMALL = Path(__file__).parents[3] / "examples" / "bms.dbc"


class Peer:
    """A node on a virtual bus of its own."""

    def __init__(self, dbc, folder):
        self.path, self.dbc, self.folder = dbc, cantools.database.load_file(dbc), folder
        self.channel = folder.name
        self.bus = can.Bus(self.channel, "virtual")

    def rig(self, tables, top="", sign="discharge-positive", wait_s=60):
        path = self.folder / "rig.toml"
        path.write_text(
            f"format = 1\n[can]\ndbc = '{self.path}'\ninterface = 'virtual'\nchannel = '{self.channel}'\n"
            f"sign = '{sign}'\nwait_s = {wait_s}\n{top}\n{tables}",
            encoding="utf-8",
        )
        return path

    def frame(self, name, at=0.0, **signals):
        message = self.dbc.get_message_by_name(name)
        needed = message.gather_signals({signal.name: 0 for signal in message.signals} | signals)
        data = message.encode(needed, strict=False)
        return can.Message(at, message.frame_id, message.is_extended_frame, data=data, channel="can0")

    def heard(self):
        frames = iter(lambda: self.bus.recv(0), None)
        return [self.decoded(frame) for frame in frames]

    def decoded(self, frame):
        message = self.dbc.get_message_by_frame_id(frame.arbitration_id)
        return message.name, message.decode(frame.data, decode_choices=False)

    @contextlib.contextmanager
    def saying(self, frames):
        """Send what `frames` gives, again and again."""
        finished = threading.Event()

        def talk():
            while not finished.wait(0.005):
                for frame in frames():
                    self.bus.send(frame)

        (thread := threading.Thread(target=talk)).start()
        try:
            yield
        finally:
            finished.set()
            thread.join()


@pytest.fixture(autouse=True)
def on_a_busy_machine(monkeypatch):
    """A run that is late does not fail for that."""
    monkeypatch.setattr("bdbattery.hardware.pace._A_FEW", math.inf)


@pytest.fixture
def peer(tmp_path):
    with (node := Peer(SMALL, tmp_path)).bus:
        yield node


@pytest.fixture
def fox(tmp_path, data):
    with (node := Peer(data / "can" / "foxbms.dbc", tmp_path)).bus:
        yield node
