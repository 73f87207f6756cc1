"""What real instruments and computers do: old modes, readings a little off, slowness, a closed console."""

import ctypes
import itertools
import math
import threading
import types

import numpy as np
import pytest

import bdbattery as bb
from bdbattery import BatteryWarning, InputError, RunError
from bdbattery.engine.control import control
from bdbattery.engine.runtime import quiet_bdsim, simulator
from bdbattery.hardware import lifeline
from bdbattery.hardware.clocks import EmulatedClock
from bdbattery.hardware.pace import must_keep
from bdbattery.hardware.probe import Inspection
from bdbattery.hardware.safety import Request
from bdbattery.hardware.session import Session

KEITHLEY, ITECH = "keithley-2400", "itech-it6000c"


@pytest.mark.parametrize("lost", [0, 3])
@pytest.mark.filterwarnings("ignore:the sample")
def test_a_keithley_goes_between_any_two_currents(emulate, impatient, lost):
    """With its replies lost, it has obeyed a command that the driver thinks has failed."""
    bench = emulate(cycler=KEITHLEY, monitor=None, limits={"max_stale_s": 60})
    session = Session(bench.rig, 0.01)
    for k, demand in enumerate([-1.0, 0.0, 1.0, 2e-5, -0.104, 1e-4, 0.9, 0.0]):
        bench.inject("cycler", "flip", lost if k == 2 else 0)
        assert session.sample(Request(demand)).reading.current_a == pytest.approx(demand, abs=1.1e-6)
    session.close()


@pytest.mark.parametrize(
    ("cycler", "header", "left"),
    [
        (KEITHLEY, "VOLT:MODE", "SWE"),
        (KEITHLEY, "TRIG:COUN", 10.0),
        (KEITHLEY, "ARM:COUN", 2.0),
        (KEITHLEY, "CLE:AUTO", True),
        (KEITHLEY, "TRIG:DEL", 5.0),
        (KEITHLEY, "SENS:CURR:NPLC", 10.0),
        (KEITHLEY, "SENS:AVER:STAT", True),
        (ITECH, "FUNC:MODE", "LIST"),
    ],
)
def test_a_mode_left_behind_is_reported_and_set(emulate, cycler, header, left):
    bench = emulate(cycler=cycler, monitor=None)
    bench.cycler.settings[header] = left
    (problem,) = Inspection(bench.rig).problems
    assert header in str(problem)
    session = Session(bench.rig, 1.0)
    assert session.sample(Request(0.5)).reading.current_a == bench.truth.current_a == 0.5
    assert not bench.cycler.extra_s(":READ?")
    session.close()


@pytest.mark.parametrize("fault", ["reads-high", "reads-low"])
def test_a_cycler_that_reads_12_mv_off(emulate, fault):
    bench = emulate(0.5, monitor=None, limits={"max_voltage_v": 3.747})
    bench.inject("cycler", fault)
    session = Session(bench.rig, 1.0)
    with pytest.warns(BatteryWarning, match="only good to 20 mV"):
        for _ in range(60):
            session.sample(Request(1.0, 3.747))
            assert bench.truth.cell_v[0] <= 3.747
    assert 0.2 < bench.truth.current_a < 0.9
    with pytest.raises(RunError, match="max_voltage_v"):  # Pushing at the limit is seen, either way.
        for _ in range(3):
            session.sample(Request(1.0))


def test_the_rig_can_state_the_accuracy(emulate):
    bench = emulate(0.5, monitor=None, limits={"max_voltage_v": 3.73})
    bench.inject("cycler", "reads-high")
    cycler = bench.rig.cycler.model_copy(update={"accuracy_v": 0.005})
    session = Session(bench.rig.model_copy(update={"cycler": cycler}), 1.0)
    with pytest.raises(RunError, match=r"3\.7420 V, above"):
        for _ in range(2):
            session.sample(Request(1.0, 3.73))


@pytest.mark.parametrize(("taken", "named"), [([0.9, 0.8, 7], "1.5"), ([0.6] * 3, "1"), ([9, 0.4], None)])
def test_the_period_that_is_named(taken, named):
    now, taken = [0.0], iter(taken)
    try:
        must_keep(0.5, lambda: now.append(now[-1] + next(taken)), lambda: now[-1])
        refusal = None
    except InputError as error:
        refusal = str(error).rpartition("--dt ")[2]
    assert refusal == named


