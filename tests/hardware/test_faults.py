"""Damage on the line gives a retry or an invalid sample, and never a wrong number."""

import math
import os
import threading
import time

import pytest
from hypothesis import given, strategies as st

from bdbattery import RunError
from bdbattery.hardware.link import Link, LinkError
from bdbattery.hardware.ltc6811 import Command
from bdbattery.hardware.monitors import monitor_of
from bdbattery.hardware.rig import MonitorSettings
from bdbattery.hardware.safety import Request
from bdbattery.hardware.scpi import numbers
from bdbattery.hardware.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
LINE = ["flip", "short", "late", "noise", "drop"]
RIGS = [
    *(("monitor", {"series": 4, "soc_spread": 0.3}, fault) for fault in [*LINE, "cleared", "reset"]),
    *(
        ("cycler", {"cycler": model, "monitor": None}, fault)
        for model in ("keithley-2400", "itech-it6000c")
        for fault in [*LINE, "overflow"]
    ),
]


def is_true(sample, bench):
    truth = bench.truth
    return sample.reading.cell_v == pytest.approx(truth.cell_v, abs=6e-5) and (
        sample.reading.current_a == pytest.approx(truth.current_a)
    )


@pytest.mark.parametrize(("role", "options", "fault"), RIGS)
def test_one_fault_is_retried(emulate, impatient, role, options, fault):
    bench = emulate(**options)
    getattr(bench, role).late_s = 0.2
    session = Session(bench.rig, 1.0)
    assert is_true(session.sample(Request(-0.5)), bench)
    bench.inject(role, fault)
    for demand in (0.3, -0.9):
        sample = session.sample(Request(demand))
        assert sample.valid
        assert is_true(sample, bench)
        assert sample.reading.current_a == demand
    assert getattr(bench, role).pending(fault) == 0
    session.close()


@pytest.mark.parametrize(
    ("role", "options", "fault"), [rig for rig in RIGS if rig[2] in ("flip", "cleared", "overflow")]
)
def test_a_lasting_fault_gives_an_invalid_sample_and_then_passes(emulate, impatient, role, options, fault):
    bench = emulate(**options)
    session = Session(bench.rig, 1.0)
    session.sample(Request(-0.5))
    bench.inject(role, fault, math.inf)
    sample = session.sample(Request(-0.5))
    assert not sample.valid
    assert all(map(math.isnan, sample.reading.cell_v))
    bench.inject(role, fault, 0)
    sample = session.sample(Request(-0.5))
    assert sample.valid
    assert is_true(sample, bench)
    assert session.tally.invalid_samples == 1
    session.close()


def test_a_late_reply_is_not_taken_for_another_registers(emulate, monitor_on, impatient):
    bench = emulate([0.2, 0.3, 0.4, 0.6, 0.7, 0.8], series=6)
    monitor = monitor_on(bench)
    monitor.read()
    second = monitor.chain.read(Command.RDCVB)
    bench.monitor.late_s = 0.2
    bench.inject("monitor", "late")
    with pytest.raises(LinkError, match="no reply"):
        monitor.chain.read(Command.RDCVA)
    assert monitor.chain.read(Command.RDCVB) == second


def test_a_chip_that_resets_gets_its_switches_back(emulate):
    bench = emulate(series=2)
    session = Session(bench.rig, 1.0)
    session.sample(Request(bleed=[True, False]))
    bench.inject("monitor", "reset")
    assert session.sample(Request(bleed=[True, False])).valid
    assert bench.monitor.battery.bleed.tolist() == [1, 0]
    session.close()


def test_an_error_in_the_cyclers_queue_ends_the_run(emulate):
    bench = emulate()
    session = Session(bench.rig, 1.0)
    session.sample(Request(1.0))
    bench.inject("cycler", "error", at_s=0.5)
    with pytest.raises(RunError, match="-310"):
        for _ in range(2):
            session.sample(Request(1.0))
    assert not bench.cycler.output_on


@pytest.mark.parametrize(
    ("reply", "expected"),
    [("+3.700000E+00,-5.000000E-01", [3.7, -0.5]), ("3.7, -.5", [3.7, -0.5]), ("3.7 V,1e-06 A", [3.7, 1e-6])],
)
def test_forms_of_a_number(reply, expected):
    assert numbers(reply, 2) == expected


@pytest.mark.parametrize(
    "reply", ["+9.910000E+37,+1.000000E+00", "3.7,-9.9E37", "nan,1", "inf,1", "3.7", "1_0,1"]
)
def test_what_is_not_a_reading(reply):
    with pytest.raises(ValueError, match="that"):
        numbers(reply, 2)


@given(st.floats(0.1, 20), st.floats(-1, 1).filter(lambda x: abs(x) > 1e-9), st.integers(0, 26))
def test_a_keithley_reply_cut_anywhere_is_refused(voltage, current, length):
    with pytest.raises(ValueError, match=r"not 2 numbers|cut short"):
        numbers(f"{voltage:+.6E},{current:+.6E}"[:length], 2)


def test_a_board_that_prints_lines(emulate, monitor_on):
    bench = emulate([0.5, 0.8], series=2, cycler=None, monitor="lines", fast=False)
    monitor = monitor_on(bench, voltage_scale=2.0)
    for fault in ("flip", "short", "noise"):
        bench.inject("monitor", fault)
        while bench.monitor.pending(fault):
            time.sleep(0.02)
        monitor._wait_s = 5
        assert monitor.read()[:3] == ((7.4, 7.92), 0.0, ())
    bench.inject("monitor", "frozen", math.inf)
    with pytest.raises(LinkError):
        for _ in range(2):
            monitor.read()


@pytest.mark.parametrize("layout", ["{},-500,3700\r\n", "{} -500\t3700 \n", "{}; -5e2; +3700.0;\r"])
def test_a_fast_board_is_read_at_its_newest_line(layout):
    near, far = os.openpty()
    settings = MonitorSettings(model="lines", port=os.ttyname(far), current_scale=1e-3, voltage_scale=1e-3)
    monitor = monitor_of(settings)
    monitor.link.open()
    backlog = "".join(layout.format(k).replace("3700", "3600") for k in range(400))
    assert len(backlog) > 4096
    os.write(near, f"time,mA,mV\n{backlog}{layout.format(400)}401,-500,3".encode())
    assert monitor.read()[:3] == (pytest.approx((3.7,)), -0.5, ())
    monitor.link.close()
    os.close(near)
    os.close(far)


def test_replies_that_trickle_in_after_a_long_stall_are_all_dropped():
    near, far = os.openpty()
    link = Link(os.ttyname(far), 115200)
    link.open()
    link.use_landmark("?", "ID")
    for _ in range(4):
        with pytest.raises(LinkError):
            link.ask("a", float, 0.01)

    def instrument():
        heard = b""
        while len(heard) < 5:
            heard += os.read(near, 1)
        for reply in (b"1\n", *[b"ID\n"] * 4):
            os.write(near, reply)
            time.sleep(0.005)
        os.write(near, {b"b": b"2\n"}[os.read(near, 1)])

    thread = threading.Thread(target=instrument)
    thread.start()
    assert link.ask("b", float, 5) == 2
    thread.join()
    link.close()
    os.close(near)
    os.close(far)
