"""Whole runs on the emulated bench: from Python, from plain bdsim and from the command line."""

import json
import math
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.engine.control import control
from bdbattery.engine.runner import StopRun, execute
from bdbattery.engine.runtime import quiet_bdsim, simulator
from bdbattery.hardware.emulators import EmulatedBench
from bdbattery.hardware.rig import load_rig
from bdbattery.models import find

PERFECT = {"current_sensor.noise_a": 0, "voltage_sensor.noise_v": 0}
CHARGE, DISCHARGE = "Charge at 0.5 A for 10 minutes", "Discharge at 0.5 A for 10 minutes"
RIGOLS, SIGLENTS = "rigol-dp800+rigol-dl3000", "siglent-spd1000x+siglent-sdl1000x"


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize(
    ("options", "profile"),
    [
        ({}, "udds"),
        (
            {"cycler": "keithley-2400", "monitor": None, "sockets": True},
            "Charge at 1 A until 3.93 V; Hold at 3.93 V until 0.8 A; Rest for 10 s;"
            "Discharge at 2 W for 1 minute",
        ),
    ],
)
def test_the_plant_the_bench_and_the_replay_agree(emulate, cell, options, profile):
    run = {"cell": cell, "soc0": 0.5}
    simulated = bb.run("ffrls-aekf", profile=profile, true_soc0=0.7, duration=300, set=PERFECT, **run)
    bench = emulate(**options)
    live = bb.run("ffrls-aekf", profile=profile, rig=bench.rig, duration=300, out="out", **run)
    assert np.ptp(live["current_ampere"]) > 1.4
    assert np.abs(live["soc"] - simulated["soc"]).max() < 0.001
    assert bench.truth.soc[0] == pytest.approx(simulated["soc_true"][-1], abs=1e-5)
    assert not bench.cycler.output_on
    for name in ("recording.bdf.csv", "signals.csv"):
        assert bb.run("ffrls-aekf", log=f"out/{name}", **run)["soc"] == pytest.approx(live["soc"], abs=1e-9)


@pytest.mark.parametrize(
    ("cycler", "monitor", "sockets"),
    [
        ("keithley-2400", None, False),
        ("itech-it6000c", None, True),
        (RIGOLS, None, False),
        (SIGLENTS, None, True),
        ("rigol-dp800+siglent-sdl1000x", "ltc6811", False),
        ("siglent-spd1000x+rigol-dl3000", None, True),
        ("siglent-spd1000x", None, False),
        ("rigol-dl3000", None, False),
    ],
)
@pytest.mark.filterwarnings("ignore:the cycler is only good", "ignore:the demand at 16")
def test_the_same_steps_move_the_same_charge(emulate, cell, cycler, monitor, sockets):
    """From the rig's lower limit to its upper one, and judged by the emulated cell's true SOC too."""
    small = cell.changed(capacity_ah=0.1, min_voltage_v=3.3)
    down = "Discharge at 1 A until 3.3 V; Hold at 3.3 V until 0.2 A; Rest for 10 s"
    up = "Charge at 1 A until 4.2 V; Hold at 4.2 V until 0.2 A; Rest for 5 s"
    steps = {"siglent-spd1000x": up, "rigol-dl3000": down}.get(cycler, f"{down}; {up}")
    simulated = bb.run("coulomb", cell=small, profile=steps, true_soc0=0.5, set=PERFECT)
    options = {"cycler": cycler, "monitor": monitor, "sockets": sockets, "limits": {"max_current_a": 1.0}}
    with EmulatedBench(small, 0.5, fast=True, **options) as bench:
        real = bb.run("coulomb", cell=small, profile=steps, rig=bench.rig)
        assert bench.truth.soc[0] - 0.5 == pytest.approx(simulated["soc_true"][-1] - 0.5, rel=0.005)
    assert real.summary["ended_by"] == "the end of the steps"
    for sign in (1, -1):
        moved, expected = (np.maximum(sign * each["current_ampere"], 0).sum() for each in (real, simulated))
        assert moved == pytest.approx(expected, rel=0.005)


def test_invalid_samples_replay_too(emulate, cell):
    bench = emulate()
    bench.inject("monitor", "flip", math.inf, at_s=1)
    bench.inject("monitor", "flip", 0, at_s=1.05)
    with pytest.warns(bb.BatteryWarning, match="the sample at 1 s is invalid"):
        live = bb.run(
            "ekf", cell=cell, rig=bench.rig, profile=CHARGE, dt=0.1, duration=2, soc0=0.5, out="out"
        )
    assert np.flatnonzero(live["sample_valid"] == 0).tolist() == [10]
    assert np.flatnonzero(np.isnan(live["voltage_volt"])).tolist() == [10]
    assert live.summary["invalid_samples"] == 1
    replayed = bb.run("ekf", cell=cell, log="out/recording.bdf.csv", soc0=0.5)
    assert replayed["soc"] == pytest.approx(live["soc"], abs=1e-9)


