"""A real BMS's frames as the measurements. No test needs the machine to be on time."""

import json
import math
import time

import can
import numpy as np
import pytest

import bdbattery as bb
from bdbattery.hardware.bms import Bms
from bdbattery.hardware.can import bus, dbc
from bdbattery.hardware.rig import load_rig

TABLE = """[can.measurements]
voltage = { signal = "Cell{1..4}", valid = "Cell{1..4}_Valid", stale_s = 60 }
current = { signal = "Current", stale_s = 60 }
temperature = { signal = "Temperature", stale_s = 60 }
soc = { signal = "Soc", stale_s = 60 }
"""
FOX = """[can.measurements]
voltage.signal = "f_CellVoltages.CellVoltage_{000..005}"
voltage.valid = "CellVoltage_{000..005}_invalidFlag"
current = { signal = "f_PackValuesP0.Current", stale_s = 60 }
temperature.signal = "f_CellTemperatures.CellTemperature_{005..006}"
temperature.valid = "CellTemperature_{005..006}_invalidFlag"
soc = { signal = "f_PackStateEstimation.MinimumSoc", stale_s = 60 }
"""


def pack(peer, **changes):
    values = {f"Cell{n}": 3700 + n for n in range(1, 5)} | {f"Cell{n}_Valid": 1 for n in range(1, 5)}
    values |= {"Current": 1.25, "Temperature": 31.5, "Soc": 55.5} | changes
    pages = [peer.frame("Cells", Page=page, **values) for page in (0, 1)]
    return [*pages, peer.frame("Pack", **values), peer.frame("Status", **values)]


def reading_of(peer, rig, frames, pause_s=0.0):
    monitor = Bms(load_rig(rig).can)
    monitor.link.open()
    try:
        for frame in [*frames, can.Message(is_error_frame=True)]:
            peer.bus.send(frame)
        deadline = time.monotonic() + 60
        while not monitor.link.failures and time.monotonic() < deadline:
            time.sleep(0.002)
        time.sleep(pause_s)
        return (reading := monitor.read()), " ".join(monitor.sensor_faults(reading))
    finally:
        monitor.link.close()


def test_foxbms_frames_from_cantools_are_read_to_volts_and_amperes(fox):
    cells = {f"CellVoltage_{n:03}": 3600 + 11 * n for n in range(8)}
    cells |= {f"{name}_invalidFlag": "Valid" for name in cells}
    sensors = {f"CellTemperature_{n:03}": 10 * n - 55 for n in range(12)}
    sensors |= {f"{name}_invalidFlag": "Valid" for name in sensors}
    frames = [
        *(fox.frame("f_CellVoltages", f_CellVoltages_Mux=page, **cells) for page in (1, 0)),
        *(fox.frame("f_CellTemperatures", f_CellTemperatures_Mux=page, **sensors) for page in (0, 1)),
        fox.frame("AFE_CellVoltages", CellVoltage_000=1),
        fox.frame("f_PackValuesP0", Current=12.34),
        fox.frame("f_PackStateEstimation", MinimumSoc=43.2),
    ]
    reading, faults = reading_of(fox, fox.rig(FOX), frames)
    assert reading.cell_v == pytest.approx([3.6, 3.611, 3.622, 3.633, 3.644, 3.655])
    assert (reading.current_a, reading.bms_soc) == pytest.approx((-12.34, 0.432))
    assert (reading.temperatures_c, faults) == ((-5, 5), "")

    cells["CellVoltage_004_invalidFlag"] = "Invalid"
    frames.append(fox.frame("f_CellVoltages", f_CellVoltages_Mux=1, **cells))
    reading, faults = reading_of(fox, fox.rig(FOX), frames)
    assert np.flatnonzero(np.isnan(reading.cell_v)).tolist() == [4]
    assert "CellVoltage_004 is marked invalid" in faults


def test_a_run_has_the_bms_measurements_and_its_soc_and_sends_nothing(peer):
    with peer.saying(lambda: pack(peer)):
        result = bb.run("ekf", rig=peer.rig(TABLE), dt=0.1, duration=0.5, out="out")
    assert np.nanmax(result["voltage_volt"], axis=0) == pytest.approx([3.701, 3.702, 3.703, 3.704])
    for name, value in {
        "current_ampere": -1.25,
        "surface_temperature_celsius": 31.5,
        "soc_bms": 0.555,
    }.items():
        assert result[name] == pytest.approx(value)
    assert result["soc"].shape == (5, 4)
    assert "soc_bms" in (peer.folder / "out" / "recording.bdf.csv").read_text()
    assert peer.heard() == []


@pytest.mark.parametrize(
    ("change", "lost"),
    [({"Cell3_Valid": 0}, "Cell3"), ({"Cell2": 65535}, "Cell2"), ({"Temperature": 87.5}, "Temperature")],
    ids=["flag", "range", "code"],
)
def test_what_is_no_reading_is_missing(peer, change, lost):
    reading, faults = reading_of(peer, peer.rig(TABLE), pack(peer, **change))
    assert np.isnan([*reading.cell_v, *reading.temperatures_c]).sum() == 1
    assert f"{lost} is marked invalid" in faults


def test_the_sign_and_a_flag_can_be_the_other_way_round(peer):
    rig = peer.rig(TABLE.replace(" valid =", " invalid ="), sign="charge-positive")
    reading, _ = reading_of(peer, rig, pack(peer, Cell2_Valid=0))
    assert (reading.current_a, np.isfinite(reading.cell_v).tolist()) == (1.25, [False, True, False, False])


