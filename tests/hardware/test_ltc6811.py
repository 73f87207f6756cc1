import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from bdbattery.hardware.dc590 import frame
from bdbattery.hardware.emulators.chip import sealed
from bdbattery.hardware.link import LinkError
from bdbattery.hardware.ltc6811 import Command, _groups, command_frame, configuration, pec, with_pec
from bdbattery.hardware.rig import CurrentInput, Thermistor

FRAMES = {
    "WRCFGA": "00013D6E",
    "RDCFGA": "00022B0A",
    "RDCVA": "000407C2",
    "RDCVB": "00069A94",
    "RDCVC": "00085E52",
    "RDCVD": "000AC304",
    "RDAUXA": "000CEFCC",
    "RDAUXB": "000E729A",
    "RDSTATA": "0010ED72",
    "RDSTATB": "00127024",
    "CLRCELL": "0711C9C0",
    "CLRAUX": "0712DFA4",
    "DIAGN": "0715785E",
    "ADCV": "0360F46C",
    "ADAX": "0560D3A0",
    "ADSTAT": "05683BAE",
    "ADCVAX": "056F9C54",
    "ADOW_UP": "03681C62",
    "ADOW_DOWN": "0328FBE8",
    "CVST_1": "0327B41C",
}


@pytest.mark.parametrize("name", FRAMES)
def test_command_frames(name):
    assert command_frame(Command[name]).hex().upper() == FRAMES[name]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("3267F21E5F24", "379E"),
        ("FC0000000000", "4F82"),
        ("FF" * 6, "664C"),
        ("00" * 6, "C212"),
        ("0713", "5496"),
        ("0714", "F36C"),
    ],
)
def test_pec_vectors(data, expected):
    assert pec(bytes.fromhex(data)).hex().upper() == expected
    assert sealed(bytes.fromhex(data)).hex().upper() == data + expected


def test_what_goes_down_the_port(emulate, monitor_on):
    bench = emulate(series=13)
    monitor, sent = monitor_on(bench), []
    write = monitor.link.write
    monitor.link.write = lambda text: (sent.append(text), write(text))
    monitor.bleed([False] * 12 + [True])
    monitor.read()
    wake = "xSFFX" * 2
    assert f"{wake}xS00S04S07SC2{'R' * 16}XZ" in sent
    assert f"{wake}xS07S11SC9SC0XxS05S6FS9CS54XD0004Z" in sent
    (written,) = (text for text in sent if "xS00S01S3DS6E" in text)
    assert written.startswith(f"{wake}xS00S01S3DS6ESFCS00S00S00S01S00")
    assert "SFCS00S00S00S00S00S4FS82X" in written
    assert frame(command_frame(Command.RDCVA), 8) + "Z" == "xS00S04S07SC2RRRRRRRRXZ"


@given(st.binary(min_size=6, max_size=6), st.sets(st.integers(0, 63), min_size=1, max_size=3))
def test_up_to_three_flipped_bits_never_pass(group, bits):
    block = with_pec(group)
    assert _groups(block) == [group]
    with pytest.raises(ValueError, match="bad PEC"):
        _groups((int.from_bytes(block) ^ sum(1 << bit for bit in bits)).to_bytes(8))


def test_switches_are_in_the_last_two_bytes():
    assert configuration([cell in (1, 8, 9, 12) for cell in range(1, 13)]).hex() == "fc0000008109"


@pytest.mark.parametrize("cells", [36, 29, 240])
def test_a_chain_is_read_and_written_in_order(emulate, monitor_on, cells):
    bench = emulate(np.linspace(0.1, 0.9, cells).tolist(), series=cells, cycler=None)
    monitor = monitor_on(bench)
    assert monitor.read().cell_v == pytest.approx(bench.truth.cell_v, abs=5.1e-5)
    assert np.all(np.diff(monitor.read().cell_v) > 0)
    switches = [cell in (0, 13, 28) for cell in range(cells)]
    monitor.bleed(switches)
    assert bench.monitor.battery.bleed.tolist() == switches
    assert bench.monitor.overflowed == monitor.link.failures == 0


def test_a_chip_too_many_is_named(emulate, monitor_on):
    with pytest.raises(LinkError, match="bad PEC from chip 2, which does not answer"):
        monitor_on(emulate(), chips=2).read()


@pytest.mark.parametrize("pin", [0, 1, 7, 11, 12])
def test_each_open_wire_is_found(emulate, monitor_on, pin):
    bench = emulate(series=26, cycler=None)
    monitor = monitor_on(bench)
    assert monitor.wiring_faults() == []
    bench.monitor.chips[1].open_pin = pin
    assert monitor.wiring_faults() == [f"open wire at pin C{pin} of chip 2"]


def test_sensors_on_the_gpio_pins(emulate, monitor_on):
    bench = emulate(cycler=None)
    bench.monitor.battery.supply = lambda unloaded_v: (-1.234, math.nan)
    reading = monitor_on(bench).read()
    assert reading.current_a == pytest.approx(-1.234, abs=1e-3)
    assert reading.temperatures_c == pytest.approx([25.0], abs=0.01)


def test_calibrations():
    # The 103AT thermistor's table has 3.020 kΩ at 60 °C, which the beta model meets within half a degree.
    assert Thermistor(gpio=1).celsius(3 * 3020 / 13020, 3.0) == pytest.approx(60, abs=0.5)
    assert math.isnan(Thermistor(gpio=1).celsius(3.0, 3.0))
    assert math.isnan(Thermistor(gpio=1).celsius(0.0, 3.0))
    hall = CurrentInput(zero_v=2.5, gain_v_per_a=0.1, supply_gpio=2, supply_v=2.5)
    assert hall.amperes(0.96 * 2.8, 0.96 * 2.5) == pytest.approx(3.0)
    assert math.isnan(hall.amperes(0.0, 0.0))
