import math
import time

import pytest
from hypothesis import given, strategies as st

from bdbattery import BatteryWarning, RunError
from bdbattery.core.loads.profiles import NO_LIMIT
from bdbattery.hardware import Cycler
from bdbattery.hardware.instruments import Reading
from bdbattery.hardware.rig import Limits, Rig
from bdbattery.hardware.safety import Governor, Request
from bdbattery.hardware.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")
CYCLERS = ["keithley-2400", "itech-it6000c"]
LIMITS = Limits(min_voltage_v=3.0, max_voltage_v=4.2, max_current_a=1.0)


@given(st.floats(), st.floats(), st.floats(), st.lists(st.floats(3.01, 4.19), min_size=1, max_size=12))
def test_no_request_gives_a_setpoint_beyond_the_limits(demand, voltage, power, cell_v):
    setpoint = Governor(LIMITS, Reading(tuple(cell_v))).setpoint(Request(demand, voltage, power))
    assert abs(setpoint.current_a) <= 1.0
    if setpoint.current_a:
        assert (setpoint.current_a > 0) == (demand > 0)
        assert 3.0 * len(cell_v) <= setpoint.terminal_v <= 4.2 * len(cell_v)


@pytest.mark.parametrize("none", [math.nan, NO_LIMIT, math.inf, -math.inf])
@pytest.mark.parametrize(("demand", "stop_v"), [(-0.5, 3.0), (0.5, 4.2)])
def test_no_limit_means_the_rigs(none, demand, stop_v):
    assert Governor(LIMITS, Reading((3.7,))).setpoint(Request(demand, none, none))[:2] == (demand, stop_v)


@pytest.mark.parametrize("cycler", CYCLERS)
def test_current_voltage_and_power(emulate, cycler):
    bench = emulate(0.5, cycler=cycler, monitor=None, limits={"max_current_a": 1.0})
    session = Session(bench.rig, 0.001)

    def under(*request):
        session.sample(Request(*request))
        sample = session.sample(Request(*request))
        return pytest.approx((*sample.reading.cell_v, sample.reading.current_a, sample.limited), abs=2e-3)

    assert under(0.5) == (3.715, 0.5, False)
    assert under(-3.0) == (3.67, -1.0, True)
    assert under(1.0, 3.71) == (3.71, 0.333, False)
    assert under(-1.0, 3.69) == (3.69, -0.333, False)
    assert under(-1.0, math.nan, 1.8425) == (3.685, -0.5, False)
    assert under(1.0, 3.6) == (3.7, 0.0, False)
    assert under(math.nan) == (3.7, 0.0, False)
    session.close()
    assert bench.truth.current_a == 0
    assert list(bench.cycler.history).count("OUTP ON") == 1
    assert not bench.cycler.errors


@pytest.mark.parametrize(
    ("options", "demand", "cause"),
    [
        ({"limits": {"max_voltage_v": 3.74}}, 1.0, "cell 1 .* max_voltage_v = 3.74"),
        ({"limits": {"min_voltage_v": 3.66}, "cycler": CYCLERS[0], "monitor": None}, -1.0, "min_voltage_v"),
        ({"limits": {"max_voltage_v": 3.83}, "series": 3}, 1.0, "cell 2 .* max_voltage_v = 3.83"),
    ],
)
def test_reaching_a_voltage_limit_trips_within_a_sample(emulate, options, demand, cause):
    bench = emulate([0.5, 0.6, 0.5][: options.get("series", 1)], **options)
    session, limits, at_limit = Session(bench.rig, 1.0), bench.rig.limits, []
    with pytest.raises(RunError, match=f"safety trip: .*{cause}"):
        for _ in range(100):
            cell_v = session.sample(Request(demand)).reading.cell_v
            at_limit.append(max(cell_v) >= limits.max_voltage_v or min(cell_v) <= limits.min_voltage_v)
    assert len(at_limit) > 3
    assert at_limit.index(True) == len(at_limit) - 1
    assert not bench.cycler.output_on


