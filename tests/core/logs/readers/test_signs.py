import numpy as np
import pytest
from hypothesis import given, strategies as st

from bdbattery.core.errors import BatteryWarning, InputError
from bdbattery.core.logs.readers import read_load, read_log


def test_the_voltage_shows_that_discharge_is_positive(drive, read):
    drive.check(read(vars(drive) | {"current": -drive.current}, "positive current discharges"))


@pytest.mark.filterwarnings("ignore::bdbattery.core.errors.BatteryWarning")
@given(st.integers(0, 2**32), st.sampled_from([1, -1]), st.integers(-1, 1), st.floats(-3, 0))
def test_either_sign_is_found_through_noise_and_skew(seed, sign, skew, mean):
    random = np.random.default_rng(seed)
    current = np.repeat(random.normal(mean, 1, 40), 8)
    voltage = 4 + 0.03 * np.roll(current, skew) + 2e-4 * np.cumsum(current) + random.normal(0, 0.002, 320)
    log = read_log({"time": np.arange(320), "current": sign * current, "voltage": voltage})
    np.testing.assert_array_equal(log.current_a, current)


def test_a_steady_current_is_judged_by_the_drift(read):
    columns = {"time": np.arange(100), "current": np.full(100, 2.0), "voltage": np.linspace(4.1, 3.3, 100)}
    assert (read(columns, "drift").current_a == -2).all()


@pytest.mark.parametrize("is_held", [False, True])
def test_a_current_that_follows_the_voltage_is_no_step(is_held, read):
    taper = np.exp(-np.arange(30) / 5)
    voltage = 4.2 - 0.01 * taper if is_held else np.linspace(3.0, 4.2, 30)
    current = 2 * taper if is_held else 10 / voltage
    log = read({"test_time_second": 60 * np.arange(30), "current_ampere": current, "voltage_volt": voltage})
    assert (log.current_a > 0).all()


@pytest.mark.parametrize("noise", [0, 0.003])
def test_a_voltage_that_says_nothing_needs_the_option(noise, drive, read):
    columns = vars(drive) | {"voltage": 3.3 + np.random.default_rng(0).normal(0, noise, 60)}
    with pytest.raises(InputError, match="--sign charge-positive or --sign discharge-positive"):
        read_log(columns)
    np.testing.assert_array_equal(read(columns, sign="discharge-positive").current_a, -drive.current)


def test_the_option_wins_over_the_voltage_with_a_warning(drive, read):
    log = read(vars(drive), "says otherwise", sign="discharge-positive")
    np.testing.assert_array_equal(log.current_a, -drive.current)


def test_a_format_yields_to_firm_evidence(drive, read):
    columns = {
        "test_time_second": drive.time,
        "current_ampere": -drive.current,
        "voltage_volt": drive.voltage,
    }
    drive.check(read(columns, "the rule for BDF files says otherwise"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("C/D", "CDR"),
        ("MD", "cdr"),
        ("Step Type", ["CCCV_Chg", "CC_DChg", "Rest"]),
        ("Charge flag", ["charging", "discharging", "idle"]),
    ],
)
def test_unsigned_current_takes_its_sign_from_a_column(name, words, drive, read):
    states = [words[0 if i > 0 else 1 if i < 0 else 2] for i in drive.current]
    drive.check(read(vars(drive) | {"current": abs(drive.current), name: states}))


def test_unsigned_cycles_with_no_rest_are_refused():
    voltage = 3.6 + 0.5 * np.cos(np.linspace(0, 6 * np.pi, 600))
    with pytest.raises(InputError, match="both charge and discharge"):
        read_log({"time": 60 * np.arange(600), "current": np.r_[0, np.ones(599)], "voltage": voltage})


def test_unsigned_current_with_no_known_column_is_refused(drive, read):
    drive.current = np.repeat([0, -2, 0, 1.5, 0, -1], 10)
    drive.voltage = 4 + 0.04 * drive.current
    columns = vars(drive) | {
        "current": abs(drive.current),
        "way": np.where(drive.current > 0, "in", "out"),
    }
    with pytest.raises(InputError, match="--column state=NAME"):
        read_log(columns)
    with pytest.raises(InputError, match="no words for charge or discharge"):
        read_log(columns, columns={"state": "way"})
    drive.check(read(columns | {"way": np.where(drive.current > 0, "Laden", "Entladen")}))


def test_a_channel_called_c_is_no_state(drive, read):
    drive.current = -abs(drive.current)
    drive.voltage = 4 + 0.04 * drive.current
    drive.check(read(vars(drive) | {"Channel": ["C"] * 60}))


def test_a_drive_cycle_labelled_discharge_keeps_its_braking(drive, read):
    drive.check(read(vars(drive) | {"State": ["D"] * 60}))


def test_a_profile_named_discharge_is_turned(saved):
    with pytest.warns(BatteryWarning, match="positive values discharge"):
        assert list(read_load(saved("Time (s),Discharge current (A)\n0,2\n5,1\n")).values) == [-2, -1]


@pytest.mark.parametrize("quiet_rows", [0, 100_000])
def test_a_long_log_shows_its_sign_early_or_late(quiet_rows):
    current = np.repeat(np.random.default_rng(0).normal(size=25_000), 10)
    current[:quiet_rows] = 0
    with pytest.warns(BatteryWarning, match="turned"):
        log = read_log({"time": np.arange(250_000), "current": -current, "voltage": 3.7 + 0.03 * current})
    np.testing.assert_array_equal(log.current_a, current)
