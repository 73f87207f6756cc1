"""The server's side: runs, taps, errors, saving and the command to copy."""

import json
import os
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.core.files.values import parse_value
from bdbattery.views.report.traces import Windows
from bdbattery.workbench import take
from bdbattery.workbench.document import Document

EKF = {"type": "EKF", "inputs": {"current": "current", "voltage": "voltage"}, "record": True}
DESIGN = {
    "format": 2,
    "options": {"duration": 60, "set": {"plant.capacity_factor": 0.9}},
    "blocks": {"f": EKF},
}
GAINED = """
def scale(voltage, factor=2.0):
    return {body}

def build(d):
    d.add("GAIN", "unrecorded", d.add(scale, "scale", voltage=d.voltage), K=10)
"""


def lines(client, name, span=None):
    """Each line of a scope, as its description and its numbers."""
    chart = client.chart(scopes=[name], span=span)
    traces = [(series, chart["traces"][series["trace"]]) for series in chart["panels"][0]["series"]]
    return [(series | t, np.frombuffer(client.numbers, "<f8", t["count"], t["at"])) for series, t in traces]


def test_tapping_every_wire_changes_no_number_and_an_unrecorded_one_is_right(connect):
    client, result = connect("ffrls-aekf", duration=300), bb.run("ffrls-aekf", duration=300)
    status = client.settled()
    shown = client.site.host.runs.shown.result
    assert list(shown) == list(result)
    for name in result:
        np.testing.assert_array_equal(shown[name], result[name])
    assert {f"{b.name}:{port}" for b in result.diagram.bd.blocklist for port in range(b.nout)} == {
        *status["wires"]
    }
    (name,) = status["wires"]["last_soc:0"]
    np.testing.assert_array_equal(lines(client, name)[0][1][1:], 100 * result["soc"][:-1])
    wires = client.readings(sample=200, scopes=[], cells_of=None)["wires"]
    assert wires["voltage_sensor:0"] == f"{result['voltage_volt'][200]:.4g} V"
    assert wires["identifier:0"] == f"R0 {1000 * result['r0_ohm'][200]:.4g} mΩ"
    assert wires["filter:4"] == "0"


def test_a_wire_that_was_let_go_for_room_is_recorded_again_when_it_is_probed(connect, monkeypatch):
    monkeypatch.setattr(take, "SPARE_NUMBERS", 10)
    client = connect("coulomb", duration=100)
    first = client.settled()
    assert lines(client, "plant.power_watt") == []
    client.remember(view={"scopes": ["plant.power_watt"]})
    client.settled(first["take"])
    np.testing.assert_allclose(
        lines(client, "plant.power_watt")[-1][1], bb.run("coulomb", duration=100)["power_watt"]
    )


@given(st.integers(1, 10**6), st.data())
def test_a_window_of_any_stretch_keeps_its_spike_where_it_was(samples, data):
    first, at, last = sorted(data.draw(st.integers(0, samples - 1)) for _ in range(3))
    values, windows = np.zeros(samples), Windows()
    values[at] = 7
    trace = windows.traces[windows.add((values, values), first, last + 1)]
    high = np.frombuffer(windows.numbers())[-trace["points"] :]
    assert (high.max(), trace["count"] <= 8000) == (7, True)
    assert 0 <= at - (trace["start"] + high.argmax() * trace["stride"]) < trace["stride"]


def test_a_kept_run_at_another_rate_lies_at_its_own_times_and_a_drag_has_one_previous_run(connect):
    client = connect("coulomb", duration=100)
    last = client.settled()["take"]
    client.keep(label="slow")
    last = client.change(duration=100, dt=0.5, true_soc0=0.9)["take"]
    for soc in (0.8, 0.7):
        client.edit(options={"duration": 100, "dt": 0.5, "true_soc0": soc}, design=None, gesture="drag")
        last = client.settled(last)["take"]
    found = [(each["label"], each["stride"], values[0]) for each, values in lines(client, "soc_true")]
    assert found == [("previous", 1, 90), ("slow", 2, 100), ("soc_true", 1, 70)]


