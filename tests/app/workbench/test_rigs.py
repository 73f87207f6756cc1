"""A rig is on only between a confirmation and a stop. The emulated cycler says whether it is."""

import time
from pathlib import Path

import pytest

from bdbattery.hardware.emulators import EmulatedBench

RUN = {"rig": "rig.toml", "profile": "constant", "dt": 0.5}


@pytest.fixture
def rig():
    with EmulatedBench(monitor=None, limits={"max_current_a": 3.5}) as bench:
        bench.save_rig("rig.toml")
        yield bench.cycler


def started(client, rig):
    client.start_rig(take=client.settled()["take"])
    client.until(lambda status: rig.output_on)
    time.sleep(0.3)  # Until the first sample is over.
    return client


def test_it_is_not_touched_by_opening_changing_reloading_or_running_again(rig, connect):
    Path("model.py").write_text("def build(d): pass\n")
    client = connect("model.py", **RUN)
    seen = client.settled()
    assert ["Largest current", "3.5 A"] in seen["rig"]["limits"]
    changed = client.change(**RUN, set={"current_sensor.bias_a": 0.1})
    Path("model.py").write_text("def build(d): None\n")
    client.settled(client.settled(changed["take"])["take"] - 1)
    assert client.settled(client.run() - 1)["state"] == "armed"
    with pytest.raises(client.Refused, match="has changed since"):
        client.start_rig(take=seen["take"])
    assert not rig.history


def test_a_rig_that_the_models_own_code_adds_waits_too(rig, connect):
    Path("model.py").write_text(
        "from bdbattery.blocks.bench import Bench\n"
        "def build(d): d.add(Bench, 'mine', d.demand, rig='rig.toml')\n"
    )
    assert connect("model.py").settled()["state"] == "armed"
    assert not rig.history


def test_while_it_is_on_nothing_changes_it_and_a_stop_needs_a_new_confirmation(rig, connect):
    client = started(connect("coulomb", **RUN), rig)
    take = client.state()["status"]["take"]
    for call in (lambda: client.change(**RUN, seed=1), client.run, lambda: client.open(origin="")):
        with pytest.raises(client.Refused, match="rig is running"):
            call()
    with pytest.raises(ConnectionError, match="another page has its stop button"):
        connect(site=client.site).state()
    assert rig.output_on
    client.stop()
    ended = client.settled()
    assert not rig.output_on
    assert (ended["state"], ended["ended_by"]) == ("stopped", "the stop button")
    with pytest.raises(client.Refused):
        client.start_rig(take=take)


def test_it_goes_off_when_the_page_goes_without_waiting_for_the_next_sample(rig, connect):
    client = started(connect("coulomb", **RUN | {"dt": 600}), rig)
    client.close()
    client.site.host.runs.current.wait(90)
    assert not rig.output_on
    assert connect(site=client.site).settled()["ended_by"] == "the closing of the page"


def test_it_goes_off_when_the_page_stops_answering(rig, connect, monkeypatch):
    monkeypatch.setattr("bdbattery.views.serving._PING_S", 1.0)
    client = started(connect("coulomb", **RUN, duration=60), rig)
    client.loop.call_soon_threadsafe(lambda: client.site.host.runs.current.wait(90))
    client.site.host.runs.current.wait(90)
    assert not rig.output_on
    assert client.site.host.runs.current.result.summary["ended_by"] == "the closing of the page"


def test_a_cycler_that_does_not_confirm_off_is_shown_as_a_failure(connect, monkeypatch):
    monkeypatch.setattr("bdbattery.hardware.station.PERSIST_S", 0.1)
    with EmulatedBench(monitor=None) as bench:
        bench.save_rig("rig.toml")
        client = started(connect("coulomb", **RUN | {"dt": 600}), bench.cycler)
        bench.inject("cycler", "silent", count=float("inf"))
        time.sleep(0.1)
        client.stop()
        ended = client.settled()
    assert ended["state"] == "failed"
    assert "MAY STILL BE ON" in ended["fault"]["message"]
