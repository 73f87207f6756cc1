"""The blocks around a battery, against closed forms and an ODE solver."""

import copy
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy.integrate import solve_ivp

import bdbattery as bb
from bdbattery.blocks.system import DCLink, StateMachine, TimeSeries, Vehicle
from bdbattery.core import limits
from bdbattery.core.loads.profiles import load_pattern
from bdbattery.engine.runtime import SampleClock, simulator

NAN = math.nan


def made(kind, dt=1.0, **parameters):
    bd = simulator().blockdiagram()
    return kind(SampleClock(bd, dt), **parameters, name="block", bd=bd)


def play(kind, samples, dt=1.0, inputs=(), **parameters):
    """Each output, with each input either steady or a list of its samples."""
    kernel = made(kind, dt, **parameters).kernels[0]
    structs, rows = (kernel.u, kernel.s, kernel.p, kernel.y), []
    for k in range(samples):
        for name, values in dict(inputs).items():
            kernel.u.buffer[kernel.u.span(name)] = values[k] if np.ndim(values) else values
        kernel.step(*structs)
        rows.append([kernel.y.buffer[kernel.y.span(name)].item() for name in kernel.y.fields])
        if kernel.latch:
            kernel.latch(*structs)
    return dict(zip(kernel.y.fields, np.transpose(rows).tolist(), strict=True))


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({}, [0, 0, 4, 4, 2, 2, 2, 2]),
        ({"repeat": True}, [0, 0, 4, 4, 2, 2, 0, 0]),
        ({"interpolate": True, "scale": -1}, [0, -2, -4, -3, -2, -2, -2, -2]),
        ({"interpolate": True, "repeat": True}, [0, 2, 4, 3, 2, 1, 0, 2]),
        ({"interpolate": True, "average": True}, [1, 3, 3.5, 2.5, 2, 2, 2, 2]),
        ({"repeat": True, "length_s": 0.5}, [0, 0, 4, 4, 2, 0, 0, 4]),
    ],
)
def test_a_series_holds_interpolates_and_repeats(options, values):
    out = play(TimeSeries, 8, 0.1, source=[0, 4, 2], every_s=0.2, **options)
    assert out["value"] == pytest.approx(values)
    assert out["ended"] == ([0] * 8 if options.get("repeat") else [0] * 5 + [1] * 3)


@given(st.lists(st.floats(-9, 9), min_size=4, max_size=20), st.integers(1, 4), st.booleans())
def test_an_averaged_series_keeps_its_total_on_any_clock(values, samples, interpolate):
    dt = 3 * len(values) / (3 * samples + 1)
    options = {"average": True, "repeat": True, "interpolate": interpolate}
    out = play(TimeSeries, 3 * samples + 1, dt, source=values, every_s=1, **options)
    assert dt * sum(out["value"]) == pytest.approx(3 * sum(values), abs=1e-8)


def test_skipped_rows_are_warned_of():
    with pytest.warns(bb.BatteryWarning, match="a row every 1 s and is sampled every 2 s"):
        assert play(TimeSeries, 2, 2.0, source=[1, 9, 2, 9], every_s=1)["value"] == [1, 2]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("time_s,sun\n5,1.5\n65,2.5\n125,4\n", None),
        ("\ufeffTime (min);Sun (kW);Load (kW)\r\n0;1,5;7\r\n1;2,5;7\r\n2;4;7\r\n", "Sun (kW)"),
        (
            "Site\n\nDate,load,sun\n2024-06-01 00:00,7,1.5\n2024-06-01 00:01,7,2.5\n2024-06-01 00:02,7,4",
            "sun",
        ),
        ("time\tvoltage\tcurrent\ns\tmV\tA\n0\t1.5\t7\n60\t2.5\t7\n120\t4\t7\n", "voltage"),
    ],
)
def test_a_series_comes_from_a_file_as_people_save_it(text, column, tmp_path):
    (path := tmp_path / "day.csv").write_bytes(text.encode())
    assert play(TimeSeries, 3, 60.0, source=path, column=column)["value"] == [1.5, 2.5, 4]


@pytest.mark.parametrize("form", ["xlsx", "parquet", "frame", "mapping"])
def test_a_series_comes_from_any_table(form, tmp_path):
    source = frame = pd.DataFrame({"time_s": [0, 1, 2], "wind": [3, NAN, 5], "rain": [0, 0, 1]})
    if form == "mapping":
        source = frame.to_dict("list")
    elif form != "frame":
        source = tmp_path / f"weather.{form}"
        (frame.to_excel if form == "xlsx" else frame.to_parquet)(source, index=False)
    np.testing.assert_equal(play(TimeSeries, 3, source=source, column="wind")["value"], [3, NAN, 5])


