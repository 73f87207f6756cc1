"""Every option, with every source and every command, changes the outcome, is refused, or is warned of."""

import contextlib
import re
import warnings
from pathlib import Path

import pytest

import bdbattery as bb
from bdbattery import api
from bdbattery.hardware.emulators import EmulatedBench
from bdbattery.options import OPTIONS, READING
from bdbattery.study.case import run_case
from bdbattery.study.plan import read_study

# For each option, a value other than its default. A new option needs a row.
ROWS = {
    "cell": "calce-a123",
    "profile": "constant",
    "log": "other.csv",
    "plant": "pybamm",
    "follow": True,
    "twin": True,
    "battery": "2",
    "series": 2,
    "parallel": 2,
    "rig": "rig.toml",
    "soc0": 0.3,
    "capacity0": 1.0,
    "true_soc0": 0.4,
    "dt": 3.0,
    "duration": 3.0,
    "seed": 1,
    "set": {"current_sensor.bias_a": 0.5},
    "engine": "bdsim",
    "published": True,
    "columns": {"current": "spare"},
    "units": {"current": "mA"},
    "sign": "discharge-positive",
    "require": ["soc always above 2"],
    "resume": "state.toml",
    "off_for": 60.0,
    "live": True,
    "out": "out",
    "store_every": 3.0,
    "parquet": True,
    "junit": "out.xml",
    "keep": ["soc"],
    "progress": True,
}
SOURCES = {
    "no load": {"profile": "none"},
    "built-in": {"profile": "us06"},
    "steps": {"profile": "Discharge at 1 A for 9 s"},
    "file": {"profile": "drive.csv"},
    "drive cycle": {"profile": "Run drive.csv"},
    "log": {"log": "drive.csv"},
    "bench": {"rig": "rig.toml", "profile": "Discharge at 0.5 A for 9 s"},
}
COMMON = {"duration": 6.0, "dt": 1.5}


def table(amperes):
    rows = (f"{t},{amperes * (t % 2)},{3.7 + 0.03 * amperes * (t % 2)},{-0.3 * (t % 2)}\n" for t in range(30))
    return "time_s,current_a,voltage_v,spare\n" + "".join(rows)


@pytest.fixture
def runs(monkeypatch):
    """What each run has made so far, and how it was watched."""
    made, execute = [], api.execute

    def spy(d, source, *arguments, **keywords):
        outcome = execute(d, source, *arguments, **keywords)
        signals = {name: values.tobytes() for name, values in outcome.signals.items()}
        if getattr(source, "rig", None):  # Its noise never repeats.
            signals = {name: values.round(1).tolist() for name, values in outcome.signals.items()}
            signals["soc"] = (
                outcome.signals.get("soc", [0])[0].round(2),
                d.arguments["filter"].get("capacity0_ah"),
            )
        made.append((outcome.engine, type(source), d.cell.name, signals))
        return outcome

    def watcher(*_):
        made.append("watched")
        return contextlib.nullcontext(lambda batch: None)

    monkeypatch.setattr(api, "execute", spy)
    monkeypatch.setattr(api, "progress_bar", watcher)
    monkeypatch.setattr("bdbattery.views.live.live_view", lambda *_: watcher(made.append("live")))
    return made


def flags(options):
    for name, value in options.items():
        values = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value
        for each in values if isinstance(values, list) else [values]:
            yield from [OPTIONS[name].spelling, *([] if each is True else [each])]


def in_a_study(options):
    options = dict(options)
    top = {name: options.pop(name) for name in ("seed", "require") if name in options}
    study, folder = read_study({**top, "run": {"diagram": "coulomb", **options.pop("set", {}), **options}})
    run_case(study.case(1, folder), require=study.require)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("command", ["bb.run", "run", "compare", "draw", "study"])
def test_each_option_has_an_effect_or_is_spoken_of(command, source, runs, cli):
    Path("drive.csv").write_text(table(-1))
    Path("other.csv").write_text(table(-2))
    bb.run("coulomb", soc0=0.2, **COMMON).save_state("state.toml")

    def outcome(options):
        """What was made, and the complaints."""
        runs.clear()
        with contextlib.ExitStack() as stack:
            caught = stack.enter_context(warnings.catch_warnings(record=True, action="always"))
            if "rig" in options:
                bench = stack.enter_context(EmulatedBench(true_soc0=0.5, fast=True))
                bench.save_rig("rig.toml")
            status, said = 0, ""
            try:
                if command == "bb.run":
                    bb.run("coulomb", **options)
                elif command == "study":
                    in_a_study(options)
                else:
                    more = ["-o", "out.svg"] if command == "draw" else []
                    status, _, said = cli(command, "coulomb", *flags(options), *more)
            except (bb.InputError, bb.RunError):
                status = 1
        written = map(Path, ["out.svg", "out.xml", "out/summary.json"])
        files = {path: path.read_bytes() for path in written if path.exists()}
        for path in files:
            path.unlink()
        notes = re.findall(r"note: .*", said)
        return (status, list(runs), files, notes), said + "".join(str(each.message) for each in caught)

    given = SOURCES[source] | ({} if command == "draw" else COMMON)
    usual, said = outcome(given)
    if usual[0]:
        assert source == "bench"
        assert command in ("compare", "study")
        return
    assert outcome(given)[0] == usual, "a difference would prove nothing"
    assert command == "draw" or "had no effect" not in said
    for name in OPTIONS:
        value = ROWS[name]
        is_python_only = OPTIONS[name].scope == "python" and command not in ("bb.run", "study")
        only_opens_the_log = (command, source) == ("draw", "log") and name in READING
        if given.get(name) == value or is_python_only or only_opens_the_log:
            continue
        made, said = outcome(given | {name: value})
        is_warned = any(f"{word} had no effect" in said for word in (name, OPTIONS[name].spelling))
        assert made != usual or is_warned, f"{name} was ignored"
        assert made == usual or made[0] or name in given or not is_warned, (
            f"{name} had an effect, against its warning"
        )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"soc0": 0.5}, "soc0 had no effect: no block"),
        ({"capacity0": 2}, "capacity0 had no effect: no block"),
        ({"diagram": "ekf", "soc0": 0.5, "set": {"filter.soc0": 0.4}}, "soc0 had no effect: filter.soc0"),
        ({"true_soc0": 0.5, "set": {"plant.true_soc0": 0.4}}, "true_soc0 had no effect: plant.true_soc0"),
        ({"log": bb.Log([0, 1], [0, 0], [4, 4]), "columns": {"time": "t"}}, "columns .* already read"),
        ({"set": {"profile.sign": "charge-positive"}}, "sign had no effect"),
        ({"profile": "Rest for 1 s", "set": {"cycler.hold_current_a": 1}}, "no step holds"),
    ],
)
def test_an_option_that_nothing_takes_is_warned_of(options, words):
    with pytest.warns(bb.BatteryWarning, match=words):
        bb.run(**{"diagram": lambda d: None, "duration": 2} | options)


@pytest.mark.filterwarnings("error")
def test_what_the_user_never_gave_is_not_warned_of():
    bb.run(lambda d: None, duration=2)
    Path("log.csv").write_text(table(-1))
    tables = {"run": {"diagram": "coulomb", "log": "log.csv"}, "random": {"soc0": {"uniform": [0, 1]}}}
    study, folder = read_study({"draws": 2, **tables})
    run_case(study.case(2, folder))