def test_frames_that_only_look_alike_are_not_read(peer):
    other = peer.frame("Pack", Current=9, Temperature=0).data
    alike = [
        can.Message(arbitration_id=257, is_extended_id=True, data=other),
        can.Message(arbitration_id=257, is_extended_id=False, data=other[:3]),
        can.Message(arbitration_id=256, is_extended_id=False, data=b"\x37" * 6),
        can.Message(arbitration_id=257, is_extended_id=False, is_remote_frame=True),
    ]
    reading, faults = reading_of(peer, peer.rig(TABLE), pack(peer) + alike)
    assert (reading.current_a, reading.cell_v[0], faults) == (-1.25, pytest.approx(3.701), "")


def test_a_value_goes_stale_by_the_cycle_in_the_file(peer):
    rig = peer.rig(TABLE.replace('"Current", stale_s = 60', '"Current"'))
    reading, faults = reading_of(peer, rig, pack(peer), pause_s=0.55)
    assert math.isnan(reading.current_a)
    assert "Pack.Current was last heard" in faults
    assert np.isfinite(reading.cell_v).all()
    assert np.isnan(reading.within(0.5).cell_v).all()


@pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
def test_a_bus_that_falls_silent_trips(peer):
    running = []

    def build(d):
        bb.control(d, lambda current: running.append(1) or 0.0)

    table = (
        TABLE.replace("stale_s = 60", "stale_s = 1.5") + "[limits]\nmin_voltage_v = 3\nmax_voltage_v = 4.2\n"
    )
    with (
        peer.saying(lambda: [] if running else pack(peer)),
        pytest.raises(bb.RunError, match=r"trip: no valid reading.*was last heard"),
    ):
        bb.run(build, rig=peer.rig(table + "max_stale_s = 0.1"), dt=0.1, duration=120)


def test_the_limits_act_on_what_the_bms_says(peer):
    rig = peer.rig(TABLE + "[limits]\nmin_voltage_v = 3\nmax_voltage_v = 4.2")
    with peer.saying(lambda: pack(peer, Cell3=4300)), pytest.raises(bb.RunError, match=r"cell 3 is at 4\.3"):
        bb.run("coulomb", rig=rig, dt=0.1, duration=5)


def test_probe_reads_the_pack(peer, cli):
    with peer.saying(lambda: pack(peer)):
        status, output, _ = cli("probe", "--rig", peer.rig(TABLE), "--json")
    found = json.loads(output)
    assert found["cell_voltages_v"] == pytest.approx([3.701, 3.702, 3.703, 3.704])
    assert (status, found["current_a"], found["soc_bms"], found["problems"]) == (0, -1.25, 0.555, [])


@pytest.mark.parametrize("command", ["probe", "run"])
def test_a_bus_that_is_silent_from_the_start_is_named(peer, cli, command):
    status, _, errors = cli(command, "--rig", peer.rig(TABLE.replace("60", "0.01"), wait_s=0.01))
    assert (status, "is silent" in errors) == (1, True)


def test_a_flood_is_refused(peer, monkeypatch):
    monkeypatch.setattr(bus, "MAX_FRAMES_PER_S", 3)
    rig = peer.rig(TABLE)
    with peer.saying(lambda: 5 * pack(peer)), pytest.raises(bb.RunError, match="over 3 frames a second"):
        bb.run("coulomb", rig=rig, dt=0.1, duration=60)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("'virtual'", "'os'", "interface should be"),
        ("wait_s = 60", "dll = 'x.dll'", "unknown key 'dll'"),
        ("channel = '", "channel = 'spy://", "channel is a name or a number"),
        ("sign = 'discharge-positive'", "", "which way current flows"),
        ('"Current"', '"Curent"', "Did you mean 'Current'"),
        ('"Current"', '"Voltage"', "has the unit 'V', so it cannot be current"),
        ('"Current"', '["Current", "Request"]', "current is one signal"),
        ('"Current"', "5", "a signal's name in quotes"),
        ('"Cell{1..4}_Valid"', '"Cell{4..1}_Valid"', "not in the same frame"),
        ('"Cell{1..4}_Valid"', '"Cell{1..3}_Valid"', "one flag for all or one each"),
        ('"Cell{1..4}"', '"Cell{1..999999999}"', "limit of 4096 signals"),
        ("bms.dbc", "bms.py", "not a valid DBC file"),
        ("bms.dbc", "none.dbc", "cannot read"),
        ("[can.measurements]", "[can.commands]\nsoc = 'Soc'\n[can.measurements]", r"need [can.send]"),
    ],
)
def test_a_wrong_rig_is_refused_with_its_cause(peer, cli, old, new, cause):
    rig = peer.rig(TABLE)
    rig.write_text(rig.read_text().replace(old, new))
    status, _, errors = cli("probe", "--rig", rig)
    assert status == 2
    assert cause in errors


def test_a_dbc_file_past_the_limit_is_refused(peer, monkeypatch):
    monkeypatch.setattr(dbc, "MAX_DBC_BYTES", 100)
    with pytest.raises(bb.InputError, match="larger than the limit"):
        Bms(load_rig(peer.rig(TABLE)).can)


def test_a_name_that_several_messages_have_is_refused(fox):
    with pytest.raises(bb.InputError, match=r"write f_PackValuesP0\.Current or f_StringValuesP0\.Current"):
        Bms(load_rig(fox.rig(FOX.replace("f_PackValuesP0.", ""))).can)
