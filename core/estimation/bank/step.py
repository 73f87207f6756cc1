"""One sample of the filter bank."""

import math

from bdbattery.core.estimation.bank import hypothesis, tuning
from bdbattery.core.estimation.bank.hypothesis import Hypothesis, Sample, Settings, circuit_of
from bdbattery.core.estimation.bank.modes import aged_circuit
from bdbattery.core.estimation.bank.population import believe, forget, leader, spread, thin
from bdbattery.core.estimation.bank.state import BIAS, FADE, GROWTH, SOC
from bdbattery.core.estimation.bank.summary import REPORTED, summarise
from bdbattery.core.estimation.filter import FilterOutputs
from bdbattery.core.estimation.measurements import Ammeter, Measurements, read_current, usable
from bdbattery.core.estimation.safeguards import charging_error_v, report_soc
from bdbattery.core.model import Circuit
from bdbattery.core.native import Struct, jit, scratch


class History(Struct):
    """The load since the hypotheses were spread."""

    seconds: float
    net_as: float
    passed_as: float
    rested_s: float
    """How long it was before any load came."""


class State(Struct):
    started: bool
    doubt: float
    ammeter: Ammeter
    history: History
    sample: Sample
    hypotheses: list[Hypothesis]


class Outputs(FilterOutputs):
    capacity: float
    capacity_std: float
    r0: float
    r0_std: float
    current_bias: float
    current_bias_std: float


@jit
def _note_load(history: History, p: Settings, current: float) -> None:
    history.seconds += p.dt
    history.net_as += current * p.dt
    history.passed_as += abs(current) * p.dt
    if history.passed_as < tuning.IDLE_C * p.capacity_ah * history.seconds:
        history.rested_s = history.seconds


@jit
def _left_after(decays: float) -> float:
    return math.exp(-min(decays, tuning.MOST_DECAYS))


@jit
def _past_v(history: History, p: Settings, circuit: Circuit) -> float:
    """What would be left of the polarisation before the start, had the load then been like the load since.

    A start with more than a pause before the first load is one from rest.
    """
    model, mean_a = p.modes[0], history.net_as / (history.seconds + tuning.FIRST_S)
    passed_soc = history.passed_as / (3600 * p.capacity_ah)
    side = history.net_as / (history.passed_as + tuning.FIRST_S * p.capacity_ah / tuning.FIRST_LOAD_H)
    total = circuit.hysteresis_v * side * _left_after(model.hysteresis_rate * passed_soc)
    for j in range(model.pairs):
        total += circuit.r_ohm[j] * mean_a * _left_after(history.seconds / circuit.tau_s[j])
    return total * _left_after(history.rested_s / tuning.PAUSE_S)


@jit
def _spread_if_lost(s: State, p: Settings, temperature_c: float) -> bool:
    """Spread the hypotheses on the first sample, and again if the estimate is lost. Says if it was."""
    best = s.hypotheses[leader(s.hypotheses)]
    possible = tuning.LEAST_FADE < best.x[FADE] < tuning.MOST_FADE
    possible &= tuning.LEAST_GROWTH < best.x[GROWTH] < tuning.MOST_GROWTH
    if s.started and possible and abs(s.doubt) < tuning.LOST_STDS:
        return False
    if not (s.started and possible):
        forget(best, p)
    spread(s.hypotheses, p, best, temperature_c)
    s.doubt = s.history.seconds = s.history.net_as = s.history.passed_as = s.history.rested_s = 0.0
    return s.started


@jit
def _report(s: State, p: Settings, y: Outputs) -> None:
    mean, variance = scratch(REPORTED), scratch(REPORTED)
    summarise(s.hypotheses, p, mean, variance)
    report_soc(y, mean[SOC], variance[SOC])
    y.capacity = p.capacity_ah / (1 + mean[FADE])
    y.capacity_std = y.capacity * math.sqrt(variance[FADE]) / (1 + mean[FADE])
    r0_ohm = aged_circuit(p.modes, y.capacity, mean[SOC], s.sample.temperature).r0_ohm
    y.r0, y.r0_std = r0_ohm * (1 + mean[GROWTH]), r0_ohm * math.sqrt(variance[GROWTH])
    y.current_bias, y.current_bias_std = mean[BIAS], math.sqrt(variance[BIAS])


@jit
def bank(u: Measurements, s: State, p: Settings, y: Outputs) -> None:
    hypotheses, m = s.hypotheses, s.sample
    if math.isfinite(u.temperature) or not s.started:
        m.temperature = u.temperature
    y.soc_reopened = _spread_if_lost(s, p, m.temperature)
    if not s.started:
        if not math.isnan(p.soc0):
            believe(hypotheses, p.soc0, p.soc0_std)
        s.started, m.current = True, u.current if math.isfinite(u.current) else 0.0

    last_a = m.current
    m.current, unknown_soc_variance = read_current(s.ammeter, u.current, p.dt)
    m.voltage = u.voltage if usable(u) else math.nan
    _note_load(s.history, p, m.current)
    first = leader(hypotheses)
    best = hypotheses[first]
    circuit = circuit_of(best, p, m.temperature)
    m.past_v = _past_v(s.history, p, circuit)
    hypothesis.set_noise(m, best, circuit, m.current - last_a, charging_error_v(s.ammeter, p.capacity_ah))
    excused_v = hypothesis.model_error(best, m)

    y.sample_used, weighted_v, total, leaders_v = False, 0.0, 0.0, 0.0
    for index in range(len(hypotheses)):
        h = hypotheses[index]
        if h.alive:
            weight = math.exp(h.log_weight)
            expected, used = hypothesis.update(
                h, p, m, circuit if index == first else circuit_of(h, p, m.temperature)
            )
            y.sample_used |= used
            weighted_v, total = weighted_v + weight * expected, total + weight
            if index == first:
                leaders_v = expected
    y.voltage_model = weighted_v / total
    if usable(u):
        # The error states would excuse any voltage in time, so doubt is judged without them.
        of_load_v = tuning.DOUBT_OF_LOAD * hypothesis.load_v(best, circuit, m.current)
        allowed = m.fast_v**2 + m.slow_v**2 + of_load_v**2
        miss = (m.voltage - leaders_v + excused_v) / math.sqrt(allowed)
        miss = min(max(miss, -tuning.MOST_MISS_STDS), tuning.MOST_MISS_STDS)
        s.doubt += min(p.dt / tuning.DOUBT_S, tuning.DOUBT_SHARE) * (miss - s.doubt)
    thin(hypotheses)
    _report(s, p, y)
    y.polarisation = hypothesis.polarisation(hypotheses[leader(hypotheses)], m)

    for index in range(len(hypotheses)):
        h = hypotheses[index]
        if h.alive:
            hypothesis.predict(h, p, m, circuit_of(h, p, m.temperature), unknown_soc_variance)
