"""The emulators, from a bare port and with literal frames: each trap is there for a driver to fall into."""

import contextlib

import pytest
import serial

from bdbattery import InputError
from bdbattery.hardware.emulators import EmulatedBench

WAKE, ROUSE = "xSFFXD0001", "xSFFX"
RDCVA, RDCFGA = "xS00S04S07SC2RRRRRRRRXZ", "xS00S02S2BS0ARRRRRRRRXZ"
ADCV, REFON = "xS03S60SF4S6CX", "xS00S01S3DS6ESFCS00S00S00S00S00S4FS82X"
CLEARED, NOBODY = "FFFFFFFFFFFF664C", "F" * 16


@pytest.fixture
def talk():
    with contextlib.ExitStack() as stack:

        def to(url, ending=b"\n"):
            port = stack.enter_context(serial.serial_for_url(url, timeout=5))

            def ask(text):
                port.write(text.encode())
                return port.read_until(ending).decode().strip()

            return ask

        yield to


def test_the_bridge_greets_and_names_itself(emulate, talk):
    ask = talk(emulate().rig.monitor.port)
    assert ask("?i") == "USBSPI,PIC,01,01,DC,DC590," + "-" * 22
    assert ask("PZ") == "\0P"


def test_a_chip_sleeps_idles_and_converts_in_its_own_time(emulate, talk):
    ask = talk(emulate(0.5).rig.monitor.port)
    assert ask(RDCVA) == NOBODY
    assert ask(RDCVA) == NOBODY
    assert ask(ROUSE + RDCVA) == CLEARED
    assert ask(ROUSE + RDCVA.replace("C2", "C3")) == NOBODY
    assert ask(ROUSE + ADCV + "D0003" + RDCVA) == CLEARED  # The reference had to come up first.
    assert ask(ROUSE + RDCVA)[:12] == "889000000000"  # 37,000 counts, low byte first.


def test_the_watchdog_resets_the_configuration(emulate, talk):
    bench = emulate()
    ask, wait = talk(bench.rig.monitor.port), talk(bench.rig.emulated_clock)
    ask(WAKE + REFON.replace("S82", "S80") + "Z")
    assert not int(ask(ROUSE + RDCFGA)[:2], 16) & 4
    ask(ROUSE + REFON + "Z")
    wait("1.7\n")
    assert int(ask(ROUSE + RDCFGA)[:2], 16) & 4
    wait("2.3\n")
    assert not int(ask(WAKE + RDCFGA)[:2], 16) & 4


def test_the_ring_drops_what_queues_behind_a_pause(emulate, talk):
    ask = talk(emulate().rig.monitor.port)
    assert ask("D0064" + "R" * 62 + "Z" + "RRRZ") == "FF" * 62
    assert ask("Z") == ""


def test_the_keithleys_traps(emulate, talk):
    bench = emulate(0.5, cycler="keithley-2400")
    ask = talk(bench.rig.cycler.port, b"\r")
    assert bench.truth.current_a < 0
    assert ask(":OUTPut:SMODe HIMPedance;:READ?;:SYSTem:ERRor?\r").startswith("803")
    assert bench.truth.current_a == 0
    assert (
        ask(":SOUR:VOLT 4.2;:SENS:CURR:PROT 1;:FORM:ELEM VOLT,CURR;:MEAS?\r") == "+4.200000E+00,+1.000000E+00"
    )
    assert bench.cycler.output_on
    assert ask(':SENS:FUNC "VOLT","CURR";:READ?\r') == "+3.730000E+00,+1.000000E+00"
    assert ask(":SENS:CURR:RANG 0.1;:READ?\r").endswith("+1.050000E-01")
    assert ask(":SENS:CURR:PROT 0.00009;:SYST:ERR?\r").startswith("822")
    assert ask(":SENS:CURR:PROT 0.001;:SENS:CURR:RANG 1;:SYST:ERR?\r").startswith("824")
    assert ask(":TRIG:COUN 3;:READ?;:TRIG:COUN 1\r").count(",") == 5
    assert ask(":SOUR:CLE:AUTO ON;:READ?;:OUTP?;:SOUR:CLE:AUTO OFF;:OUTP ON\r").endswith(";0")
    assert ask("*IDN?\n*IDN?\r:SYST:ERR?\r").startswith("-113")  # LF ends nothing.
    assert ask(":SOUR:FUNC CURR;:SOUR:CURR -0.1;:SENS:VOLT:PROT 3;:READ?\r").endswith("-1.050000E+00")
    assert ask(":SOUR:CURR 2;:SYST:ERR?\r").startswith("-222")
    assert ask("*RST;:OUTP:SMOD?\r") == "NORM"