@pytest.mark.parametrize(("cycler", "role"), [(ITECH, "cycler"), ("siglent-spd1000x", "supply")])
def test_a_period_too_short_is_refused_before_the_output_goes_on(emulate, cycler, role):
    bench = emulate(cycler=cycler, monitor=None, fast=False)
    getattr(bench, role).slow_s = 0.05
    bench.inject(role, "slow", math.inf)
    with pytest.raises(InputError, match=r"cannot keep a period of 0\.09 s\. They can keep --dt"):
        Session(bench.rig, 0.09)
    assert not {"OUTP ON", "OUTP CH1,ON"} & set(getattr(bench, role).history)


@pytest.mark.parametrize(("slow_samples", "status"), [(3, 0), (18, 1)])
def test_a_run_that_falls_badly_behind_fails(emulate, cell, cli, monkeypatch, slow_samples, status):
    emulate(monitor=None).save_rig("rig.toml")
    cell.save("cell.toml")
    sleep = EmulatedClock.sleep_until
    monkeypatch.setattr(
        EmulatedClock, "sleep_until", lambda clock, t: sleep(clock, t + 0.4 * (0 < t <= slow_samples))
    )
    ended, _, err = cli("run", "coulomb", "--cell", "cell.toml", "--rig", "rig.toml", "--duration", 21)
    assert (ended, "fell behind: 18 of its 21 samples" in err) == (status, status)
    assert "output is confirmed off" in err


@pytest.mark.parametrize(("event", "ends"), [(0, False), (2, True), (5, True), (6, True)])
def test_a_windows_console(emulate, outputs_on, monkeypatch, event, ends):
    """Windows calls the handler on a thread of its own, and ends the process when it returns."""
    handlers = []
    kernel32 = types.SimpleNamespace(SetConsoleCtrlHandler=lambda handler, add: not handlers.append(handler))
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", types.SimpleNamespace(kernel32=kernel32), raising=False)
        console = lifeline._Console()
    monkeypatch.setattr(lifeline, "_console", lambda: console)
    bench, after = emulate(cycler="rigol-dp800+rigol-dl3000"), []
    session = Session(bench.rig, 1.0)
    session.sample(Request(-1.0))
    thread = threading.Thread(target=lambda: after.extend([handlers[0](event), outputs_on(bench)]))
    thread.start()
    thread.join()
    session.close()
    assert after == [0, [] if ends else ["load"]]
    assert not console.watching


def driving(port, function):
    return lambda d: control(d, function, port)


@pytest.mark.parametrize("engine", ["auto", "bdsim"])
@pytest.mark.filterwarnings("ignore:the command power")
def test_power_takes_the_place_of_the_demand(emulate, cell, engine):
    watts = [-3.0] * 4 + [math.nan, math.inf] + [2.0] * 4 + [99.0] * 2
    build = driving("power", lambda time: watts[round(time)])
    with pytest.warns(BatteryWarning, match="cut back"):
        result = bb.run(build, cell=cell, rig=emulate().rig, profile="Charge at 1 A for 11 s", engine=engine)
    power = result["current_ampere"] * result["voltage_volt"]
    assert power[[2, 4, 5, 6, 8, 10]] == pytest.approx([-3, -3, 0, 0, 2, 2], rel=0.002)
    assert np.flatnonzero(result["command_invalid"]).tolist() == [4, 5]
    assert np.flatnonzero(result["demand_limited"]).tolist() == [11]


@pytest.mark.parametrize("cycler", [KEITHLEY, ITECH, "rigol-dp800", "siglent-spd1000x+siglent-sdl1000x"])
@pytest.mark.filterwarnings("ignore:the command contactor")
def test_an_open_contactor_is_the_output_off(emulate, outputs_on, cell, cycler):
    bench, on = emulate(cycler=cycler), []

    def contactor(time, current):
        on.append(bool(outputs_on(bench)))
        assert cycler != ITECH or not on[-1] or bench.cycler.settings["OUTP:PROT:WDOG:STAT"]
        return [1, 0, 0, 1, math.nan, 1, 1][round(time)]

    result = bb.run(
        driving("contactor", contactor), cell=cell, rig=bench.rig, profile="Charge at 1 A for 6 s"
    )
    assert result["current_ampere"][1:].tolist() == on[1:] == [1, 0, 0, 1, 0, 1]
    assert result["command_invalid"].tolist() == [0, 0, 0, 0, 1, 0, 0]
    assert result["sample_valid"].all()