def test_a_hold_at_the_rigs_own_limit_is_no_trip(emulate):
    bench = emulate([0.5, 0.6], series=2, limits={"max_voltage_v": 3.83})
    session = Session(bench.rig, 1.0)
    readings = [session.sample(Request(1.0, 3.83)).reading for _ in range(60)]
    session.close()
    assert readings[-1].cell_v[1] == pytest.approx(3.83, abs=3e-3)  # Half a step of 10 mV, for two cells.
    assert 0.2 < readings[-1].current_a < 0.9


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda battery: setattr(battery, "supply", lambda v: (-10.5, 0.0)), "beyond max_current_a"),
        (lambda battery: setattr(battery._p, "ambient_c", 61.0), "above max_temperature_c"),
        (lambda battery: setattr(battery._pack.s.groups[1].cells[0], "soc", -0.1), "cell 2 .* below"),
    ],
)
def test_a_reading_outside_switches_off_before_the_diagram_sees_it(emulate, spoil, cause):
    bench = emulate(series=2)
    session = Session(bench.rig, 1.0)
    session.sample(Request(1.0, bleed=[True, False]))
    assert bench.cycler.output_on
    spoil(bench.cycler.battery)
    session.sample(Request(1.0, bleed=[True, False]))
    assert not bench.cycler.output_on
    assert not bench.cycler.battery.bleed.any()
    with pytest.raises(RunError, match=cause):
        session.sample(Request(1.0))


def test_a_long_period_is_watched_and_keeps_the_watchdogs_fed(emulate):
    bench = emulate([0.5, 0.6], series=2, limits={"max_voltage_v": 3.845})
    session = Session(bench.rig, 20.0)
    for _ in range(2):
        session.sample(Request(1.0, bleed=[True, False]))
    moved_ah = (bench.truth.soc - [0.5, 0.6]) * 2.0
    assert moved_ah * 3600 / 20 == pytest.approx([1 - 3.73 / 33, 1], abs=1e-3)
    session.dt = 3600.0
    with pytest.raises(RunError, match="max_voltage_v"):
        session.sample(Request(1.0))
    assert bench.cycler.battery.time_s < 200


@pytest.mark.parametrize("monitor", ["ltc6811", None])
@pytest.mark.parametrize("cycler", CYCLERS)
def test_a_cell_already_outside_is_refused(emulate, cycler, monitor):
    bench = emulate(0.5, cycler=cycler, monitor=monitor, limits={"max_voltage_v": 3.699})
    with pytest.raises(RunError, match=r"refused to start: cell 1 is at 3\.7000 V"):
        Session(bench.rig, 1.0)
    assert not bench.cycler.output_on
    assert ("OUTP ON" in bench.cycler.history) == (cycler == "keithley-2400" and not monitor)


def test_an_open_wire_is_refused(emulate):
    bench = emulate(series=2)
    bench.inject("monitor", "open-wire")
    with pytest.raises(RunError, match="open wire at pin C1"):
        Session(bench.rig, 1.0)
    assert "OUTP ON" not in bench.cycler.history


def test_an_off_state_that_drains_the_cell_is_refused(emulate):
    bench = emulate()
    bench.cycler.settings["SYST:VOLT:RZERO"] = True
    with pytest.raises(RunError, match="RZero"):
        Session(bench.rig, 1.0)


def test_a_lost_monitor(emulate, impatient):
    bench = emulate(series=2)
    session = Session(bench.rig, 1.0)
    session.sample(Request(1.0))
    bench.inject("monitor", "silent", math.inf)
    for on in (True, True, False):
        assert not session.sample(Request(1.0)).valid
        assert bench.cycler.output_on == on
    with pytest.raises(RunError, match=r"no valid reading for 2\.0 s: no reply"):
        session.close()


def test_a_lost_cycler_is_said_loudly(emulate, impatient):
    bench = emulate(series=2, cycler=CYCLERS[0])
    session = Session(bench.rig, 1.0)
    session.sample(Request(1.0, bleed=[True, True]))
    bench.inject("cycler", "silent", math.inf)
    with pytest.raises(RunError, match="OUTPUT MAY STILL BE ON"):
        session.close()
    assert bench.cycler.output_on
    assert not bench.cycler.battery.bleed.any()


