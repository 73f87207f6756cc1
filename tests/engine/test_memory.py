import numpy as np
import pytest
import trials

import bdbattery as bb
from bdbattery.diagrams.catalogue import DIAGRAMS


@pytest.fixture(scope="module")
def cell(cell):
    return cell.changed(modes=[cell, cell.changed(capacity_ah=1.7)])


@pytest.fixture
def state(cell, tmp_path):
    bb.run(cell=cell, duration=20).save_state(tmp_path / "state.toml")
    return tmp_path / "state.toml"


@pytest.mark.parametrize("name", [*DIAGRAMS, "ekf", "coulomb"])
def test_a_resumed_run_goes_on_exactly_on_the_other_engine(name, cell, simulate, tmp_path):
    log, start = simulate(cell, 440), {"soc0": 0.6, "capacity0": 2.1}
    whole = bb.run(name, cell=cell, log=log, **start)
    bb.run(name, cell=cell, log=trials.rows_of(log, slice(400)), **start).save_state(tmp_path / "a.toml")
    middle = bb.run(
        name, cell=cell, log=trials.rows_of(log, slice(400, 420)), resume=tmp_path / "a.toml", engine="bdsim"
    )
    middle.save_state(tmp_path / "b.toml")
    last = bb.run(name, cell=cell, log=trials.rows_of(log, slice(420, None)), resume=tmp_path / "b.toml")
    for signal in whole.keys() - {"energy_wh"}:  # That counts from the start of each run.
        np.testing.assert_array_equal(np.r_[middle[signal], last[signal]], whole[signal][400:], signal)


def test_what_was_learned_outlives_a_rest_with_the_power_off(tmp_path):
    worn = {"plant.capacity_factor": 0.85}
    before = bb.run(profile="us06", duration=2500, set=worn)
    before.save_state(tmp_path / "state.toml")
    after = bb.run(profile="us06", true_soc0=before["soc_true"][-1], set=worn, resume=tmp_path / "state.toml")
    assert after["capacity_ah"][0] == pytest.approx(before["capacity_ah"][-1], rel=0.01)
    assert np.abs(after["soc"] - after["soc_true"]).max() < 0.02


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"diagram": "ekf"}, "state of the diagram recommended"),
        ({"soc0": 0.5}, "no first guesses"),
        ({"dt": 2}, "sample period of 1 s"),
        ({"cell": "calce-20r"}, "does not fit"),
        ({"set": {"plant.series": 2}}, "does not fit"),
    ],
)
def test_a_state_that_does_not_suit_the_run_is_refused(cell, state, options, cause):
    with pytest.raises(bb.InputError, match=cause):
        bb.run(**{"cell": cell, "resume": state, "duration": 5} | options)


def test_a_damaged_state_is_refused(cell, state):
    state.write_text(state.read_text().replace("started = true", "started = false"))
    with pytest.raises(bb.InputError, match="damaged"):
        bb.run(cell=cell, resume=state)


def test_the_command_saves_over_the_state_that_it_resumed(cli, tmp_path):
    state = tmp_path / "state.toml"
    assert cli("run", "coulomb", "--soc0", 0.5, "--duration", 5, "--save-state", state)[0] == 0
    load = ["--profile", "Discharge at 1C for 6 minutes"]
    for expected in (40, 30):
        output = cli("run", "coulomb", *load, "--resume", state, "--save-state", state)[1]
        assert float(output.split("Final SOC (%)")[1].split()[0]) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("name", ["recommended", "ekf", "ffrls-aekf", "kf-imm", "dacdhf"])
def test_the_time_off_is_a_rest(name, cell, tmp_path):
    true = bb.run(
        "coulomb", cell=cell, profile="Rest for 1 minute; Discharge at 1C for 20 minutes; Rest for 2 hours"
    )
    log = bb.Log(true["test_time_second"], true["current_ampere"], true["voltage_volt"])
    bb.run(name, cell=cell, log=trials.rows_of(log, slice(1260))).save_state(tmp_path / "state.toml")

    def miss_v(**options):
        run = bb.run(
            name,
            cell=cell,
            log=trials.rows_of(log, slice(-20, None)),
            resume=tmp_path / "state.toml",
            **options,
        )
        return abs(run["voltage_model_volt"][0] - run["voltage_volt"][0])

    assert miss_v() == pytest.approx(miss_v(off_for=log.time_s[-20] - 1260))
    assert miss_v() < 0.01 < 0.05 < miss_v(off_for=0)


def test_a_time_off_with_no_state_is_not_ignored_in_silence(cell):
    with pytest.warns(bb.BatteryWarning, match="off_for had no effect"):
        bb.run(cell=cell, duration=5, off_for=60)