def test_a_python_model_is_tuned_reloaded_and_never_written(connect):
    path = Path("model.py")
    path.write_text(GAINED.format(body="factor * 1"))
    client = connect("model.py", duration=5)
    status = client.change(duration=5, set={"scale.factor": 3})
    assert lines(client, "unrecorded.output")[-1][1][-1] == 30
    form = client.form(block="scale")
    assert (form["fields"][0]["name"], "return factor * 1" in form["equations"][0]) == ("factor", True)
    with pytest.raises(client.Refused):
        client.save(name="model.py")
    written = path.stat().st_mtime_ns
    path.write_text(GAINED.format(body="factor * 2"))
    os.utime(path, ns=(written + 1000, written + 1000))
    client.settled(status["take"])
    assert lines(client, "unrecorded.output")[-1][1][-1] == 60
    assert [each.name for each in Path().iterdir()] == ["model.py"]


@pytest.mark.parametrize(
    ("body", "block", "words"),
    [
        ("1 / 0", "scale", "ZeroDivisionError"),
        ("(", None, "line"),
        ("__import__('sys').exit(3)", None, "SystemExit"),
    ],
)
def test_an_error_in_the_users_code_is_shown_and_mended_by_saving(connect, body, block, words):
    Path("model.py").write_text(GAINED.format(body=body))
    client = connect("model.py", duration=5)
    failed = client.settled()
    assert (failed["fault"]["block"], words in failed["fault"]["message"]) == (block, True)
    Path("model.py").write_text(GAINED.format(body="factor"))
    assert client.until(lambda status: status["state"] == "done")["fault"] is None


def test_a_long_run_shows_progress_and_stops_with_what_it_has(connect):
    client = connect(
        "coulomb", profile="Rest for 1000 hours", dt=0.1, engine="bdsim", require=["soc always above 0"]
    )
    assert 0 < client.until(lambda status: status["samples"])["seconds"] < 3.6e6
    client.stop()
    stopped = client.settled()
    assert (stopped["state"], stopped["ended_by"]) == ("stopped", "the stop button")
    assert stopped["requirements"][0]["passed"] is None
    assert len(lines(client, "soc_true")[0][1]) == stopped["samples"]


def test_an_endless_loop_in_the_users_code_can_be_stopped(connect, monkeypatch):
    monkeypatch.setattr(take, "_PATIENCE_S", 0.2)
    Path("model.py").write_text(GAINED.format(body="1\ndef scale(voltage):\n    while True: pass"))
    client = connect("model.py")
    client.until(lambda status: status["state"] == "running")
    client.stop()
    assert client.settled()["state"] == "stopped"
    (thread := client.site.host.runs.current._thread).join(30)
    assert not thread.is_alive()


def test_a_form_has_the_blocks_own_declaration(connect):
    client = connect("ffrls-aekf", duration=5, set={"plant.ambient_c": 10})
    client.settled()
    form = client.form(block="plant")
    ambient = next(each for each in form["fields"] if each["name"] == "ambient_c")
    assert [ambient[key] for key in ("value", "unit", "low", "high")] == [10, "°C", -60, 100]
    assert form["equations"][0].startswith("V[k]")


def test_the_command_to_copy_gives_the_same_numbers(connect, cli):
    settings = {"plant.series": 2, "plant.capacity_factor": [0.9, 1], "filter.reopening": False}
    client = connect("ekf")
    client.change(
        profile="Discharge at 1C for 1 minute", soc0=0.5, set=settings, require=["soc always above 0"]
    )
    assert cli(*shlex.split(client.state()["document"]["command"])[1:], "--out", "out")[0] == 0
    summary = client.site.host.runs.shown.result.summary
    assert json.loads(Path("out/summary.json").read_text())["final_soc"] == summary["final_soc"]


_SIMPLE = st.booleans() | st.integers(-9, 9) | st.floats(allow_nan=False, allow_infinity=False)
_TEXT = st.text("ab1 '\"$;=[é", min_size=1)