def test_port_io_is_once_a_sample_and_never_while_compiling(emulate, cell):
    bench = emulate(cycler="keithley-2400")
    d, source = prepare("ekf", cell=cell, rig=bench.rig, profile=CHARGE, dt=0.01)
    assert not bench.cycler.history
    execute(d, source, 20)
    assert list(bench.cycler.history).count(":READ?") == 20


def balancing(d):
    find("coulomb")[1](d)
    control(d, lambda voltage: voltage > voltage.min(), "bleed")


def raising(error):
    def build(d):
        def fail(time, demand):
            if time >= 3:
                raise error
            return demand

        balancing(d)
        control(d, fail)

    return build


@pytest.mark.parametrize("error", [None, ZeroDivisionError, KeyboardInterrupt, StopRun])
@pytest.mark.parametrize(
    ("cycler", "profile"), [("keithley-2400", CHARGE), (RIGOLS, CHARGE), (SIGLENTS, DISCHARGE)]
)
def test_everything_is_off_however_a_run_ends(emulate, outputs_on, cell, capsys, cycler, profile, error):
    bench, seen = emulate([0.5, 0.6], series=2, cycler=cycler), []
    battery = bench.monitor.battery
    build = balancing if error in (None, StopRun) else raising(error)
    d, source = prepare(build, cell=cell, rig=bench.rig, profile=profile)
    handler = signal.getsignal(signal.SIGTERM)

    def observe(batch):
        if error is StopRun and any(seen):
            raise StopRun("the scope was closed")

    supply = battery.supply
    battery.supply = lambda v: (seen.append(battery.bleed.any() and outputs_on(bench)), supply(v))[1]
    try:
        failure = execute(d, source, 10**6 if error else 5, observers=[observe]).failure
    except BaseException as raised:
        failure = raised
    assert type(failure) is error or (failure is None and error in (None, StopRun))
    assert any(seen)
    assert not outputs_on(bench)
    assert not battery.bleed.any()
    assert (
        capsys.readouterr().err.count("output is confirmed off")
        == source.figures()["output_confirmed_off"]
        == 1
    )
    assert signal.getsignal(signal.SIGTERM) is handler


@pytest.mark.parametrize("engine", ["auto", "bdsim"])
@pytest.mark.parametrize("way", ["observer", "close"])
def test_a_run_on_another_thread_is_stopped_from_outside(emulate, outputs_on, cell, engine, way):
    bench, flowing, told = emulate(cycler=RIGOLS), threading.Event(), threading.Event()
    d, source = prepare("ekf", cell=cell, rig=bench.rig, profile=CHARGE)

    def observe(batch):
        flowing.set()
        if told.wait(60) and way == "observer":
            raise StopRun("the user")

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(execute, d, source, 600, engine, observers=[observe])
        try:
            assert flowing.wait(120)
            assert outputs_on(bench) == ["supply"]
            if way == "close":
                source.plant.close()
                assert not outputs_on(bench)
        finally:
            told.set()
        outcome = running.result()
    assert outcome.ended_by == {"observer": "the user", "close": "the bench has been switched off"}[way]
    assert (outputs_on(bench), source.figures()["output_confirmed_off"]) == ([], True)
    assert 0 < outcome.samples < 600


def test_a_stop_that_leaves_the_output_on_is_a_failure(emulate, impatient, cell):
    bench = emulate(cycler="keithley-2400")
    d, source = prepare("coulomb", cell=cell, rig=bench.rig, profile=CHARGE)

    def observe(batch):
        bench.inject("cycler", "silent", math.inf)
        raise StopRun("the user")

    assert "MAY STILL BE ON" in str(execute(d, source, 600, observers=[observe]).failure)
    assert source.figures()["output_confirmed_off"] is False


def test_a_trip_exits_1_and_keeps_what_was_measured(emulate, cell, cli):
    bench = emulate(0.5, limits={"max_voltage_v": 3.72})
    bench.save_rig("rig.toml")
    cell.save("cell.toml")
    command = ("run", "ekf", "--cell", "cell.toml", "--rig", "rig.toml", "--profile", CHARGE, "--out", "out")
    status, out, err = cli(*command)
    assert status == 1
    assert "Output: confirmed off" in out
    assert "safety trip" in err
    assert "recording.bdf.csv" in err
    assert bb.read_log("out/recording.bdf.csv").voltage_v[-1] == 3.72
    assert "safety trip" in json.loads(Path("out/summary.json").read_text())["ended_by"]

    before, heard = Path("out/signals.csv").read_bytes(), len(bench.cycler.history)
    status, _, err = cli(*command)
    assert (status, "never overwritten" in err) == (2, True)
    assert (Path("out/signals.csv").read_bytes(), len(bench.cycler.history)) == (before, heard)


