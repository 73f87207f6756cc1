"""The PyBaMM plant, against PyBaMM's own solver and closed forms."""

import copy
import os
import pickle
import subprocess
import sys

import bdsim
import numpy as np
import pytest

import bdbattery as bb
from bdbattery.blocks.electrochemical import PybammPlant
from bdbattery.core.simulation.pybamm_model import import_pybamm

pybamm = import_pybamm()
ANODE = "Negative electrode surface potential difference at separator interface [V]"


def run(profile="Rest for 1 hour", commands=(), plant=(), **options):
    def build(d):
        d.drive(**{port: d.add("CONSTANT", port, value=float(v)) for port, v in dict(commands).items()})

    settings = {f"plant.{name}": value for name, value in dict(plant).items()}
    return bb.run(build, plant="pybamm", profile=profile, set=settings, **{"true_soc0": 0.5} | options)


def own_solution(model, soc, steps, dt, options=None, changes=()):
    """Each step's solution by PyBaMM's own experiment."""
    values = pybamm.ParameterValues("Chen2020")
    values.set_initial_state(soc)
    values.update(dict(changes))
    simulation = pybamm.Simulation(
        getattr(pybamm.lithium_ion, model)(options),
        parameter_values=values,
        experiment=pybamm.Experiment(steps, period=f"{dt} seconds"),
        solver=pybamm.IDAKLUSolver(rtol=1e-7, atol=1e-8),
    )
    return simulation.solve(calc_esoh=False).cycles


def sampled(solutions, name):
    return np.concatenate([each[name].entries[:-1] for each in solutions])


@pytest.mark.parametrize(
    ("model", "soc", "dt"), [("SPM", 0.5, 1), ("SPMe", 0.15, 1), ("SPMe", 0.5, 20), ("DFN", 0.5, 2)]
)
def test_agrees_with_pybamms_own_solution(model, soc, dt):
    steps = ["Discharge at 10 A for 60 seconds", "Charge at 7 A for 40 seconds", "Rest for 60 seconds"]
    ours, theirs = (
        run(steps, plant={"model": model}, true_soc0=soc, dt=dt),
        own_solution(model, soc, steps, dt),
    )
    assert ours["voltage_true_volt"][:-1] == pytest.approx(sampled(theirs, "Voltage [V]"), abs=1e-4)
    assert ours["anode_potential_volt"][:-1] == pytest.approx(sampled(theirs, ANODE), abs=1e-4)


def test_a_whole_discharge_warms_as_in_pybamm():
    steps, options = ["Discharge at 7 A for 2400 seconds"], {"thermal": "lumped", "heat of mixing": "true"}
    ours = run(steps, plant={"thermal": "lumped", "temperature_c": 25, "ambient_c": 10}, true_soc0=1, dt=10)
    theirs = own_solution("SPMe", 1, steps, 10, options, {"Ambient temperature [K]": 283.15})
    assert ours["voltage_true_volt"][:-1] == pytest.approx(sampled(theirs, "Voltage [V]"), abs=5e-4)
    celsius = sampled(theirs, "Volume-averaged cell temperature [C]")
    assert ours["temperature_true_celsius"][:-1] == pytest.approx(celsius, abs=0.02)
    assert np.ptp(celsius) > 5


def test_a_charge_and_a_hold_end_as_in_pybamm():
    steps = ["Charge at 5 A until 4.1 V", "Hold at 4.1 V until 1 A"]
    ours, theirs = run(steps, plant={"model": "SPM"}, dt=2), own_solution("SPM", 0.5, steps, 2)[-1]
    assert ours["voltage_true_volt"].max() == 4.1
    assert ours["test_time_second"][-1] == pytest.approx(theirs.t[-1], rel=0.005)
    charged_ah = -theirs["Discharge capacity [A.h]"].entries[-1]
    assert (ours["soc_true"][-1] - 0.5) * 5.153 == pytest.approx(charged_ah, rel=0.005)


def test_a_hold_does_not_ring_on_a_slow_clock():
    current = run("Hold at 4.1 V for 2 hours", dt=600)["current_true_ampere"][:-1]
    assert np.diff(current).max() < 1e-6 < current.min()


@pytest.mark.parametrize("model", ["SPMe", "DFN"])
@pytest.mark.parametrize(("watts", "limit_v"), [(-20, None), (10, None), (-1e6, 2.5), (1e3, 4.2)])
def test_power_is_delivered_or_cut_back_to_the_window(model, watts, limit_v):
    result = run(commands={"power": watts}, plant={"model": model}, duration=3)
    assert list(result["power_limited"][1:]) == [bool(limit_v)] * 2
    name, value = ("voltage_true_volt", limit_v) if limit_v else ("power_watt", watts)
    assert result[name][1:] == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(("soc", "celsius"), [(0.5, 25), (0.3, 0)])
