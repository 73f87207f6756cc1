"""Traces, written by python-can from frames that cantools encoded."""

import struct
import zlib
from pathlib import Path

import can
import numpy as np
import pytest

import bdbattery as bb
from bdbattery.hardware.can import trace
from bdbattery.hardware.rig import load_rig

TABLE = """[can.measurements]
voltage = { signal = "Cell{1..4}", valid = "Cell{1..4}_Valid" }
current = "Current"
temperature = "Temperature"
soc = "Soc"
"""
START_S = 1_700_000_000.0


def frames_of(peer, seconds=6):
    """The current steps up by 1 A each second. The pages take turns, and each comes once in two seconds."""
    for tick in range(10 * seconds):
        at, second = START_S + tick / 10, tick // 10
        yield peer.frame("Pack", at, Current=1 + second + 0.1 * (-1) ** tick, Temperature=20 + second)
        yield peer.frame("Status", at, Soc=80 - second)
        if tick % 10 == 5:
            cells = {f"Cell{n}": 3900 - 10 * second + n for n in range(1, 5)}
            flags = {f"{name}_Valid": 1 for name in cells}
            yield peer.frame("Cells", at + 0.01, Page=second % 2, **cells, **flags)


def written(name, frames):
    with can.Logger(name) as logger:
        for frame in frames:
            frame.channel = frame.channel if name.endswith(".log") else 0
            logger(frame)
    return Path(name)


