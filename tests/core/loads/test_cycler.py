import numpy as np
import pytest

import bdbattery as bb
from bdbattery.blocks.filters import Coulomb
from bdbattery.blocks.plant import Plant
from bdbattery.blocks.profile import Cycler
from bdbattery.engine.runtime import simulator

CC_CV = "Charge at 1C until 4.2 V; Hold at 4.2 V until C/50"


@pytest.fixture
def cycle(cell):
    def run(steps, true_soc0=0.5, diagram="coulomb", cell=cell, **options):
        result = bb.run(diagram, cell=cell, profile=steps, true_soc0=true_soc0, **options)
        return result["current_true_ampere"], result["voltage_true_volt"], result

    return run


def test_timed_steps_and_nested_repeats_fill_exactly_their_rows(cycle):
    current, _, result = cycle("Rest for 1 s; ((Charge at 1 A for 2 s) * 2; Discharge at 1C for 1 s) * 2")
    assert current.tolist() == [0, 1, 1, 1, 1, -2, 1, 1, 1, 1, -2, -2]
    assert result["step_index"].tolist() == [1, 2, 2, 2, 2, 3, 2, 2, 2, 2, 3, 3]
    assert result["cycle_count"][-1] == 4
    assert result.summary["ended_by"] == "the end of the steps"


@pytest.mark.parametrize("dt", [0.1, 1, 10, 60, 300])
@pytest.mark.parametrize("r0_ohm", [0.03, 0.002])
def test_constant_voltage_neither_overshoots_nor_oscillates(cycle, cell, dt, r0_ohm):
    current, voltage, result = cycle(CC_CV, 0.2, dt=dt, cell=cell.changed(r0_ohm=r0_ohm))
    assert voltage.max() <= 4.2 + 1e-9
    assert np.diff(current).max() <= 1e-9
    assert 0 < current[-1] <= 0.04
    assert result["soc_true"][-1] == pytest.approx(1.008, abs=0.003)


def test_constant_power_is_the_whole_strings(cycle):
    current, voltage, _ = cycle(
        "Discharge at 20 W until 3.2 V", set={"plant.series": 3, "plant.soc_spread": 0.1}
    )
    assert (current * voltage.sum(axis=1))[:-2] == pytest.approx(-20)
    assert voltage.min() == pytest.approx(3.2)
    assert voltage[-1].max() > 3.3


def test_a_hold_finds_its_direction_and_changes_it(cycle):
    steps = "Discharge at 2C for 60 s; Hold at 3.65 V for 20 min"
    current, voltage, _ = cycle(steps)
    assert current[61:].max() > 0.1
    assert current[60:].min() < -0.1
    assert voltage[60:] == pytest.approx(3.65, abs=0.003)
    current, voltage, _ = cycle("Hold at 3.6 V until 10 mA")
    assert current.min() == -2
    assert voltage[-1] == pytest.approx(3.6)
    assert current[-1] == pytest.approx(-0.01, abs=1e-4)


def test_a_rest_can_wait_for_a_voltage(cycle):
    _, voltage, _ = cycle("Discharge at 2C for 60 s; Rest until 3.67 V")
    assert voltage[-3] < 3.67 <= voltage[-2]


def test_soc_means_the_estimate(cycle):
    *_, result = cycle("Charge at 1C until 70% SOC", soc0=0.6)
    assert result["soc"][-1] == pytest.approx(0.7, abs=1e-3)
    assert result["soc_true"][-1] == pytest.approx(0.6, abs=1e-3)
    with pytest.raises(bb.InputError, match="records no soc"):
        cycle("Charge at 1C until 70% SOC", diagram=lambda d: None)


def test_a_step_that_is_already_over_does_no_harm(cycle):
    current, voltage, _ = cycle("Charge at 1C until 4.1 V", 1.0)
    assert not current.any()
    assert len(voltage) == 3


def test_limits_stay_with_their_demand_behind_a_controller(cycle):
    def passing(d):
        d.record_outputs(d.add(Coulomb, "filter", **d.measurements))
        d.drive(demand=d.demand)

    steps = ["Charge at 2C until 4.1 V", "Charge at 1C until 4.1 V", "Rest for 5 s"]
    steps += ["Hold at 4.1 V until C/5", "Rest for 5 s"]
    _, voltage, delayed = cycle(steps, diagram=passing)
    assert voltage.max() <= 4.1 + 1e-9
    direct = cycle(steps)[2]
    assert np.bincount(delayed["step_index"].astype(int)) == pytest.approx(
        np.bincount(direct["step_index"].astype(int)), abs=4
    )


def test_the_cut_off_ends_the_run_and_names_the_step(cycle):
    with pytest.warns(bb.BatteryWarning, match=r"step 1 \('Discharge at 1C for 2 hours'\) took the cell"):
        _, voltage, result = cycle("Discharge at 1C for 2 hours; Rest for 1 hour")
    assert voltage[-1] == pytest.approx(3.0)
    assert result.summary["ended_by"] == "the cut-off"


@pytest.mark.parametrize("step", ["Charge at 1C until 5 V", "Rest until 4 V", "Hold at 6 V until C/50"])
def test_a_step_that_cannot_end_is_stopped_and_named(cli, tmp_path, step):
    status, _, errors = cli(
        "run", "coulomb", "--dt", 10, "--profile", f"Rest for 10 s; {step}", "--out", tmp_path
    )
    assert status == 1
    assert f"step 2 ('{step}') cannot end" in " ".join(errors.split())
    assert (tmp_path / "signals.csv").exists()


def test_a_time_between_samples_is_rounded_aloud(cycle):
    with pytest.warns(bb.BatteryWarning, match="timed as 9 s"):
        cycle("Rest for 10 s", dt=3)


def test_only_a_run_that_is_sure_to_be_too_long_is_refused(cycle):
    assert len(cycle(f"({CC_CV}) * 100000", duration=10)[0]) == 10
    assert len(cycle(f"({CC_CV}) * 2000", 1.0)[0]) < 20_000
    with pytest.raises(bb.InputError, match="the limit is"):
        cycle("(Rest for 1 day) * 100000")


def test_it_closes_the_loop_in_plain_bdsim_and_switches_off(cell):
    bd = simulator().blockdiagram()
    clock = bd.clock(1.0)
    cycler = Cycler(clock, "Rest for 2 s; Charge at 1 A for 3 s", cell, bd=bd)
    plant = Plant(clock, cell, 0.5, ports=["voltage_limit"], bd=bd)
    bd.connect(cycler.demand, plant[0])
    bd.connect(cycler.voltage_limit, plant[1])
    bd.connect(plant.current, cycler[0])
    bd.connect(plant.voltage, cycler[1])
    bd.compile(verbose=False)
    simulator().run(bd, T=10)
    assert plant.outport_value(0) == 0
    assert plant.outport_value(3) == pytest.approx(0.5 + 4 / 7200)
