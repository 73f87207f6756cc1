import json
import math
import os
from pathlib import Path

import pytest
import serial


def probe(cli, bench, old="", new=""):
    bench.save_rig("rig.toml")
    Path("rig.toml").write_text(Path("rig.toml").read_text().replace(old, new))
    status, out, err = cli("probe", "--rig", "rig.toml", "--json")
    return status, json.loads(out), err


@pytest.mark.parametrize(
    "options", [{"series": 30}, {"series": 3, "cycler": "keithley-2400", "sockets": True}]
)
def test_a_sound_bench(cli, emulate, options):
    bench = emulate(soc_spread=0.2, **options)
    status, found, _ = probe(cli, bench)
    assert (status, found["problems"]) == (0, [])
    assert found["cell_voltages_v"] == pytest.approx(bench.truth.cell_v, abs=3e-4)
    assert found["chips"][0]["sum_of_cells_v"] == pytest.approx(bench.truth.cell_v[:12].sum(), abs=2e-3)
    assert found["chips"][0]["die_temperature_c"] == 25
    assert "EMULATED" in found["cycler"]
    assert not bench.cycler.output_on
    assert not any("OUTP ON" in command for command in bench.cycler.history)
    assert "No problem found" in cli("probe", "--rig", "rig.toml")[1]


def test_a_keithley_alone_is_not_switched_on_to_read_the_cell(cli, emulate):
    bench = emulate(cycler="keithley-2400", monitor=None)
    assert probe(cli, bench)[1]["cell_voltages_v"] == []
    assert not bench.cycler.output_on
    assert bench.cycler.settings["OUTP:SMOD"] == "HIMP"


@pytest.mark.parametrize(
    ("role", "fault", "cause"),
    [
        ("monitor", "silent", "monitor: no reply"),
        ("cycler", "silent", "cycler: no reply"),
        ("monitor", "self-test", "chip 1 fails its ADC self-test"),
        ("monitor", "open-wire", "open wire at pin C1"),
        ("monitor", "cleared", "0xFFFF"),
        ("cycler", "overflow", "overflow"),
    ],
)
def test_a_fault_is_explained(cli, emulate, impatient, role, fault, cause):
    bench = emulate()
    bench.inject(role, fault, math.inf)
    status, found, err = probe(cli, bench)
    assert status == 1
    assert cause in err
    assert {"cycler": "monitor", "monitor": "cycler"}[role] in found


def test_a_wrong_rig_is_explained(cli, emulate, impatient):
    bench = emulate(cycler="keithley-2400")
    port = bench.rig.monitor.port
    for old, new, status, cause in [
        (port + '"', 'nowhere"', 2, "no such port"),
        (port + '"', 'rig.toml"', 2, "not a serial port"),
        ("keithley-2400", "itech-it6000c", 2, "wrong device"),
        ("chips = 1", "chips = 2", 1, "bad PEC from chip 2"),
        ("cells = 1", "cells = 2", 1, "cell 2 is at 0.0000 V"),
        ("gpio = 3", "gpio = 4", 1, "temperature sensor 1 is open, shorted"),
    ]:
        ended, _, err = probe(cli, bench, old, new)
        assert (ended, cause in err) == (status, True), err
    with serial.Serial(port, exclusive=True):
        assert "another program is using it" in probe(cli, bench)[2]


def test_no_permission(cli, emulate, monkeypatch):
    bench, real_open = emulate(cycler=None), os.open

    def refusing(path, *arguments, **keywords):  # A test may run as root, whom no file mode stops.
        if path == bench.rig.monitor.port:
            raise PermissionError(13, "Permission denied")
        return real_open(path, *arguments, **keywords)

    monkeypatch.setattr(os, "open", refusing)
    assert "no permission" in probe(cli, bench)[2]
