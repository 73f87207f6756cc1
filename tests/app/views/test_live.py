import os
import select
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given, strategies as st
from matplotlib.figure import Figure
from rich.console import Console

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.hardware.emulators import EmulatedBench
from bdbattery.views import live
from bdbattery.views.live import terminal, window
from bdbattery.views.live.channels import channels
from bdbattery.views.live.history import POINTS, History
from bdbattery.views.live.scene import PLAY_S, Channel, Line

VOLTAGE = Line("Voltage", "v")


def history_of(values, batch):
    history = History("run", [Channel("Voltage", "V", 1.0, [VOLTAGE])], dt=1.0)
    for start in range(0, len(values), batch):
        history.add({"v": values[start : start + batch]})
    return history


@pytest.fixture
def scene(cell):
    d, source = prepare("ffrls-aekf", cell=cell)
    history = History("a <run>", channels(d, source), source.dt)
    history.notes += ("a sample was late",)
    history.add(result := bb.run("ffrls-aekf", cell=cell, duration=900))
    return history.scene("ended"), result


@pytest.fixture
def viewer(monkeypatch):
    """Put a script in the viewer's place."""
    return lambda script: monkeypatch.setattr(live, "VIEWER", [sys.executable, "-c", script])


@given(st.integers(1, 9000), st.integers(50, 9000), st.integers(1, 3))
def test_history_keeps_each_stretchs_extremes_in_fixed_memory(samples, batch, cells):
    values = np.random.default_rng(samples).normal(size=(samples, cells))
    history = history_of(values, batch)
    low, high, latest = history.scene("running").tracks[VOLTAGE]
    stretches = np.split(values, range(history.stride, samples, history.stride))
    assert len(low) <= POINTS
    assert (list(low), list(high)) == ([each.min() for each in stretches], [each.max() for each in stretches])
    assert latest == (values[-1].min(), values[-1].max())


def test_a_run_that_is_over_at_once_is_played_back_and_a_slow_one_is_not_held_back():
    fast, slow = history_of(np.ones(1001), 1001).scene("ended"), history_of(np.ones(5), 1).scene("running")
    assert fast.played(PLAY_S / 2).status == "0:08:20, playing back"
    assert fast.played(PLAY_S).status == "0:16:40, ended"
    assert slow.played(0).status == "0:00:04, running"


def test_the_window_shows_soc_with_its_band_parameters_and_limits(scene, cell):
    scene, result = scene
    window.paint(figure := Figure(), scene)
    plots = {axes.get_title("left"): axes for axes in figure.axes}
    assert [plots[name].get_ylabel() for name in ("Current", "Voltage", "SOC", "R0")] == ["A", "V", "%", "mΩ"]
    assert (
        plots["SOC"].get_title("right")
        == f"{100 * result['soc'][-1]:#.4g} ± {300 * result['soc_std'][-1]:.2g} %"
    )
    assert [line.get_ydata()[0] for line in plots["Voltage"].lines] == [
        cell.min_voltage_v,
        cell.max_voltage_v,
    ]


@pytest.mark.parametrize("size", [(80, 24), (200, 60)])
def test_the_terminal_view_fits_and_has_the_latest_readings(scene, size):
    scene, result = scene
    console = Console(width=size[0], height=size[1])
    with console.capture() as captured:
        console.print(terminal.picture(scene, *size))
    assert len(captured.get().splitlines()) < size[1]
    assert f"{result['voltage_volt'][-1]:#.4g} V" in captured.get()
    assert "warning: a sample was late" in captured.get()
    assert any("⠁" <= character <= "⣿" for character in captured.get())


def test_with_no_display_or_terminal_it_prints_readings_and_changes_no_number(cell, capfd):
    watched = bb.run("ekf", cell=cell, duration=50, live=True)
    assert f"ended: Current {watched['current_ampere'][-1]:#.4g} A" in capfd.readouterr().err
    np.testing.assert_array_equal(watched["soc"], bb.run("ekf", cell=cell, duration=50)["soc"])


def test_a_frozen_viewer_holds_up_neither_the_samples_nor_an_error(cell, viewer):
    viewer("import time; time.sleep(600)")
    d, source = prepare("ekf", cell=cell)
    batch = bb.run("ekf", cell=cell, duration=2000)
    started = time.monotonic()
    with pytest.raises(bb.RunError), live.live_view(d, source, 10**6) as observe:
        for _ in range(20):  # Many times what a pipe holds.
            observe(batch)
            time.sleep(0.05)
        raise bb.RunError("a limit tripped")
    assert time.monotonic() - started < 300


def test_a_viewer_that_fails_does_not_stop_the_run(cell, viewer):
    def build(d):
        d.record(late=d.add("FUNCTION", "slow", d.voltage, func=lambda volts: time.sleep(0.02) or volts))

    viewer("raise SystemExit(3)")
    with pytest.warns(bb.BatteryWarning, match="status 3"):
        assert bb.run(build, cell=cell, duration=50, live=True).summary["samples"] == 50


def test_the_limits_on_a_bench_are_the_rigs(cell):
    with EmulatedBench(cell, limits={"min_voltage_v": 3.3, "max_current_a": 1.5}) as bench:
        current, voltage, *_ = channels(*prepare("ekf", cell=cell, rig=bench.rig))
    assert (current.limits, voltage.limits[0]) == ((-1.5, 1.5), 3.3)


@pytest.fixture
def display(monkeypatch):
    pytest.importorskip("tkinter")
    if not shutil.which("Xvfb"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Xvfb on the path")
    with subprocess.Popen(["Xvfb", "-displayfd", "1"], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert select.select([server.stdout], [], [], 60)[0]
            monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
            monkeypatch.delenv("MPLBACKEND")
            yield
        finally:
            server.terminate()


def test_closing_the_window_switches_the_bench_off_and_keeps_the_samples(cell, viewer, display):
    viewer("""
import matplotlib.pyplot as plt
from bdbattery.hardware.emulators import EmulatedBench
from bdbattery.views.live import viewer, window
paint = window.paint
def paint_then_close(figure, scene):
    paint(figure, scene)
    if scene.now_s > 0.5:
        figure.canvas.manager.window.after(100, plt.close)
window.paint = paint_then_close
viewer.main()
""")
    with EmulatedBench(cell, monitor=None) as bench:
        result = bb.run("ekf", cell=cell, rig=bench.rig, profile="constant", dt=0.1, duration=60, live=True)
        assert not bench.cycler.output_on
    assert result.summary["ended_by"] == "the closing of the scope"
    assert np.nanmin(result["current_ampere"]) < -1