@pytest.mark.parametrize("sockets", [False, True])
def test_a_cycler_that_comes_back_is_switched_off(emulate, impatient, capsys, sockets):
    bench = emulate(cycler=CYCLERS[0], monitor=None, sockets=sockets)
    session = Session(bench.rig, 1.0)
    session.sample(Request(1.0))
    session._station.cycler.link.close()
    session.close()
    assert not bench.cycler.output_on
    assert "off now" in capsys.readouterr().err


def test_a_cycler_whose_replies_are_lost_still_gets_the_command(emulate, impatient):
    bench = emulate(monitor=None)
    session = Session(bench.rig, 1.0)
    session.sample(Request(1.0))
    bench.inject("cycler", "drop", math.inf)
    with pytest.raises(RunError, match="MAY STILL BE ON"):
        session.close()
    assert not bench.cycler.output_on
    assert bench.cycler.settings["OUTP:PROT:WDOG:STAT"]


def test_a_diagram_that_hangs(emulate, monkeypatch):
    monkeypatch.setattr("bdbattery.hardware.session.STALL_S", 0.5)
    bench = emulate(cycler=CYCLERS[0])
    session = Session(bench.rig, 1.0)
    session.sample(Request(1.0))
    assert session._lifeline.ended.wait(10)
    with pytest.raises(RunError, match="stalled"):
        session.sample(Request(1.0))
    assert not bench.cycler.output_on


def test_a_users_own_driver():
    calls = []

    class Mine(Cycler):
        model = "mine"

        def identify(self):
            return "mine"

        def prepare(self, low_v, high_v):
            calls.append((low_v, high_v))

        def drive(self, current_a, voltage_v):
            calls.append((current_a, voltage_v))

        def measure(self):
            return (3.7, 0.0) if len(calls) < 4 else 1 / 0

        def off(self):
            calls.append("off")

    session = Session(Rig(cycler={"model": "mine", "port": "loop://"}, limits=LIMITS), 0.5)
    session.sample(Request(2.0))
    time.sleep(0.5)
    with pytest.raises(ZeroDivisionError):
        session.sample(Request(-2.0))
    assert calls == ["off", (3.0, 4.2), (1.0, 4.2), (-1.0, 3.0), "off"]


@pytest.mark.parametrize("cycler", CYCLERS)
def test_an_output_that_goes_off_by_itself_stays_off_and_ends_the_run(emulate, impatient, cycler):
    bench = emulate(cycler=cycler)
    session = Session(bench.rig, 1.0)
    session.sample(Request(1.0))
    bench.cycler.settings["OUTP"] = False
    with pytest.raises(RunError, match=r"output went off|OUTPUT off"):
        for _ in range(2):
            session.sample(Request(0.5))
    assert list(bench.cycler.history).count("OUTP ON") == 1


def test_a_cycler_that_falls_silent_is_the_named_cause(emulate, impatient):
    bench = emulate(cycler=CYCLERS[0], fast=False, limits={"max_stale_s": 0.3})
    session = Session(bench.rig, 0.2)
    session.sample(Request(1.0))
    bench.inject("cycler", "silent", math.inf)
    with pytest.raises(
        RunError, match=f"no valid reading .* {bench.rig.cycler.port}. THE CYCLER'S OUTPUT MAY"
    ):
        for _ in range(10):
            session.sample(Request(1.0))


def test_a_monitor_on_too_few_cells_is_doubted(emulate):
    bench = emulate(0.5, series=12)
    rig = bench.rig.model_copy(update={"monitor": bench.rig.monitor.model_copy(update={"cells": 11})})
    session = Session(rig, 1.0)
    with pytest.warns(BatteryWarning, match=r"cycler reads 44\.400 V, but .* add up to 40\.700 V"):
        session.sample(Request())
    session.close()
