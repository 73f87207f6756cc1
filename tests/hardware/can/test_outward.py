"""A simulated pack under a controller that sees only the bus. No test needs the machine to be on time."""

import contextlib
import json
import math
import threading

import can
import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.hardware.can.dbc import Dbc
from bdbattery.hardware.can.sender import Sender
from bdbattery.hardware.rig import load_rig

pytestmark = pytest.mark.filterwarnings("ignore:the sample at")

SEND = """[can.send]
voltage = { signal = "Cell{1..4}", valid = "Cell{1..4}_Valid" }
current = "Current"
pack_voltage = "Voltage"
temperature = "Temperature"
"""
CONTACTOR = '[can.commands]\ncontactor = { signal = "State", on = ["Closed"], stale_s = 60 }\n'
FOX = """[can.send]
voltage.signal = "AFE_CellVoltages.CellVoltage_{000..005}"
voltage.valid = "CellVoltage_{000..005}_invalidFlag"
voltage.period_s = 0.05
current = "IVT_Result_I"
temperature.signal = "AFE_CellTemperatures.CellTemperature_{000..001}"
temperature.valid = "CellTemperature_{000..001}_invalidFlag"
constants = { RequestBmsMode = "Charge" }
[can.commands]
contactor = { signal = "BmsState", on = ["NORMAL", "DISCHARGE", "CHARGE"], stale_s = 60 }
"""


def sender_of(rig):
    settings = load_rig(rig).can
    return Sender(settings.send, Dbc(settings))


def until(event):
    """A model that ends the run once `event(signals)` holds, however long the other thread takes."""

    def build(d):
        block = d.add(lambda current, voltage: float(event(current, voltage)), "end", d.current, d.voltage)
        d.stop_when(block, "the event")

    return build


@contextlib.contextmanager
def controller(peer, answer):
    """Answer each frame with those that `answer` gives for its signals."""
    with peer.saying(lambda: [frame for _, signals in peer.heard() for frame in answer(signals)]):
        yield


def test_a_controller_on_the_bus_opens_the_contactor_on_an_over_voltage(fox, cell):
    state, seen = ["NORMAL"], []

    def protect(signals):
        if any(signals.get(f"CellVoltage_{n:03}", 0) > 4100 for n in range(6)):
            state[0] = "ERROR"
        return [fox.frame("f_BmsState", BmsState=state[0])]

    def has_opened(current, voltage):
        seen.append(current > 1)
        return any(seen) and not seen[-1]

    with controller(fox, protect):
        result = bb.run(
            until(has_opened),
            cell=cell,
            rig=fox.rig(FOX),
            profile="Charge at 2 A for 100 seconds",
            dt=0.05,
            set={"plant.true_soc0": [0.5, 0.5, 0.5, 0.5, 0.5, 0.88]},
        )
    current, highest = result["current_true_ampere"], result["voltage_true_volt"].max(axis=1)
    assert result.summary["ended_by"] == "the event"
    assert (current[0], current.max(), current[-1]) == (0, 2, 0)
    assert highest[0] < 4.1 < highest.max() < 4.2
    assert np.array_equal(current[1:] > 0, result["commanded_contactor"][:-1] == 1)


def test_our_foxbms_frames_are_decoded_by_cantools(fox):
    values = {
        "voltage": [3.5 + 0.0111 * n for n in range(6)],
        "current": [-12.345],
        "temperature": [-7.2, 41],
    }
    frames = [fox.decoded(frame) for frame in sender_of(fox.rig(FOX)).frames(0, values)]
    found = {name: value for _, signals in frames for name, value in signals.items()}
    assert len(frames) == 5
    assert [found[f"CellVoltage_{n:03}"] for n in range(6)] == pytest.approx(
        [3500, 3511, 3522, 3533, 3544, 3555.5], abs=0.5
    )
    assert [found[f"CellVoltage_{n:03}_invalidFlag"] for n in range(8)] == [1, 1, 1, 1, 1, 1, 0, 0]
    assert (found["IVT_Result_I"], found["RequestBmsMode"]) == (12345, 2)
    assert (found["CellTemperature_000"], found["CellTemperature_001"]) == (-7, 41)


def test_a_run_sends_what_its_sensors_read_at_the_pace_of_the_clock(peer, cell):
    result = bb.run(
        "coulomb",
        cell=cell,
        rig=peer.rig(SEND),
        profile="Discharge at 1.5 A for 1 hour",
        dt=0.05,
        duration=0.6,
    )
    frames = list(iter(lambda: peer.bus.recv(0), None))
    packs = [signals for name, signals in map(peer.decoded, frames) if name == "Pack"]
    cells = [signals["Cell4"] for _, signals in map(peer.decoded, frames) if "Cell4" in signals]
    assert [each["Current"] for each in packs] == pytest.approx(-result["current_ampere"][::2], abs=5.1e-4)
    assert [each["Voltage"] for each in packs] == pytest.approx(
        result["voltage_volt"][::2].sum(1), abs=5.1e-4
    )
    assert cells == pytest.approx(1000 * result["voltage_volt"][::2, 3], abs=0.51)
    assert result.summary["wall_s"] >= 0.6
    assert result.summary["frames_sent"] == len(frames) == 18


def test_a_demand_and_bleed_switches_drive_the_plant(peer, cell):
    commands = """[can.commands]
    demand = { signal = "Request", stale_s = 60 }
    bleed = { signal = "Bleed{1..4}", stale_s = 60 }
    soc = { signal = "Soc", stale_s = 60 }"""
    with peer.saying(lambda: [peer.frame("Status", Request=1.5, Bleed3=1, Soc=40)]):
        seen = []
        model = until(lambda current, voltage: seen.append(current < -1) or sum(seen) > 2)
        result = bb.run(model, cell=cell, rig=peer.rig(SEND + commands), profile="none", true_soc0=0.5)
    soc = result["soc_true"][-1]
    assert (result["current_true_ampere"][-1], result["soc_bms"][-1]) == (-1.5, 0.4)
    assert soc[2] < soc[0] == soc[1] == soc[3] < 0.5