TABLE = {"time_s": [0, 1], "sun": [1, 2], "load": [3, 4]}


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"source": "us6"}, "Did you mean 'us06'"),
        ({"source": "us06", "every_s": 1}, "has its own times"),
        ({"source": "absent.csv"}, "cannot read"),
        ({"source": TABLE}, "give column, as one of 'sun', 'load'"),
        ({"source": TABLE, "column": "sunn"}, "Did you mean 'sun'"),
        ({"source": TABLE, "column": 2}, "column is the name"),
        ({"source": [1, 2]}, "either times_s or every_s"),
        ({"source": [1, 2], "times_s": [0]}, "1 times_s for 2 values"),
        ({"source": [1, 2], "times_s": [1, 0]}, "start at 0"),
        ({"source": ["a"], "every_s": 1}, "list of finite numbers"),
        ({"source": [1, 2], "every_s": 9, "length_s": 5}, "before the last row"),
        ({"source": [1, 2], "every_s": 0.1, "repeat": True}, "within one sample"),
        ({"source": [0] * 11, "every_s": 1}, "limit of 10"),
        ({"source": {"time_s": range(11), "x": range(11)}}, "limit of 10"),
    ],
)
def test_a_bad_series_is_refused(parameters, cause, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 10)
    with pytest.raises(bb.InputError, match=cause):
        made(TimeSeries, **parameters)


@pytest.mark.parametrize("grade", [0, 0.06, -0.2])
def test_a_vehicle_at_a_steady_speed_takes_the_power_of_the_closed_form(grade):
    car = {"mass_kg": 2000, "drag_area_m2": 0.7, "rolling_resistance": 0.01, "efficiency": 0.9}
    out = play(Vehicle, 3, 2.0, {"speed": 30, "grade": grade}, **car, regeneration=0.5, auxiliary_w=400)
    angle = math.atan(grade)
    wheels = 30 * (2000 * 9.81 * (0.01 * math.cos(angle) + math.sin(angle)) + 0.6 * 0.7 * 30**2)
    assert out["power"] == pytest.approx([-wheels * (1 / 0.9 if grade >= 0 else 0.5) - 400] * 3, rel=1e-12)
    assert out["distance"] == [0, 60, 120]


def test_a_vehicle_on_us06_draws_the_profiles_power_and_covers_the_schedules_distance():
    speed = play(TimeSeries, 601, source="us06", interpolate=True, repeat=True)["value"]
    out, cell = play(Vehicle, 601, inputs={"speed": speed}), bb.load_cell("panasonic-18650pf")
    profile_w = load_pattern("us06", cell).values / cell.capacity_ah * 24_000
    assert out["power"][1:] == pytest.approx(profile_w, rel=1e-12)
    assert out["distance"][-1] / 1609.344 == pytest.approx(8.01, abs=0.005)


def test_a_vehicle_holds_a_missing_speed_and_says_so():
    out = play(Vehicle, 4, inputs={"speed": [NAN, 10, NAN, 10]})
    assert (out["held"], out["distance"]) == ([1, 0, 1, 0], [0, 0, 10, 20])
    assert out["power"][1] == out["power"][2] == out["power"][3]


BATTERY = {"voltage": 400, "current": 0, "resistance": 0.1, "precharge": 1, "main": 0}


@pytest.mark.parametrize("dt", [1e-7, 1e-3, 0.07, 100.0])
def test_precharge_follows_the_closed_form_at_any_dt(dt):
    out = play(DCLink, 50, dt, BATTERY, capacitance_f=2e-3, precharge_ohm=30)
    t, tau = dt * np.arange(50), 30.1 * 2e-3
    assert out["link_voltage"] == pytest.approx(-400 * np.expm1(-t / tau), rel=1e-9)
    assert -dt * np.cumsum(out["demand"])[:-1] == pytest.approx(2e-3 * np.array(out["link_voltage"][1:]))
    assert out["resistor_energy"] == pytest.approx(-160 * 30 / 30.1 * np.expm1(-2 * t / tau), rel=1e-9)


def test_a_loaded_link_follows_an_ode_solver():
    def slopes(t, x):
        current = (400 - x[0]) / 50.1
        return [(current - x[0] / 900 - 200 / x[0]) / 1e-3, 50 * current**2]

    out = play(DCLink, 200, 1e-3, BATTERY | {"power": -200}, load_ohm=900, initial_v=100)
    solved = solve_ivp(slopes, (0, 0.2), [100, 0], t_eval=1e-3 * np.arange(200), rtol=1e-10, atol=1e-10).y
    assert out["link_voltage"] == pytest.approx(solved[0], rel=1e-4)
    assert out["resistor_energy"] == pytest.approx(solved[1], rel=1e-4)
    assert not any(out["starved"])


def test_an_open_link_starves_its_load_and_survives_missing_inputs():
    inputs = BATTERY | {"precharge": 0, "power": -1000, "voltage": [400, NAN, 400, 400, 400]}
    out = play(DCLink, 5, 0.05, inputs, initial_v=400, lockout_v=100)
    assert out["link_voltage"] == pytest.approx([400, math.sqrt(400**2 - 1e5), 100, 100, 100])
    assert (out["starved"], out["input_missing"]) == ([0, 1, 1, 1, 1], [0, 1, 0, 0, 0])