def test_the_dfn_follows_any_jump_in_current(soc, celsius):
    amperes = iter(np.random.default_rng(0).uniform(-10, 6, 100))
    settings = {"plant.model": "DFN", "plant.ambient_c": celsius}
    options = {"plant": "pybamm", "profile": "none", "duration": 100, "true_soc0": soc, "set": settings}
    result = bb.run(lambda d: bb.control(d, lambda time: next(amperes)), **options)
    assert np.corrcoef(result["current_true_ampere"], result["voltage_true_volt"])[0, 1] > 0.9


def test_a_step_in_watts_draws_them():
    result = run("Discharge at 15 W for 10 s")
    assert (result["current_true_ampere"] * result["voltage_true_volt"])[:-1] == pytest.approx(-15)


@pytest.mark.parametrize("closed", [0, 1])
def test_current_needs_a_closed_contactor(closed):
    result = run("Discharge at 2 A for 5 s", {"contactor": closed})
    assert list(result["current_true_ampere"][1:-1]) == [-2 * closed] * 4


def test_a_heated_and_cooled_cell_settles_where_the_heat_balances():
    result = run(commands={"heating": 3, "cooling": 0.4, "ambient": 5}, plant={"thermal": "lumped"}, dt=60)
    assert result["temperature_true_celsius"][-1] == pytest.approx(5 + 3 / 0.4, abs=1e-3)


def test_the_usual_run_has_a_cell_that_fits_the_plant():
    result = bb.run("ekf", plant="pybamm", duration=900)
    assert result.summary["cell"] == "pybamm-chen2020"
    assert result["soc"][-1] == pytest.approx(result["soc_true"][-1], abs=0.02)


@pytest.mark.parametrize("options", [{"cell": "panasonic-18650pf"}, {"plant": {"parameter_set": "Ai2020"}}])
def test_a_cell_file_that_does_not_fit_is_not_silent(options):
    with pytest.warns(bb.BatteryWarning, match="Fit a cell file to the plant"):
        run(duration=1, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plant": {"series": 2}}, "The PyBaMM plant is one cell"),
        ({"plant": {"model": "P2D"}}, "SPM, SPMe, DFN"),
        ({"plant": {"parameter_set": "Chen202"}}, "Did you mean 'Chen2020'"),
        ({"plant": {"parameter_set": "ECM_Example"}}, "cannot make its SPMe from ECM_Example"),
        ({"plant": {"cooling_w_per_k": 1}}, "needs thermal=lumped"),
        ({"commands": {"heating": 1}}, "set plant.thermal=lumped"),
        ({"commands": {"bleed": 1}}, "unknown input of the PyBaMM plant 'bleed'"),
        ({"commands": {"power": 1, "demand": 1}}, "either power or demand"),
        ({"rig": "rig.toml"}, "takes the place of the plant"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bb.InputError, match=message):
        run(**options)


def test_a_current_that_the_model_cannot_carry_fails_the_run():
    with pytest.raises(bb.RunError, match=r"which its model cannot mean. The current was -2,000 A"):
        run(commands={"demand": -2000})


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda block: pickle.loads(pickle.dumps(block))])
def test_a_copy_of_a_running_block_starts_afresh(duplicate):
    plant = PybammPlant(bdsim.Clock(1.0), true_soc0=0.5)
    plant.start(None)
    first = plant.output(0, [-5.0], [0])
    other = duplicate(plant)
    other.start(None)
    assert other.output(0, [-5.0], [0]) == first != plant.output(1, [-5.0], [1])


def test_both_engines_give_the_same_numbers():
    one, other = (run("us06", duration=30, engine=engine) for engine in ("compiled", "bdsim"))
    assert one["voltage_true_volt"] == pytest.approx(other["voltage_true_volt"], abs=1e-9)


def test_a_missing_extra_is_one_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "pybamm", None)
    with pytest.raises(bb.InputError, match=r"^[^\n]*pip install 'bdbattery\[pybamm\]'$"):
        import_pybamm()


def test_pybamm_never_asks_about_telemetry(tmp_path):
    """PyBaMM keeps quiet under pytest and on CI by itself, so this is a new user's process."""
    code = f"from {import_pybamm.__module__} import *; print(import_pybamm().config.check_opt_out())"
    env = {"HOME": str(tmp_path), "PYTHONPATH": os.environ.get("PYTHONPATH", "")}
    done = subprocess.run([sys.executable, "-c", code], env=env, input="n\n", capture_output=True, text=True)
    assert done.stdout == "True\n"