def test_the_traps_of_the_rigols(emulate, talk):
    bench = emulate(0.5, cycler="rigol-dp800+rigol-dl3000")
    supply, load = talk(bench.rig.cycler.supply.port), talk(bench.rig.cycler.load.port)
    assert supply(":MEAS:VOLT?\n") == "0.000"
    assert supply(":INST:NSEL 2\n:VOLT 4.2\n:CURR 1\n:OUTP ON\n:OUTP?\n") == "ON"
    assert bench.truth.current_a == 0
    assert supply(":INST:NSEL 1\n:VOLT 4.2\n:CURR 1\n:OUTP ON\n:MEAS:VOLT?\n") == "3.730"
    assert supply(":VOLT 3\n:MEAS:CURR?\n") == "0.000"
    assert load(":CURR:LEV 6\n:INP ON\n:MEAS:CURR:DC?\n") == "4.000000"
    assert load(":INP?\n") == "0.000000"  # The stray line.


def test_the_traps_of_the_siglents(emulate, talk):
    bench = emulate(0.5, cycler="siglent-spd1000x+siglent-sdl1000x")
    supply, load = talk(bench.rig.cycler.supply.port), talk(bench.rig.cycler.load.port)
    assert supply("OUTP ON\nMODE:SET 4W\nSYST:STAT?\n") == "0x20"
    assert supply("OUTP CH1,ON\nSYST:STAT?\n") == "0x30"
    assert load("MEAS:VOLT?;MEAS:CURR?\nSYST:ERR?\n:SHOR ON\n:INP ON\nMEAS:CURR?\n") == "30.000000"
    assert load(":SHOR OFF\n:BATT:FUNC\n:BATT:LEV 1\n:BATT:VOLT 3.66\n:BATT:VOLT:STAT ON\n:INP?\n") == "1"
    talk(bench.rig.emulated_clock)("60\n")
    assert load(":INP?\n") == "0"


def test_the_itechs_traps(emulate, talk):
    bench = emulate()
    ask, wait = talk(bench.rig.cycler.port), talk(bench.rig.emulated_clock)
    assert ask("OUTP ON;SYST:ERR?\n").startswith("-201")
    assert float(ask("SYST:REM;VOLT:LIM 4.2;FUNC CURR;VOLT:LIM?\n")) == 500
    assert ask("CURR -2;OUTP:PROT:WDOG:DEL 3;OUTP:PROT:WDOG:STAT ON;OUTP ON;MEAS:CURR?\n") == "-2"
    wait("10\n")
    assert ask("OUTP?\n") == "0"
    assert bench.truth.soc[0] == pytest.approx(0.7 - 3 / 3600)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cycler": "keithley"}, "Did you mean 'keithley-2400'"),
        ({"cycler": "rigol-dp800+siglent-spd1000x"}, "one supply and one load"),
        ({"series": 2, "monitor": None}, "a string needs a monitor"),
        ({"series": 12, "cycler": "keithley-2400"}, "beyond the 21 V"),
        ({"monitor": "lines", "fast": True}, "cannot run fast"),
    ],
)
def test_a_bench_that_cannot_be(cell, options, cause):
    with pytest.raises(InputError, match=cause):
        EmulatedBench(cell, **options)