@pytest.mark.parametrize("dt", [1e-3, 0.05, 1.0])
def test_a_link_closed_on_the_plant_settles_to_its_load(dt):
    def build(d):
        plant, on = d.plant, d.add("CONSTANT", "on", value=1.0)
        load = d.add("CONSTANT", "load", value=-100.0)
        link = d.add(DCLink, "link", plant.voltage, plant.current, plant.resistance, on, on, power=load)
        d.drive(demand=link.demand)

    options = {"set": {"plant.series": 12, "link.initial_v": 40}, "true_soc0": 0.6}
    result = bb.run(build, profile="Rest for 1 hour", dt=dt, duration=600 * dt, **options)
    power = result["current_true_ampere"] * result["voltage_true_volt"].sum(axis=1)
    assert power[-100:] == pytest.approx(-100, rel=1e-3)


def states_of(transitions, samples, dt=0.1, cells=1, **inputs):
    out = play(StateMachine, samples, dt, inputs, states=list("abc"), transitions=transitions, cells=cells)
    return "".join("abc"[int(state)] for state in out["state"])


def test_timers_count_whole_samples():
    assert states_of("a -> b after 300 ms; b -> c after 0.1 s; c -> a after 0.15 s", 8) == "aaabccaa"
    assert states_of("a -> b when x for 0.3 s", 8, x=[1, 1, 0, 1, 1, 1, 0, 0]) == "aaaaaabb"
    assert states_of("a -> b after 0.3 s when x", 6, x=[1, 1, 0, 1, 0, 0]) == "aaaabb"
    assert states_of("a -> b when time >= 0.9", 6, dt=0.3) == "aaaabb"


def test_the_first_due_transition_wins_and_any_is_timed_across_states():
    assert states_of("a -> c when x; a -> b when x", 2, x=1) == "ac"
    assert states_of("any -> c when x for 0.3 s; a -> b; b -> a; c -> a after 0.2 s", 7, x=1) == "abaccab"


@given(st.lists(st.sampled_from([-2.0, 0.5, 1.0, 3.0]), min_size=2, max_size=2))
def test_a_guard_means_what_python_would(values):
    x, load = values
    for guard, truth in {
        "x + 1 > load * 2 or not x / load <= 1": x + 1 > load * 2 or not x / load <= 1,
        "-1 < x - load < 1 and abs(x) != 2": -1 < x - load < 1 and abs(x) != 2,
        "x == load or x >= 3": x == load or x >= 3,
    }.items():
        assert (states_of(f"a -> b when {guard}", 2, x=x, load=load) == "ab") == truth


@pytest.mark.parametrize(
    ("guard", "cells", "holds"),
    [
        ("v > 4", [3, 4.1, 3], True),
        ("min(v) > 3", [3, 4.1, 3.5], False),
        ("max(v) - min(v) > 1", [3.5, 4.1, 3], True),
        ("mean(v) == 3", [1, 2, 6], True),
        ("v - mean(v) > 2", [1, 2, 6], True),
        ("max(v) < 4 or v != 3", [3, NAN, 3], False),
        ("missing(v)", [3, NAN, 3], True),
    ],
)
def test_a_guard_on_a_string(guard, cells, holds):
    assert (states_of(f"a -> b when {guard}", 2, cells=3, v=[cells, cells]) == "ab") == holds


@pytest.mark.parametrize(
    ("states", "transitions", "cause"),
    [
        ({}, [], "each state's outputs"),
        ({"a": {"x": "high"}}, [], "x in a must be a finite number"),
        ({"a": {"state": 1}}, [], "cannot be named 'state'"),
        ({"a": {"name": 1}}, [], "cannot be named 'name'"),
        (["<b>"], [], "the name of a state"),
        (["idle"], "idle -> idel", "Did you mean 'idle'"),
        (["a"], "a to a", "FROM -> TO"),
        (["a"], "a -> a when x for ever", "cannot be read"),
        (["a"], "a -> a when print(x)", "not allowed"),
        (["a"], "a -> a when x.real", "not allowed"),
        (["a"], "a -> a when 'x'", "not allowed"),
        (["a"], "a -> a when " + "-" * 400 + "x", "at most 400 characters"),
        (["a"], ["a -> a"] * 1001, "at most 1000 transitions"),
        ({"a": {"x": 1}}, "a -> a when x", "is an output"),
    ],
)
def test_a_bad_machine_is_refused(states, transitions, cause):
    with pytest.raises(bb.InputError, match=cause):
        made(StateMachine, states=states, transitions=transitions)


def test_machines_with_other_names_share_their_machine_code_and_can_be_copied():
    first, second = (
        made(StateMachine, states={"a": {output: 2}}, transitions=f"a -> a when {guard}").kernels[0]
        for output, guard in [("fan", "hot"), ("pump", "load > copy")]
    )
    assert first.call(first.latch)[0] == second.call(second.latch)[0]
    for twin in (copy.deepcopy(second.u), pickle.loads(pickle.dumps(second.u))):
        assert (list(twin.fields), twin.span("copy")) == (["load", "copy"], second.u.span("copy"))
