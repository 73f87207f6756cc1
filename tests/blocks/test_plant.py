"""One simulated cell, against closed forms and thevenin."""

import math

import numpy as np
import pytest
import thevenin

import bdbattery as bb

PAIRS = [(0.015, 10.0), (0.02, 120.0), (0.01, 900.0)]
KELVIN = 273.15
PULSES = [(-2.0, 300), (0.0, 100), (1.0, 120), (-4.0, 60), (0.0, 200)]


def simulate(cell, profile, plant=(), **options):
    settings = {f"plant.{name}": value for name, value in dict(plant).items()}
    return bb.run("coulomb", cell=cell, profile=profile, set=settings, **options)


def as_steps(pulses):
    verbs = {1: "Charge at {} A", -1: "Discharge at {} A", 0: "Rest"}
    return [f"{verbs[np.sign(amps)].format(abs(amps))} for {seconds} s" for amps, seconds in pulses]


def with_pairs(cell, count):
    pairs = {}
    for j, (r, tau) in enumerate(PAIRS, start=1):
        pairs |= {f"r{j}_ohm": r if j <= count else None, f"tau{j}_s": tau if j <= count else None}
    return cell.changed(**pairs)


def peer(cell, soc0, heat_capacity=None, cooling=0.05, ambient_c=25.0):
    """The same cell in thevenin, where positive current discharges."""
    circuit = cell.circuit

    def table(name):
        return lambda soc: np.interp(soc, circuit.soc, circuit.grid(name)[0])

    def resistance(name):
        slope = circuit.activation_energy_j_per_mol / 8.314462618
        return lambda soc, kelvin: table(name)(soc) * np.exp(slope * (1 / kelvin - 1 / (25 + KELVIN)))

    def capacitance(j):
        return lambda soc, kelvin: table(f"tau{j}_s")(soc) / resistance(f"r{j}_ohm")(soc, kelvin)

    line = np.polynomial.Polynomial.fit(cell.ocv.soc[-2:], cell.ocv.voltage_v[-2:], 1)
    parameters = {
        "num_RC_pairs": cell.pairs,
        "soc0": soc0,
        "capacity": cell.capacity_ah,
        "ce": cell.coulombic_efficiency,
        "gamma": circuit.hysteresis_rate,
        "M_hyst": table("hysteresis_v"),
        "ocv": lambda soc: np.interp(soc, [*cell.ocv.soc, 2], [*cell.ocv.voltage_v, line(2)]),
        "R0": resistance("r0_ohm"),
        "isothermal": heat_capacity is None,
        "mass": 1.0,
        "Cp": heat_capacity or 1.0,
        "h_therm": cooling,
        "A_therm": 1.0,
        "T_inf": ambient_c + KELVIN,
    }
    for j in range(1, cell.pairs + 1):
        parameters |= {f"R{j}": resistance(f"r{j}_ohm"), f"C{j}": capacitance(j)}
    return thevenin.Simulation(parameters)


def peer_pulses(model, pulses):
    """Voltage and temperature at the start of each second."""
    experiment = thevenin.Experiment(rtol=1e-9, atol=1e-10)
    for amps, seconds in pulses:
        experiment.add_step("current_A", -amps, (float(seconds), 1.0))
    solution = model.run(experiment)
    steps = [solution.get_steps(i).vars for i in range(len(pulses))]
    voltage, kelvin = (
        np.concatenate([s[name][:-1] for s in steps]) for name in ("voltage_V", "temperature_K")
    )
    return voltage, kelvin - KELVIN


@pytest.mark.parametrize("pairs", range(4))
def test_agrees_with_thevenin(cell, pairs):
    cell = with_pairs(cell, pairs).changed(coulombic_efficiency=0.97)
    ours = simulate(cell, as_steps(PULSES), true_soc0=0.85)["voltage_true_volt"][:-1]
    assert ours == pytest.approx(peer_pulses(peer(cell, 0.85), PULSES)[0], abs=1e-6)


