"""A known log, written in random mixtures of layouts, units, signs and encodings."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from bdbattery.core.errors import InputError
from bdbattery.core.logs.flow import flow
from bdbattery.core.logs.readers import read_log

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.core.errors.BatteryWarning")
START = datetime(2024, 3, 14, 23, 57, 10)


def stamp(form):
    return lambda t: (START + timedelta(seconds=t)).strftime(form)


# Each column's name, and how a value is written in it.
CLOCKS = [
    {"Time (s)": float},
    {"time": float},
    {"millis": lambda t: 1000 * t + 1203},
    {"TimeUS": lambda t: 10**6 * t + 31_000_000},
    {"ElapsedMillis": lambda t: 1000 * t},
    {"Time": lambda t: 739_325.375 + t / 86400},
    {"Zeit / min": lambda t: t / 60},
    {"Test Time [h]": lambda t: t / 3600},
    {"Test Time": lambda t: f"{t // 86400}d {t // 3600 % 24}:{t // 60 % 60:02}:{t % 60:02}"},
    {"ts": lambda t: 1_710_406_800 + t},
    {"timestamp": lambda t: 1000 * (1_710_406_800 + t)},
    {"Timestamp": lambda t: 45365.375 + t / 86400},
    {"last_changed": stamp("%Y-%m-%dT%H:%M:%S.000Z")},
    {"Date Time": stamp("%m/%d/%Y %I:%M:%S %p")},
    {"Zeitstempel": stamp("%d.%m.%Y %H:%M:%S")},
    {"Time": stamp("%a %b %d %H:%M:%S PDT %Y")},
    {"time": stamp("%Y%m%d%H%M%S")},
    {"Date": stamp("%Y-%m-%d"), "Time": stamp("%H:%M:%S")},
    {"TestTime": lambda t: t / 60, "DPT Time": stamp("%m/%d/%Y %H:%M:%S")},
    {"time": lambda t: t / 3600, "Date_Time": stamp("%Y-%m-%d %H:%M:%S")},
    {"time": lambda t: 1000 * t, "Date_Time": stamp("%Y-%m-%d %H:%M:%S")},
]
CURRENTS = {"Current (A)": 1, "I/mA": 1000, "Amperage": 1, "battery_current": 1, "Courant [µA]": 1e6}
VOLTAGES = {"Voltage (V)": 1, "U/mV": 1000, "battery_voltage": 1, "Tension [V]": 1}
STATES = ["RCD", ("Repos", "Charge", "Décharge"), ("Not charging", "Charging", "Discharging")]
SHAPES = ["wide", "sparse", "long", "two currents", "unsigned", "two batteries", "counter", "newest first"]


def known_log(seed, period):
    random = np.random.default_rng(seed)
    levels = random.permutation([0, 0, -2, -1, 1, -3, 1.5, -0.5]) * random.choice([0.1, 1, 20])
    current = np.repeat(levels, random.integers(4, 15, len(levels)))
    voltage = 3.8 + (0.1 * current + 0.002 * np.cumsum(current)) / np.abs(current).max()
    return period * np.arange(len(current)), current, voltage.round(4)


def table(shape, clock, amperes, volts, states, sign, log):
    """Rows as dictionaries, and the options that they need."""
    rows, charge = [], 0.0
    for k, (t, i, v) in enumerate(zip(*(values.tolist() for values in log), strict=True)):
        when = {name: write(t) for name, write in clock.items()}
        current, voltage = {amperes: sign * i * CURRENTS[amperes]}, {volts: v * VOLTAGES[volts]}
        charge += log[1][k - 1] * (t - log[0][k - 1]) / 3600 if k else 0
        rows += {
            "sparse": [when | voltage, when | current],
            "long": [when | {"signal": name, "value": x} for name, x in (current | voltage).items()],
            "two currents": [
                when | voltage | {"Charge current (A)": max(i, 0), "Discharge current (A)": sign * min(i, 0)}
            ],
            "unsigned": [when | voltage | {amperes: abs(current[amperes]), "Mode": states[int(np.sign(i))]}],
            "two batteries": [
                when | {"cell_id": "A", amperes: 0.0, volts: 3.3 * VOLTAGES[volts]},
                when | {"cell_id": "B"} | current | voltage,
            ],
            "counter": [when | current | voltage | {"Capacity (Ah)": float(sign * charge)}],
        }.get(shape, [when | current | voltage])
    return rows[::-1] if shape == "newest first" else rows


def text(rows, delimiter, newline):
    def cell(value):
        written = f"{value:.15g}" if isinstance(value, float) else str(value)
        return written.replace(".", ",") if delimiter == ";" and isinstance(value, float) else written

    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, *([cell(row.get(name, "")) for name in names] for row in rows)]
    return "".join(delimiter.join(line) + newline for line in lines)


@settings(max_examples=250)
@given(
    log=st.builds(known_log, st.integers(0, 1000), st.sampled_from([1, 2, 10, 30, 300])),
    shape=st.sampled_from(SHAPES),
    clock=st.sampled_from(CLOCKS),
    amperes=st.sampled_from(list(CURRENTS)),
    volts=st.sampled_from(list(VOLTAGES)),
    states=st.sampled_from(STATES),
    sign=st.sampled_from([1, -1]),
    delimiter=st.sampled_from(",;\t"),
    newline=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_no_mixture_is_misread(
    tmp_path_factory, log, shape, clock, amperes, volts, states, sign, delimiter, newline, encoding
):
    path, options = tmp_path_factory.getbasetemp() / "mixture.txt", {}
    rows = table(shape, clock, amperes, volts, states, sign, log)
    path.write_bytes(text(rows, delimiter, newline).encode(encoding))
    if shape == "two batteries":
        with pytest.raises(InputError, match="pick one"):
            read_log(path)
        options = {"battery": "B"}
    found, (time, current, voltage) = read_log(path, **options), log
    np.testing.assert_allclose(found.time_s - found.time_s[0], time, atol=2e-3)
    np.testing.assert_allclose(found.current_a, current, rtol=1e-9)
    np.testing.assert_allclose(found.voltage_v, voltage, rtol=1e-9)
    assert flow(found).charge_ah()[-1] == pytest.approx(current[:-1] @ np.diff(time) / 3600, abs=1e-5)