def test_a_monitor_alone_watches_and_balances(emulate, cell):
    bench = emulate([0.5, 0.6], series=2, cycler=None)
    result = bb.run(balancing, cell=cell, rig=bench.rig, duration=11)
    assert result["voltage_volt"].shape == (11, 2)
    assert bench.truth.soc == pytest.approx([0.5, 0.6 - 9 * 3.786 / 33 / 7200], abs=1e-6)


def test_a_current_that_nothing_measures_is_said_to_be_assumed(emulate, cell):
    rig = emulate().rig.model_copy(update={"cycler": None})
    with pytest.warns(bb.BatteryWarning, match="taken as zero"):
        assert bb.run("ekf", cell=cell, rig=rig, duration=2).summary["current_taken_as_zero"]
    with pytest.raises(bb.InputError, match="balancing needs"):
        prepare(balancing, cell=cell, rig=rig.model_copy(update={"limits": None}))


@pytest.mark.parametrize("ending", ["end", "error", "stop"])
def test_plain_bdsim(emulate, ending):
    bench = emulate(0.5)
    bd = simulator().blockdiagram()
    plant = bd.BENCH(bd.clock(0.5), bench.rig)
    bd.connect(bd.CONSTANT(1.0), plant.demand)
    now = bd.TIME()
    if ending == "error":
        bd.connect(now, bd.FUNCTION(lambda t: 1 / (2 - t)))
    elif ending == "stop":
        bd.connect(now, bd.STOP(lambda t: t >= 2))
    with quiet_bdsim():
        bd.compile()
    assert not bench.cycler.history
    try:
        out = simulator().run(bd, T=3, watch=[plant.current])
    except RuntimeError:
        assert ending == "error"
    if ending == "end":
        assert out.y.ravel().tolist() == [1.0] * 7
        assert not bench.cycler.output_on
    eventually(lambda: not bench.cycler.output_on, seconds=3)
    assert "OUTP ON" in bench.cycler.history
    plant.close()


@pytest.mark.parametrize(
    ("name", "cycler", "profile"),
    [
        *((name, "itech-it6000c", CHARGE) for name in ("SIGINT", "SIGKILL")),
        ("SIGTERM", RIGOLS, DISCHARGE),
        ("SIGHUP", SIGLENTS, CHARGE),
    ],
)
def test_a_signal(emulate, outputs_on, cell, capfd, name, cycler, profile):
    bench = emulate([0.5, 0.6], series=2, fast=False, cycler=cycler)
    bench.save_rig("rig.toml")
    cell.save("cell.toml")
    Path("mine.py").write_text(
        "from bdbattery.engine.control import control\n"
        "def build(d):\n"
        "    control(d, lambda voltage: voltage > voltage.min(), 'bleed')\n"
    )
    options = ["--cell", "cell.toml", "--rig", "rig.toml", "--profile", profile, "--dt", "0.5"]
    options += ["--out", "out"] * (name in ("SIGTERM", "SIGKILL"))
    with subprocess.Popen([sys.executable, "-m", "bdbattery", "run", "mine.py", *options]) as process:
        try:
            eventually(lambda: bench.monitor.battery.bleed.any() or process.poll() is not None)
            time.sleep(1)
            assert outputs_on(bench)
            process.send_signal(getattr(signal, name))
            status = process.wait(60)
        finally:
            process.kill()
    if name == "SIGKILL":
        assert bench.cycler.output_on
        heard = list(bench.cycler.history)
        measured = heard[heard.index("OUTP ON") :].count("MEAS:CURR?")
        rows = Path("out/recording.bdf.csv").read_text().splitlines()[1:]
        assert sum(row.split(",")[2] != "" for row in rows) in (measured - 1, measured)
        assert len(bb.read_log("out/signals.csv")) == len(rows)
        eventually(lambda: not bench.cycler.output_on, seconds=10)
    else:
        assert status == 128 + getattr(signal, name)
        assert "output is confirmed off" in capfd.readouterr().err
        assert Path("out/report.html").exists() == (name == "SIGTERM")
        assert len(bb.read_log(next(Path().rglob("*recording.bdf.csv")))) > 1
    assert not outputs_on(bench)
    assert not bench.monitor.battery.bleed.any()


def test_the_emulate_command(cli):
    arguments = ["emulate", "-o", "rig.toml", "--series", "2", "--fault", "monitor.self-test"]
    with subprocess.Popen([sys.executable, "-m", "bdbattery", *arguments]) as process:
        try:
            eventually(lambda: Path("rig.toml").exists() or process.poll() is not None)
            status, out, err = cli("probe", "--rig", "rig.toml", "--json")
        finally:
            process.terminate()
    assert process.returncode == 0
    assert load_rig("rig.toml").cells == len(json.loads(out)["cell_voltages_v"]) == 2
    assert (status, "self-test" in err) == (1, True)

    Path("rig.toml").write_text("format = 1\n")
    assert "not an emulator's rig file" in cli("emulate", "-o", "rig.toml")[2]
    assert "Did you mean 'flip'" in cli("emulate", "-o", "new.toml", "--fault", "monitor.flop")[2]
