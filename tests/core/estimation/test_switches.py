"""For each safeguard, a trouble that it is there for: switched off, the harm is at least twice as large."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pytest
from scipy import signal

import bdbattery as bb
from bdbattery.api import prepare
from bdbattery.diagrams.catalogue import DIAGRAMS, FILTERS, IDENTIFIERS

pytestmark = pytest.mark.filterwarnings("ignore::bdbattery.BatteryWarning")

SECONDS = 6000
T = np.arange(float(SECONDS))
_RANDOM = np.random.default_rng(1)
DRIVE = np.repeat(_RANDOM.uniform(-2.6, 1.0, SECONDS), _RANDOM.integers(2, 60, SECONDS))[:SECONDS]
NOISE = _RANDOM.normal(size=(2, 4 * SECONDS))
PAIRS = ((0.015, 10.0), (0.02, 120.0))  # Those of the `cell` fixture, whose R0 is 0.03.
ROUGH_FIT = {"error_v": 0.015, "slow_error_v": 0.01}


@dataclass(frozen=True, eq=False)
class Trouble:
    """What the true cell does, and what the estimator is told."""

    current: np.ndarray = field(default_factory=DRIVE.copy)
    capacity_ah: float = 2.0
    r0_ohm: np.ndarray | float = 0.03
    added_v: np.ndarray | float = 0.0
    sensor_gain: float = 1.0
    ocv: dict = field(default_factory=dict)
    file: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)

    @property
    def soc(self):
        return 0.95 + np.append(0, np.cumsum(self.current[:-1])) / 3600 / self.capacity_ah

    def having(self, **settings):
        return replace(
            self, settings=self.settings | {k.replace("_", ".", 1): v for k, v in settings.items()}
        )

    def run(self, cell, diagram, settings, dt=1, size=1):
        """`size` is how many such cells are in parallel."""
        cell = cell.changed(ocv=self.ocv) if self.ocv else cell
        time = np.arange(0, SECONDS, dt)
        held, soc = time.astype(int), np.interp(time, T, self.soc)
        current, noise = self.current[held], NOISE[:, : len(time)]
        voltage = np.interp(soc, *cell.ocv.points()) + np.maximum(soc - 1, 0) + 0.001 * noise[1]
        voltage += (self.r0_ohm * self.current + self.added_v)[held]
        for r, tau in PAIRS:
            voltage += signal.lfilter([0, -r * np.expm1(-dt / tau)], [1, -np.exp(-dt / tau)], current)
        log = bb.Log(time, size * (self.sensor_gain * current + 0.005 * noise[0]), voltage)
        ohms = {name: getattr(cell.circuit, name) / size for name in ("r0_ohm", "r1_ohm", "r2_ohm")}
        cell = cell.changed(capacity_ah=2.0 * size, **ohms | self.file)
        if "imm" in diagram:
            ill_fitted = cell.changed(capacity_ah=2.3, error_v=0.05, slow_error_v=0.03)
            cell = cell.changed(modes=[ill_fitted, cell, cell.changed(capacity_ah=1.5)])
        return bb.run(diagram, cell=cell, log=log, dt=dt, soc0=0.6, set=self.settings | settings)


def hysteresis_v(current, limit_v=0.03, rate=100):
    found = [0.0]
    for each in current[:-1]:
        found.append(found[-1] - np.expm1(-rate * abs(each) / 7200) * (np.sign(each) * limit_v - found[-1]))
    return np.array(found)


PLAIN = Trouble()
ROUGH = Trouble(file=ROUGH_FIT)
SURE_AND_WRONG = PLAIN.having(filter_soc0_std=0)
LASTING = Trouble(added_v=0.014 * np.sin(T / 300), file=ROUGH_FIT)
CHARGE = Trouble(np.where(T < 3000, DRIVE, 0.8), added_v=0.015 * (T > 4000))
OVERFULL = Trouble(np.full(SECONDS, 0.15))
HYSTERESIS = Trouble(added_v=hysteresis_v(DRIVE), file={"hysteresis_v": 0.03, "hysteresis_rate": 100.0})
FILE_OFF = Trouble(file={"r0_ohm": 0.04, "r1_ohm": 0.01, "r2_ohm": 0.03})
REST = Trouble(DRIVE * (T < 2000))
GROWTH = Trouble(r0_ohm=np.where(T < 3000, 0.03, 0.04))
R0_OVER_SOC = Trouble(r0_ohm=0.06 - 0.04 * PLAIN.soc, file={"soc": [0, 1], "r0_ohm": [0.06, 0.02]})
REVERSED = Trouble(sensor_gain=-1.0)
SPIKES = Trouble(added_v=0.3 * (T % 1000 == 999))
FADED = Trouble(capacity_ah=1.8)
FLAT = replace(LASTING, ocv={"soc": [0, 0.1, 0.9, 1], "voltage_v": [3.0, 3.3, 3.34, 3.6]})
OCV_OFF = Trouble(added_v=0.05).having(
    filter_soc_noise_per_root_h=0, filter_voltage_noise_v=100, filter_soc0=0.95
)
UNANCHORED = {"identifier_cell_spread": math.inf}
ADRIFT = REST.having(identifier_rest_gate=False, identifier_forgetting=0.95, **UNANCHORED)
WOUND_UP = replace(ADRIFT, current=DRIVE * (abs(T - 2000) > 1000)).having(identifier_forgetting=0.7)
LATE = slice(3000, None)


def first_error(run, trouble):
    return np.abs(run()["soc"] - trouble.soc)[:30].mean()


def early_error(run, trouble):
    return np.abs(run()["soc"] - trouble.soc)[100:300].mean()


def soc_error(run, trouble):
    return np.abs(run()["soc"] - trouble.soc)[LATE].max()


def overconfidence(run, trouble):
    result = run()
    return (np.abs(result["soc"] - trouble.soc) / result["soc_std"])[LATE].max()


def past_full(run, trouble):
    return run()["soc"].max() - 1


def circuit_error(run, trouble):
    result = run()
    found = np.array([result[name][LATE] for name in ("r1_ohm", "tau1_s", "r2_ohm", "tau2_s")])
    return np.abs(np.log(found.T / np.ravel(PAIRS))).mean()


def r0_error(run, trouble):
    return np.abs(run()["r0_ohm"] / trouble.r0_ohm - 1)[LATE].mean()


def soh_error(run, trouble):
    return np.abs(run()["soh"] - 1)[LATE].mean()


def capacity_error(run, trouble):
    return np.abs(run()["capacity_ah"] / trouble.capacity_ah - 1)[LATE].max()


def first_capacity_error(run, trouble):
    return np.abs(run()["capacity_ah"] / trouble.capacity_ah - 1)[:300].mean()


def largest_r0(run, trouble):
    return np.abs(run()["r0_measured_ohm"]).max()


def slowest_tau(run, trouble):
    return run()["tau2_s"].max()


def change_at_rest(name):
    return lambda run, trouble: np.ptp(run()[name][3000:])


def change_with_rate(name, seconds=SECONDS - 10):
    return lambda run, trouble: abs(math.log(run(dt=0.25)[name][4 * seconds] / run()[name][seconds]))


def change_with_size(run, trouble):
    return np.abs(run(size=0.01)["soh"] - run()["soh"]).max()


CASES = [
    ("ffrls-ekf", "filter.checked_guess", PLAIN, first_error),
    ("ekf", "filter.reopening", SURE_AND_WRONG, first_error),
    ("ekf", "filter.lasting_error", LASTING, overconfidence),
    ("ekf", "filter.charging_error", CHARGE, soc_error),
    ("ekf", "filter.clamping", OVERFULL, past_full),
    ("ekf", "filter.hysteresis", HYSTERESIS, soc_error),
    ("ekf", "filter.per_second", PLAIN, change_with_rate("soc_std")),
    ("ffrls-ekf", "filter.circuit_doubt", GROWTH, soc_error),
    (
        "dacdhf",
        "filter.capacity_doubt",
        FADED.having(health_capacity0_std=0, filter_soc_noise_per_root_h=0),
        soc_error,
    ),
    ("awukf", "filter.matched_moments", ROUGH, soc_error),
    ("aekf", "filter.noise_limits", SPIKES, soc_error),
    ("aekf", "filter.added_q", FADED, soc_error),
    ("cdhf", "filter.noise_limits", LASTING, overconfidence),
    ("cdhf", "filter.gamma_guard", PLAIN.having(filter_gamma=1e-6), soc_error),
    ("kf", "filter.slope_weighting", FLAT, overconfidence),
    ("sif", "filter.kalman_start", ROUGH, soc_error),
    ("kf-imm", "filter.reopening", SURE_AND_WRONG, early_error),
    ("kf-imm", "filter.shared_noise", CHARGE, capacity_error),
    (
        "kf-imm",
        "filter.guessed_mode",
        ROUGH.having(filter_capacity0_ah=2.0, filter_soc0=0.95),
        first_capacity_error,
    ),
    ("kf-imm", "health.over_charge", replace(REST, capacity_ah=1.5), change_at_rest("capacity_ah")),
    ("kf-imm", "parameters.gating", REST, largest_r0),
    ("ffrls-ekf", "identifier.prefilter_s", PLAIN.having(**UNANCHORED), r0_error),
    ("ffrls-ekf", "identifier.cell_spread", SPIKES, circuit_error),
    ("milm-ekf", "identifier.cell_spread", SPIKES, circuit_error),
    ("ffrls-ekf", "identifier.offset", OCV_OFF, circuit_error),
    ("ffrls-ekf", "identifier.counted_ocv", PLAIN, circuit_error),
    ("ffrls-ekf", "identifier.rest_gate", replace(REST, file=FILE_OFF.file), change_at_rest("r0_ohm")),
    ("ffrls-ekf", "identifier.limits", SPIKES.having(identifier_forgetting=0.9, **UNANCHORED), slowest_tau),
    ("ffrls-ekf", "identifier.hysteresis", HYSTERESIS, circuit_error),
    ("ffrls-ekf", "identifier.per_second", Trouble(r0_ohm=0.03 + T / 1e6), change_with_rate("r0_ohm", 3000)),
    ("ffrls-ekf", "identifier.covariance_cap", WOUND_UP, r0_error),
    ("sa-ffrls-ekf", "identifier.long_horizon", PLAIN.having(**UNANCHORED), circuit_error),
    ("milm-awukf", "health.changes_only", LASTING, soh_error),
    ("milm-awukf", "health.relative", R0_OVER_SOC, soh_error),
    ("milm-awukf", "health.per_second", PLAIN, change_with_rate("r0_std_ohm")),
    ("dacdhf", "health.lasting_error", PLAIN, capacity_error),
    ("dacdhf", "health.clamping", REVERSED.having(health_capacity0_std=1), capacity_error),
    ("dacdhf", "health.relative", FADED.having(health_gamma=0.1), change_with_size),
    (
        "dacdhf",
        "health.drift_with_charge",
        REST.having(health_gamma=math.inf),
        change_at_rest("capacity_std_ah"),
    ),
    ("dacdhf", "health.noise_limits", PLAIN, capacity_error),
    ("dacdhf", "health.gamma_guard", PLAIN.having(health_gamma=1e-4), capacity_error),
    (
        "dacdhf",
        "health.slope_doubt",
        replace(FLAT, added_v=0.0).having(filter_voltage_noise_v=30.0),
        capacity_error,
    ),
    ("dacdhf", "health.circuit_doubt", GROWTH, soh_error),
    ("dacdhf", "health.hysteresis", HYSTERESIS, capacity_error),
    ("dacdhf", "health.per_second", PLAIN.having(health_gamma=3.0), change_with_rate("capacity_std_ah", 100)),
]
OFF = {"identifier.prefilter_s": 0, "identifier.cell_spread": math.inf}


@pytest.mark.parametrize(
    ("diagram", "switch", "trouble", "harm"), CASES, ids=[f"{a} {b}" for a, b, *_ in CASES]
)
def test_a_safeguard_at_least_halves_its_harm(cell, diagram, switch, trouble, harm):
    on, off = (
        harm(partial(trouble.run, cell, diagram, settings), trouble)
        for settings in ({}, {switch: OFF.get(switch, False)})
    )
    assert math.isfinite(on)
    assert not off <= 2 * on  # NaN, where it diverges, is harm too.


@pytest.mark.parametrize("name", [*sorted(DIAGRAMS.keys() - {"recommended"}), *FILTERS])
def test_published_switches_every_safeguard_off_and_each_has_a_trouble_here(cell, name):
    blocks = prepare(name, cell=cell.changed(modes=[cell]), published=True)[0].bd.blocklist
    switches = {
        f"{block.name}.{key}": getattr(block, key)
        for block in blocks
        for key, each in getattr(block, "declared", {}).items()
        if each.meaning.startswith("safeguard")
    }
    assert set(switches.values()) == {False}
    assert switches.keys() <= {switch for _, switch, *_ in CASES}


@pytest.mark.parametrize("identifier", IDENTIFIERS)
def test_a_cell_that_changes_is_followed_however_well_the_old_circuit_fitted(cell, identifier):
    assert GROWTH.run(cell, f"{identifier}-ekf", {})["r0_ohm"][-1] == pytest.approx(0.04, rel=0.07)


@pytest.mark.parametrize("name", ["ekf", "ffrls-ekf"])
def test_the_uncertainty_of_a_wrong_guess_always_counts(cell, name):
    sure, unsure = (PLAIN.run(cell, name, {"filter.soc0_std": std}) for std in (0.1, 0.2))
    assert abs(sure["soc_std"][0] - unsure["soc_std"][0]) > 0.0005


def test_hysteresis_is_counted_once_with_an_identifier_in_the_loop(cell):
    for diagram in ("ffrls-aekf", "milm-awukf", "dacdhf"):
        assert soc_error(partial(HYSTERESIS.run, cell, diagram, {}), HYSTERESIS) < 0.001