@given(
    st.recursive(_SIMPLE | _TEXT, lambda each: st.lists(each) | st.dictionaries(_TEXT, each), max_leaves=5)
)
def test_any_setting_survives_the_command_to_copy(value):
    *_, typed = shlex.split(Document("ekf", {"set": {"a.b": value}}).command())
    assert parse_value(typed.partition("=")[2].strip()) == value


def test_edits_outlive_the_page_a_failed_save_and_the_server(connect):
    Path("blocked").write_text("a file, where a folder is wanted")
    client = connect("model.bd")
    client.change(DESIGN, soc0=0.4)
    with pytest.raises(client.Refused, match="cannot write"):
        client.save(name="blocked/model.bd")
    edited = connect(site=client.site).state()["document"]
    client.site.end()
    again = connect("model.bd")
    restored = again.state()["document"]
    assert (restored["design"], restored["options"]) == (edited["design"], {"soc0": 0.4})
    assert (restored["is_restored"], restored["design"]["blocks"]["f"]["type"]) == (True, "EKF")
    again.settled()
    again.save(name="model.bd")
    assert sorted(each.name for each in Path().iterdir()) == ["blocked", "model.bd"]
    np.testing.assert_array_equal(bb.run("model.bd")["soc"], again.site.host.runs.shown.result["soc"])


def test_a_design_saved_elsewhere_with_a_log_in_it_runs_to_the_same_numbers(connect):
    bb.run("coulomb", duration=100, out="lab")
    client = connect("model.bd")
    client.change(DESIGN, log="lab/signals.csv")
    assert client.save(name="models/new.bd")["left_out"] == ["plant.capacity_factor"]
    np.testing.assert_array_equal(bb.run("models/new.bd")["soc"], client.site.host.runs.shown.result["soc"])


def test_saving_asks_before_it_replaces_another_file_or_anothers_edit(connect):
    Path("other.bd").write_text("precious")
    client = connect("model.bd")
    client.change(DESIGN)
    assert "already exists" in client.save(name="other.bd")["question"]
    assert "question" not in client.save(name="model.bd")
    os.utime("model.bd", ns=(1, 1))
    assert "another program" in client.save(name="model.bd")["question"]
    assert Path("other.bd").read_text() == "precious"


def test_a_copy_of_a_built_in_diagram_is_a_design_with_the_same_numbers(connect):
    client = connect("ffrls-aekf", duration=100, set={"filter.soc0_std": 0.1})
    last, soc = client.settled()["take"], client.site.host.runs.shown.result["soc"]
    assert {"identifier", "filter"} <= client.copy()["document"]["design"]["blocks"].keys()
    client.settled(last)
    np.testing.assert_array_equal(client.site.host.runs.shown.result["soc"], soc)


def test_the_start_page_has_five_papers_and_examples_that_can_be_wired(connect):
    models = connect().models()
    assert [each["credit"].split()[0].strip(",") for each in models["papers"]] == [
        "Fang",
        "Xia",
        "Bustos",
        "Sang",
        "Wang",
    ]
    examples = Path(models["examples"][0]["origin"]).parent
    with_build = {
        path.name for path in examples.glob("*.py") if "\ndef build(" in path.read_text(encoding="utf-8")
    }
    assert {Path(each["origin"]).name for each in models["examples"]} == with_build
    for each in filter(lambda each: each["options"], models["examples"]):
        assert prepare(each["origin"], **each["options"])[0].cells == 12


def test_a_log_that_is_being_written_is_followed_until_it_is_stopped(connect):
    rows = [f"{k},{-1 - k % 3},{3.9 - 0.03 * (k % 3):.2f}\n" for k in range(300)]
    Path("log.csv").write_text("time_s,current_a,voltage_v\n" + "".join(rows[:200]))
    client = connect("coulomb", log="log.csv", follow=True, sign="charge-positive")
    client.until(lambda status: status["samples"] > 150)
    with Path("log.csv").open("a") as file:
        file.writelines(rows[200:])
    assert client.until(lambda status: status["samples"] > 250)["state"] == "running"
    client.stop()
    assert client.settled()["state"] == "stopped"