def test_hysteresis_and_tables_over_soc_agree_with_thevenin(cell):
    cell = cell.changed(
        soc=[0.2, 0.9], r0_ohm=[0.05, 0.03], r1_ohm=[0.03, 0.01], hysteresis_v=0.02, hysteresis_rate=40.0
    )
    ours = simulate(cell, as_steps(PULSES), true_soc0=0.85)["voltage_true_volt"][:-1]
    assert ours == pytest.approx(peer_pulses(peer(cell, 0.85), PULSES)[0], abs=1e-4)


def test_heating_agrees_with_thevenin(cell):
    cell, pulses = cell.changed(activation_energy_j_per_mol=25e3), [(-4.0, 900), (0.0, 600), (2.0, 600)]
    result = simulate(cell, as_steps(pulses), {"heat_capacity_j_per_k": 45, "ambient_c": 5}, true_soc0=0.9)
    voltage, temperature = peer_pulses(peer(cell, 0.9, heat_capacity=45.0, ambient_c=5.0), pulses)
    assert temperature.max() > 15
    assert result["surface_temperature_celsius"][:-1] == pytest.approx(temperature, abs=0.01)
    assert result["voltage_true_volt"][:-1] == pytest.approx(voltage, abs=2e-4)


@pytest.mark.parametrize("name", ["simple", "panasonic-18650pf"])
def test_cc_cv_agrees_with_thevenin(cell, name):
    if name != "simple":
        cell = bb.load_cell(name)
        at_25 = int(np.argmin(np.abs(np.array(cell.circuit.temperature_c) - 25)))
        columns = [key for key, value in cell.circuit.model_dump().items() if np.ndim(value) == 2]
        cell = cell.changed(temperature_c=[25.0], **{key: cell.circuit.grid(key)[at_25] for key in columns})
    result = simulate(cell, "Charge at 1C until 4.2 V; Hold at 4.2 V until C/50", true_soc0=0.2)
    experiment = thevenin.Experiment(max_step=10.0)
    experiment.add_step("current_C", -1.0, (7200.0, 60.0), limits=("voltage_V", 4.2))
    experiment.add_step("voltage_V", 4.2, (36000.0, 60.0), limits=("current_C", -1 / 50))
    theirs = peer(cell, 0.2).run(experiment).vars
    assert result["voltage_true_volt"].max() <= 4.2 + 1e-9
    assert result["test_time_second"][-1] == pytest.approx(theirs["time_s"][-1], rel=0.005)
    assert result["soc_true"][-1] - 0.2 == pytest.approx(theirs["soc"][-1] - 0.2, rel=0.005)


@pytest.mark.parametrize("dt", [0.1, 1, 60])
def test_a_step_in_current_is_exact_at_any_sample_period(cell, dt):
    result = simulate(with_pairs(cell, 3), "Discharge at 2 A for 10 minutes", true_soc0=0.8, dt=dt)
    t = result["test_time_second"]
    drop = 0.03 + sum(r * (1 - np.exp(-t / tau)) for r, tau in PAIRS)
    expected = np.interp(0.8 - t / 3600, cell.ocv.soc, cell.ocv.voltage_v) - 2 * drop
    assert result["voltage_true_volt"] == pytest.approx(expected, abs=1e-11)


def test_the_short_cut_for_one_cell_changes_nothing(cell):
    cell = cell.changed(hysteresis_v=0.02, hysteresis_rate=40.0, activation_energy_j_per_mol=25e3)
    plant = {"temperature_c": 5, "capacity_factor": 0.9}
    one, two = (simulate(cell, "us06", plant | {"series": series}) for series in (1, 2))
    for name in ("voltage_true_volt", "soc_true", "capacity_true_ah", "surface_temperature_celsius"):
        assert one[name] == pytest.approx(two[name][:, 0], abs=1e-12)


