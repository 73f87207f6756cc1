import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, strategies as st
from rich.console import Console

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.blocks.filters import EKF
from bdbattery.hardware.emulators import EmulatedBench
from bdbattery.views import live
from bdbattery.views.live import terminal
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


def with_signals_of_its_own(d):
    d.record_outputs(d.add(EKF, "filter", **d.measurements))
    d.record(**{f"scaled_{k}_watt": d.add("GAIN", f"gain_{k}", d.voltage, K=k) for k in range(1, 10)})


def test_a_models_own_signals_are_shown_even_in_a_small_terminal(cell):
    d, source = prepare(with_signals_of_its_own, cell=cell)
    history = History("run", channels(d, source), source.dt)
    history.add(result := bb.run(with_signals_of_its_own, cell=cell, duration=20))
    console = Console(width=80, height=24)
    with console.capture() as captured:
        console.print(terminal.picture(history.scene("ended"), 80, 24))
    assert len(captured.get().splitlines()) < 24
    for k in range(1, 10):
        assert f"{k * result['voltage_volt'][-1]:#.4g} W" in " ".join(captured.get().split())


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
def watch(browser, viewer, monkeypatch, tmp_path):
    """Start a run with a live scope in another thread, and give the scope's page and the run's future."""
    monkeypatch.setenv("BROWSER", "stand-in")
    monkeypatch.delenv("MPLBACKEND")
    viewer("""
import pathlib, webbrowser
from bdbattery.views.live import page, viewer
webbrowser.open = lambda url: pathlib.Path("address").write_text(url)
page._OPENING_S = 120
viewer.main()
""")
    monkeypatch.setattr(live, "_STARTING_S", 120)
    page, faults, address = browser.new_page(), [], tmp_path / "address"
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)

    def start(*arguments, **options):
        run = pool.submit(bb.run, *arguments, **options, live=True)
        while not (address.exists() and address.read_text()):
            assert not run.done(), run.result()
            time.sleep(0.05)
        page.goto(address.read_text())
        return page, run

    with ThreadPoolExecutor() as pool:
        yield start
        page.close()
    assert faults == []


def test_the_page_has_the_drawing_soc_with_its_band_and_the_models_own_signals(cell, watch):
    page, run = watch(with_signals_of_its_own, cell=cell, duration=50)
    page.wait_for_selector("#status:has-text('ended')")
    result, titles = run.result(), page.locator(".plot h2").all_text_contents()
    assert f"SOC (%){100 * result['soc'][-1]:#.4g} ± {300 * result['soc_std'][-1]:.2g} %" in titles
    assert f"Scaled 9 (W){9 * result['voltage_volt'][-1]:#.4g} W" in titles
    assert page.locator(".plot:has-text('Voltage') button").all_text_contents() == ["limit"]
    assert page.evaluate("document.getElementById('drawing').naturalWidth") > 100


def test_closing_the_page_switches_the_bench_off_and_keeps_the_samples(cell, watch):
    with EmulatedBench(cell, monitor=None) as bench:
        page, run = watch("ekf", cell=cell, rig=bench.rig, profile="constant", dt=0.5, duration=200)
        page.wait_for_selector(".plot:has-text('Current') output:has-text('-2.0')")
        assert bench.cycler.output_on
        page.close()
        result = run.result()
        assert not bench.cycler.output_on
    assert result.summary["ended_by"] == "the closing of the scope"
    assert np.nanmin(result["current_ampere"]) < -1