@pytest.mark.parametrize(
    ("port", "options", "cause"),
    [
        *((port, {}, "only a simulated plant") for port in ("cooling", "heating", "ambient")),
        ("cooling", {"cycler": None}, "only a simulated plant"),
        ("contactor", {"cycler": None}, "no cycler to switch off"),
        ("contactor", {"cycler": KEITHLEY, "monitor": None}, "cannot read the cell with its output off"),
    ],
)
def test_what_a_bench_cannot_do_is_refused_before_a_port_opens(
    emulate, cell, monkeypatch, port, options, cause
):
    rig = emulate(**options).rig
    monkeypatch.delattr("bdbattery.hardware.link.Link.open")
    with pytest.raises(InputError, match=cause):
        bb.run(driving(port, lambda voltage: 1.0), cell=cell, rig=rig, duration=2)


@pytest.mark.parametrize("cycler", [ITECH, "rigol-dp800+rigol-dl3000"])
@pytest.mark.filterwarnings("ignore:the demand at")
def test_the_demand_that_is_recorded_is_what_reached_the_cell(emulate, cell, cycler):
    bench = emulate(0.5, cycler=cycler, limits={"max_current_a": 2.0})
    steps = "Discharge at 5 A for 3 s; Rest for 3 s; Charge at 2 W for 3 s; Hold at 3.72 V for 9 s"
    result = bb.run("coulomb", cell=cell, rig=bench.rig, profile=steps)
    assert result["demand_ampere"][:6].tolist() == [-2, -2, -2, 0, 0, 0]
    assert result["demand_ampere"] == pytest.approx(result["current_ampere"], abs=0.002)
    assert 0.2 < result["demand_ampere"][-1] < 0.8


@pytest.mark.filterwarnings("ignore:the sample")
def test_a_demand_that_was_dropped_or_not_confirmed_is_not_recorded_as_applied(emulate, impatient):
    bench = emulate(monitor=None, limits={"max_stale_s": 60})
    session = Session(bench.rig, 1.0)
    session.sample(Request(1.0))
    session._clock.sleep_until(2.1)
    assert session.sample(Request(-1.0)).applied_a == bench.truth.current_a == 1
    bench.inject("cycler", "flip", math.inf)
    assert math.isnan(session.sample(Request(0.5)).applied_a)
    bench.inject("cycler", "flip", 0)
    assert session.sample(Request(0.5)).applied_a == 0.5
    session.close()


@pytest.mark.parametrize("port", ["demand", "power", "contactor", "bleed"])
def test_the_block_itself_is_safe_on_a_command_that_is_not_finite(emulate, port):
    bench, bd, seen = emulate(0.5), simulator().blockdiagram(), []
    plant, values = bd.BENCH(bd.clock(1.0), bench.rig), [1, math.nan, 1, math.inf, -math.inf, 1, 1]
    bd.connect(bd.TIME(), command := bd.FUNCTION(lambda t: values[round(t)]))
    bd.connect(command, plant[plant.input_port(port)])
    if port != "demand":
        bd.connect(bd.CONSTANT(1.0), plant.demand)
    bd.connect(plant.current, bd.FUNCTION(lambda _: seen.append(bench.monitor.battery.bleed[0]) or 0))
    with quiet_bdsim(), plant:
        bd.compile()
        current, invalid = simulator().run(bd, T=6, watch=[plant.current, plant.command_invalid]).y.T
    assert invalid[:6].tolist() == [0, 1, 0, 1, 1, 0]
    if port == "bleed":
        assert [on for on, _ in itertools.groupby(seen)] == [0, 1, 0, 1, 0, 1, 0]
    else:
        assert np.sign(current[:6]).tolist() == [1, 0, 1, 0, 0, 1]


@pytest.mark.parametrize(
    "step", ["Discharge at 4 W", "Charge at 1 A", "Discharge at 4 Ohm", "Hold at 3.73 V"]
)
def test_a_controller_gets_the_loads_current_under_any_step(emulate, cell, step):
    run, halve = {"cell": cell, "profile": f"{step} for 4 s"}, driving("demand", lambda demand: demand / 2)
    whole, half = (
        bb.run(model, rig=emulate(0.5).rig, **run)["current_ampere"] for model in ("coulomb", halve)
    )
    k = 0 if "Hold" in step else 2  # A hold's current soon depends on what has flowed.
    assert abs(whole[k]) > 0.7
    assert half[k + 1] == pytest.approx(whole[k] / 2, rel=0.01)