@pytest.mark.parametrize("kind", ["log", "asc", "blf", "trc", "csv"])
def test_a_trace_gives_each_reading_in_its_own_sample(peer, cli, kind):
    path, rig = written(f"drive.{kind}", frames_of(peer)), peer.rig(TABLE)
    result = bb.run("coulomb", log=path, rig=rig, dt=1, soc0=0.8)
    second = np.arange(6)
    volts = 3.9 - 0.01 * second[:, None] + 0.001 * np.arange(1, 5)
    volts[second[:, None] % 2 != np.arange(4) // 2] = np.nan
    np.testing.assert_allclose(result["voltage_volt"], volts)
    assert result["current_ampere"] == pytest.approx(-1.0 - second, abs=1e-4)
    assert result["surface_temperature_celsius"] == pytest.approx(20 + second, abs=1e-4)
    assert result["soc_bms"] == pytest.approx(0.8 - 0.01 * second, abs=1e-4)
    assert cli("run", "coulomb", "--log", path, "--rig", rig)[0] == 0
    assert peer.heard() == []


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_a_csv_trace_that_has_been_through_a_spreadsheet(peer, delimiter):
    path, settings = written("drive.csv", frames_of(peer)), load_rig(peer.rig(TABLE)).can
    expected, _ = trace.read_trace(path, settings)
    rows = [[*reversed(line.split(",")), "note"] for line in path.read_text().splitlines()]
    lines = [delimiter.join(f'"{field}"' for field in row).replace(".", ",") for row in rows]
    path.write_text("\n".join(["Drive 7", *lines, delimiter * 7, ""]))
    found, _ = trace.read_trace(path, settings)
    for name in ("time_s", "current_a", "cell_voltages_v"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


def test_times_in_milliseconds_are_refused(peer):
    frames = list(frames_of(peer))
    for frame in frames:
        frame.timestamp *= 1000
    with pytest.raises(bb.InputError, match=r"comes every 100 s.*in seconds"):
        bb.run("coulomb", log=written("drive.csv", frames), rig=peer.rig(TABLE))


@pytest.mark.parametrize(("unit", "encoding"), [("℃", "gbk"), ("°C", "cp1252"), ("Celsius", "utf-16")])
def test_the_ways_to_write_celsius(peer, unit, encoding):
    text = peer.path.read_text().replace("degC", unit) + 'CM_ SG_ 257 Temperature "温度";\n'
    peer.path = peer.folder / "other.dbc"
    peer.path.write_text(text, encoding=encoding, errors="replace")
    log, _ = trace.read_trace(written("drive.log", frames_of(peer)), load_rig(peer.rig(TABLE)).can)
    assert log.temperature_c[0] == 20


def test_a_stale_current_is_not_held(peer):
    frames = [frame for frame in frames_of(peer) if not 1.35 < frame.timestamp - START_S < 3.95]
    with pytest.warns(bb.BatteryWarning, match="goes stale"):
        result = bb.run("coulomb", log=written("drive.log", frames), rig=peer.rig(TABLE), dt=1, soc0=0.8)
    for name in ("current_ampere", "soc_bms"):
        assert np.isnan(result[name]).tolist() == [False, False, True, True, False, False]


def test_foxbms_frames_from_a_trace(fox):
    cells = {f"CellVoltage_{n:03}": 3600 + n for n in range(8)}
    cells |= {f"{name}_invalidFlag": int(name != "CellVoltage_002") for name in cells}
    frames = [fox.frame("f_PackValuesP0", tick / 10, Current=-2.5) for tick in range(10)]
    frames += [fox.frame("f_CellVoltages", 0.91, f_CellVoltages_Mux=page, **cells) for page in (0, 1)]
    rig = fox.rig("""[can.measurements]
    voltage.signal = "f_CellVoltages.CellVoltage_{000..004}"
    voltage.valid = "CellVoltage_{000..004}_invalidFlag"
    current = "f_PackValuesP0.Current"
    """)
    with pytest.warns(bb.BatteryWarning, match="1 readings are invalid"):
        result = bb.run("coulomb", log=written("fox.blf", frames), rig=rig, dt=1, soc0=0.5)
    np.testing.assert_allclose(result["voltage_volt"], [[3.6, 3.601, np.nan, 3.603, 3.604]])
    assert result["current_ampere"] == pytest.approx([2.5])


def test_two_buses_are_not_merged(peer):
    other = peer.frame("Pack", START_S + 5.95, Current=-20, Temperature=0)
    other.channel = "can1"
    path = written("drive.log", [*frames_of(peer), other])
    with pytest.raises(bb.InputError, match="can0, can1; choose one"):
        bb.run("coulomb", log=path, rig=peer.rig(TABLE))
    result = bb.run("coulomb", log=path, rig=peer.rig(TABLE, top="trace_channel = 'can0'"), dt=1, soc0=0.8)
    assert result["current_ampere"][-1] == pytest.approx(-6, abs=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_trace_saved_on_windows_and_cut_off(peer, encoding):
    text = written("drive.log", frames_of(peer)).read_text() + f"({START_S + 6:.6f}) can0 101#FF7F00007"
    Path("drive.log").write_text(text, encoding=encoding, newline="\r\n")
    with pytest.warns(bb.BatteryWarning, match="cut off"):
        result = bb.run("coulomb", log="drive.log", rig=peer.rig(TABLE), dt=1, soc0=0.8)
    assert result["current_ampere"] == pytest.approx(-1.0 - np.arange(6), abs=1e-4)


def container(data):
    packed = struct.pack("<H6xL4x", 2, len(data)) + zlib.compress(data)
    return struct.pack("<4sHHLL", b"LOBJ", 16, 1, 16 + len(packed), 10) + packed


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("a.log", lambda data: data + b"what a day\n" + data, "line 127, 'what a day', is no frame"),
        ("a.log", lambda data: data + data, "time goes from"),
        ("a.log", lambda data: b"", "has no frames"),
        ("a.log", lambda data: b"1" * 100_000, "line 1 is too long"),
        ("a.log", lambda data: data.replace(b" 200#", b" 201#"), r"no frame with Status\.Soc \(0x200\)"),
        ("a.asc", lambda data: data.replace(b"absolute", b"relative"), "relative timestamps"),
        ("a.blf", lambda data: data[:144] + container(bytes(2**25)), "unpacks to more than the limit"),
        ("a.blf", lambda data: data[:144] + container(b"LOBJ" + bytes(60)), "an object has no size"),
        ("a.blf", lambda data: b"time,current,voltage\n", "does not start as a BLF"),
        ("a.txt", lambda data: data, "a log is a CAN trace"),
    ],
)
def test_a_bad_trace_is_refused_with_its_cause(peer, name, spoil, cause):
    path = written(name, frames_of(peer))
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(bb.InputError, match=cause):
        bb.run("coulomb", log=path, rig=peer.rig(TABLE))


@pytest.mark.parametrize("limit", ["MAX_TRACE_BYTES", "MAX_READINGS"])
def test_a_trace_past_a_limit_is_refused(peer, monkeypatch, limit):
    monkeypatch.setattr(trace, limit, 100)
    with pytest.raises(bb.InputError, match="the limit of"):
        bb.run("coulomb", log=written("a.log", frames_of(peer)), rig=peer.rig(TABLE))


@pytest.mark.parametrize("option", [{"sign": "charge-positive"}, {"follow": True}, {"profile": "udds"}])
def test_an_option_that_a_trace_has_no_use_for_is_refused(peer, option):
    with pytest.raises(bb.InputError, match=next(iter(option))):
        bb.run("coulomb", log=written("a.log", frames_of(peer)), rig=peer.rig(TABLE), **option)


def test_cells_in_parallel_share_the_current(peer, cell):
    path = written("a.log", frames_of(peer))
    one, three = (
        bb.run("coulomb", cell=cell, log=path, rig=peer.rig(f"{TABLE}parallel = {count}"), dt=1, soc0=0.8)
        for count in (1, 3)
    )
    assert 0.8 - one["soc"][-1] == pytest.approx(3 * (0.8 - three["soc"][-1]))
    assert one["soc"][-1].max() < 0.8