def test_a_bms_that_falls_silent_trips_and_the_results_are_kept(peer, cell):
    flowed = threading.Event()
    model = until(lambda current, voltage: bool(abs(current) > 0.5 and flowed.set()))
    rig = peer.rig(SEND + CONTACTOR.replace("60", "1"))
    with (
        peer.saying(lambda: [] if flowed.is_set() else [peer.frame("Status", State="Closed")]),
        pytest.raises(bb.RunError, match=r"trip: Status\.State was last heard"),
    ):
        bb.run(model, cell=cell, rig=rig, profile="Discharge at 1 A for 2 minutes", out="out")
    assert json.loads((peer.folder / "out" / "summary.json").read_text())["failed"]


@pytest.mark.parametrize(("wait_s", "duration"), [(0.3, 60), (60, 0.2)], ids=["waited out", "a short run"])
def test_a_bms_that_never_speaks_fails_the_run(peer, cli, wait_s, duration):
    rig = peer.rig(SEND + CONTACTOR.replace("60", "0.1"), wait_s=wait_s)
    status, _, errors = cli("run", "coulomb", "--rig", rig, "--duration", duration)
    assert status == 1
    assert "is silent" in errors or (wait_s < 1 and "behind the bus" in errors)


def test_a_run_that_cannot_keep_up_trips(peer):
    slow = until(lambda current, voltage: threading.Event().wait(0.3))
    with pytest.raises(bb.RunError, match="behind the bus"):
        bb.run(slow, rig=peer.rig(SEND, wait_s=0.2), duration=2)


def test_a_run_that_was_mostly_late_fails(peer, monkeypatch):
    monkeypatch.setattr("bdbattery.hardware.pace._A_FEW", 5)
    slow = until(lambda current, voltage: threading.Event().wait(0.1))
    with pytest.raises(bb.RunError, match=r"fell behind: [78] of its 8 samples"):
        bb.run(slow, rig=peer.rig(SEND), dt=0.05, duration=0.4)


def test_probe_says_what_would_be_sent_and_sends_nothing(peer, cli):
    with peer.saying(lambda: [peer.frame("Status", State="Closed")]):
        status, output, _ = cli("probe", "--rig", peer.rig(SEND + CONTACTOR))
    assert (status, peer.heard()) == (0, [])
    assert "Cells (0x100) every 0.1 s" in output
    assert "not read" not in output


def test_a_value_that_does_not_fit_is_flagged_or_held_back(peer):
    sender = sender_of(peer.rig(SEND))
    values = {
        "voltage": [3.7, math.nan, 9.0, 3.7],
        "current": [1.0],
        "pack_voltage": [15],
        "temperature": [200],
    }
    found = {k: v for frame in sender.frames(0, values) for k, v in peer.decoded(frame)[1].items()}
    assert [found[f"Cell{n}_Valid"] for n in range(1, 5)] == [1, 0, 0, 1]
    assert (found["Cell3"], found["Temperature"]) == (5000, 87)
    assert sender.misfit
    later = sender.frames(1, values | {"current": [math.nan]})
    assert [peer.decoded(frame)[0] for frame in later] == ["Cells", "Cells"]


def test_any_value_in_range_is_sent_to_its_resolution(peer):
    sender, times = sender_of(peer.rig(SEND)), iter(range(10**6))

    @given(st.lists(st.floats(0, 5), min_size=4, max_size=4), st.floats(-30, 30), st.floats(-40, 87))
    def check(volts, amperes, celsius):
        values = {"voltage": volts, "current": [amperes], "pack_voltage": [0], "temperature": [celsius]}
        found = {k: v for f in sender.frames(next(times), values) for k, v in peer.decoded(f)[1].items()}
        assert [found[f"Cell{n}"] / 1000 for n in range(1, 5)] == pytest.approx(volts, abs=5.1e-4)
        assert found["Current"] == pytest.approx(-amperes, abs=5.1e-4)
        assert found["Temperature"] == pytest.approx(celsius, abs=0.251)
        assert not sender.misfit

    check()


@pytest.mark.parametrize(
    ("tables", "options", "cause"),
    [
        (SEND, {"dt": 1}, "is due every 0.1 s"),
        (SEND, {"set": {"plant.series": 3}}, "names 4 voltages, but the string has 3"),
        (SEND + "constants = { Current = 1 }", {}, "two values"),
        (SEND + "constants = { State = 'Shut' }", {}, "unknown value of State"),
        (SEND + '[can.commands]\ncontactor = "State"', {}, "list the values that close it"),
        (SEND + "[limits]\nmin_voltage_v = 3\nmax_voltage_v = 4", {}, "sends a simulated pack"),
    ],
)
def test_what_cannot_be_sent_is_refused_before_anything_is(peer, tables, options, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.run("coulomb", rig=peer.rig(tables), duration=1, **options)
    assert peer.heard() == []


def test_too_many_frames_a_second_are_refused(peer, monkeypatch):
    monkeypatch.setattr("bdbattery.hardware.can.sender.MAX_FRAMES_PER_S", 29)
    with pytest.raises(bb.InputError, match="30 frames a second"):
        bb.run("coulomb", rig=peer.rig(SEND), duration=1)


def test_the_bus_is_closed_after_a_run(peer):
    bb.run("coulomb", rig=peer.rig(SEND), duration=0.1)
    assert len(can.interfaces.virtual.channels[peer.channel]) == 1