@pytest.mark.parametrize("cooling", [0, 0.1])
def test_a_warm_cell_cools_exponentially(cell, cooling):
    plant = {"heat_capacity_j_per_k": 50, "cooling_w_per_k": cooling, "temperature_c": 40, "ambient_c": 10}
    result = simulate(cell, "Rest for 1 hour", plant, dt=600)
    expected = 10 + 30 * np.exp(-cooling / 50 * result["test_time_second"])
    assert result["surface_temperature_celsius"] == pytest.approx(expected)


def test_the_ambient_input_sets_the_resistance(cell):
    def build(d):
        d.drive(ambient=d.add("CONSTANT", "chamber", value=0.0))

    cell = with_pairs(cell, 0).changed(activation_energy_j_per_mol=25e3)
    result = bb.run(build, cell=cell, profile="Discharge at 1 A for 5 s", true_soc0=0.5)
    r0_ohm = 0.03 * math.exp(25e3 / 8.314462618 * (1 / KELVIN - 1 / (25 + KELVIN)))
    assert result["surface_temperature_celsius"][-1] == 0
    assert result["voltage_true_volt"][-1] == pytest.approx(3.7 - r0_ohm, abs=1e-3)


def test_ageing_follows_throughput(cell):
    plant = {"capacity_fade_per_cycle": 0.01, "resistance_growth_per_cycle": 0.05}
    steps = "(Discharge at 1C for 30 min; Charge at 1C for 30 min) * 20; Discharge at 1C for 10 s"
    result = simulate(with_pairs(cell, 0), steps, plant, true_soc0=0.85, dt=10)
    assert result["capacity_true_ah"][-2] == pytest.approx(2 * 0.99**10)
    open_circuit = np.interp(result["soc_true"][-2], cell.ocv.soc, cell.ocv.voltage_v)
    assert (open_circuit - result["voltage_true_volt"][-2]) / 2 == pytest.approx(0.03 * 1.5)


def test_a_rise_in_resistance_strikes_one_cell_on_time(cell):
    plant = {"series": 3, "fault_cell": 2, "fault_at_s": 3, "fault_resistance_ohm": 0.05}
    voltage = simulate(cell, "Discharge at 2 A for 6 s", plant, dt=0.1)["voltage_true_volt"]
    assert voltage[:, 0] - voltage[:, 1] == pytest.approx(np.where(np.arange(61) >= 30, 0.1, 0))
    assert voltage[:, 0] == pytest.approx(voltage[:, 2])


def test_a_leak_drains_and_heats_one_cell_unseen_by_the_current(cell):
    plant = {"series": 2, "fault_at_s": 60, "fault_leak_ohm": 20}
    result = simulate(cell, "Rest for 10 min", plant | {"heat_capacity_j_per_k": 50, "cooling_w_per_k": 0})
    volts = result["voltage_true_volt"][60:-1, 0]
    assert not result["current_true_ampere"].any()
    assert result["soc_true"][-1] == pytest.approx([1 - (volts / 20).sum() / 7200, 1])
    assert result["surface_temperature_celsius"][-1] - 25 == pytest.approx(
        [(volts**2).sum() / 1000, 0], rel=0.01
    )


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        ({"series": 0}, "series must be at least 1"),
        ({"series": 2.5}, "whole number"),
        ({"series": 1000, "parallel": 1000}, "10,000 cells"),
        ({"soc_spread": 0.05}, "needs a string"),
        ({"series": 3, "true_soc0": [0.5, 0.6]}, "2 values, but series is 3"),
        ({"series": 3, "fault_cell": 4}, "fault_cell must be from 1 to 3"),
        ({"cooling_w_per_k": 0.1}, "needs heat_capacity"),
        ({"temperature_c": 30, "ambient_c": 10}, "needs heat_capacity"),
        ({"temperature_c": [30]}, "temperature_c must be a finite number"),
        ({"fault_leak_ohm": 0}, "must be positive"),
        ({"serie": 2}, "Did you mean 'series'"),
    ],
)
def test_bad_parameters_are_named(cell, plant, words):
    with pytest.raises(bb.InputError, match=words):
        simulate(cell, "constant", plant)
