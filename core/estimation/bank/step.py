"""One sample of the filter bank."""

import math

from bdbattery.core.estimation.bank import hypothesis, tuning
from bdbattery.core.estimation.bank.hypothesis import Sample, Settings, circuit_of, load_v, pairs_ohm
from bdbattery.core.estimation.bank.load import Gaps, History, Past, infer_past, past_v, pause, unseen_share
from bdbattery.core.estimation.bank.modes import aged_ocv
from bdbattery.core.estimation.bank.population import Population, believe, spread, thin
from bdbattery.core.estimation.bank.state import BIAS, FADE, GROWTH, SOC, Hypothesis
from bdbattery.core.estimation.bank.summary import REPORTED, summarise
from bdbattery.core.estimation.filter import FilterOutputs
from bdbattery.core.estimation.measurements import Ammeter, Measurements, known, read_current, usable
from bdbattery.core.estimation.safeguards import charging_error_v, report_soc
from bdbattery.core.model import Circuit, unseen_load_error_v
from bdbattery.core.native import Struct, jit, scratch


class State(Struct):
    started: bool
    doubt: float
    """The mean of the last minute's misses, in their standard deviations."""
    misfit: float
    """In V²: how much more the model has lately been wrong than its file says."""
    ammeter: Ammeter
    history: History
    past: Past
    gaps: Gaps
    sample: Sample
    population: Population


class Outputs(FilterOutputs):
    capacity: float
    capacity_std: float
    r0: float
    r0_std: float
    current_bias: float
    current_bias_std: float


@jit
def _read(u: Measurements, s: State, p: Settings) -> float:
    """Take in the measurements, and return the step of current."""
    m = s.sample
    last_a = m.current if s.started or not math.isfinite(u.current) else u.current
    if math.isfinite(u.temperature) or not s.started:
        m.temperature = u.temperature
    m.current, m.uncounted_variance = read_current(s.ammeter, u.current, p.dt)
    m.voltage = u.voltage if usable(u) else math.nan
    m.is_paused, step_a = m.current == 0 and math.isnan(m.voltage), m.current - last_a
    if m.is_paused:
        m.early_a = 0.0
        m.uncounted_variance += pause(s.gaps, last_a / p.capacity_ah, p.dt)
    else:
        m.early_a = step_a * unseen_share(s.gaps, step_a / p.capacity_ah, p.dt)
        m.uncounted_variance += (tuning.UNSEEN_STD * m.early_a * p.dt / (3600 * p.capacity_ah)) ** 2
    infer_past(s.history, s.past, m.current, p.dt, p.capacity_ah, p.modes[0].hysteresis_rate)
    return step_a


@jit
def _spread_if_lost(s: State, p: Settings) -> bool:
    """Spread the hypotheses on the first sample, and again if the estimate is lost. Says if it was."""
    best, was_started = s.population.hypotheses[s.population.leader], s.started
    possible = tuning.LEAST_FADE < best.x[FADE] < tuning.MOST_FADE
    possible &= tuning.LEAST_GROWTH < best.x[GROWTH] < tuning.MOST_GROWTH
    if was_started and possible and abs(s.doubt) < tuning.LOST_STDS:
        return False
    if not was_started:
        best.x[SOC] = known(p.soc0)
    spread(s.population, p, s.sample.temperature, not (was_started and possible))
    if not was_started and not math.isnan(p.soc0):
        believe(s.population, p.soc0, p.soc0_std)
    s.started, s.doubt = True, 0.0
    return was_started


@jit
def _ahead_v(h: Hypothesis, p: Settings, steady_a: float) -> float:
    """Under a steady load the electrodes' surfaces run ahead of SOC, and so meet a knee of the OCV early.

    A fit has that in its resistances, for the steady currents that it saw.
    """
    model, capacity_ah = p.modes[0], hypothesis.capacity_of(h, p)
    rate, highest = steady_a / model.capacity_ah, model.highest_steady_c_rate
    unseen = rate - min(max(rate, model.lowest_steady_c_rate), highest if highest < math.inf else 0.0)
    if not unseen:
        return 0.0
    here_v = aged_ocv(p.modes, capacity_ah, h.x[SOC])
    return aged_ocv(p.modes, capacity_ah, h.x[SOC] + tuning.AHEAD_H * unseen) - here_v


@jit
def _set_errors(s: State, p: Settings, h: Hypothesis, circuit: Circuit, step_a: float) -> None:
    """They are the leading hypothesis's for all, or one would win for lying where the fit was good."""
    m, steady_a = s.sample, s.ammeter.recent_a
    m.past_v = past_v(s.past, s.history.seconds, circuit)
    noise = tuning.NOISE_V**2 + (tuning.NOISE_ERRORS * circuit.error_v) ** 2
    noise += (tuning.NOISE_OF_LOAD * load_v(h, circuit, m.current)) ** 2
    noise += (tuning.NOISE_OF_STEP * circuit.r0_ohm * step_a) ** 2
    noise += (tuning.NOISE_OF_PAST * pairs_ohm(circuit) * s.past.unsure_a) ** 2
    slow = tuning.LEAST_SLOW_V**2 + (tuning.SLOW_ERRORS * circuit.slow_error_v) ** 2
    # The error of a pulse passes with it, so only that of the steady current is slow.
    slow += (tuning.SLOW_ERRORS * unseen_load_error_v(p.modes[0], circuit, steady_a, steady_a)) ** 2
    slow += _ahead_v(h, p, steady_a) ** 2 + charging_error_v(s.ammeter, p.capacity_ah) ** 2
    m.noise_v, m.slow_v = math.sqrt(noise), math.sqrt(slow)
    m.fast_v = math.sqrt((tuning.FAST_ERRORS * circuit.error_v) ** 2 + s.misfit)


@jit
def _doubt(s: State, p: Settings, miss_v: float, under_load_v: float) -> None:
    m = s.sample
    expected = m.fast_v**2 + m.slow_v**2
    allowed = expected + (tuning.DOUBT_OF_LOAD * under_load_v) ** 2
    miss = min(max(miss_v / math.sqrt(allowed), -tuning.MOST_MISS_STDS), tuning.MOST_MISS_STDS)
    # After a long pause the cell is at rest, so one sample tells whether it was charged meanwhile.
    share = max(min(p.dt / tuning.DOUBT_S, tuning.DOUBT_SHARE), min(s.gaps.paused_s / tuning.RESTED_S, 1.0))
    s.doubt += share * (miss - s.doubt)
    s.gaps.paused_s = 0.0
    share = min(p.dt / tuning.MISFIT_S, tuning.DOUBT_SHARE)
    s.misfit = max(s.misfit + share * (tuning.MISFIT_SHARE * s.doubt**2 * allowed - expected), 0.0)


@jit
def _report(s: State, p: Settings, y: Outputs, r0_ohm: float) -> None:
    mean, variance = scratch(REPORTED), scratch(REPORTED)
    summarise(s.population, p, mean, variance)
    # A SOC beyond 0 or 1 shows that the model is wrong by that much.
    beyond = max(mean[SOC] - 1, -mean[SOC], 0.0)
    report_soc(y, mean[SOC], variance[SOC] + tuning.ENDS_STD**2 + beyond**2)
    y.capacity = p.capacity_ah / (1 + mean[FADE])
    y.capacity_std = y.capacity * math.sqrt(variance[FADE] / (1 + mean[FADE]) ** 2 + tuning.GAIN_STD**2)
    y.r0, y.r0_std = r0_ohm * (1 + mean[GROWTH]), r0_ohm * math.sqrt(variance[GROWTH])
    y.current_bias, y.current_bias_std = mean[BIAS], math.sqrt(variance[BIAS])


@jit
def bank(u: Measurements, s: State, p: Settings, y: Outputs) -> None:
    population, m = s.population, s.sample
    hypotheses = population.hypotheses
    step_a = _read(u, s, p)
    y.soc_reopened = _spread_if_lost(s, p)
    best = hypotheses[population.leader]
    circuit = circuit_of(best, p, m.temperature)
    _set_errors(s, p, best, circuit, step_a)
    # The error states would excuse any voltage in time, so doubt is judged without them.
    miss_v = m.voltage + hypothesis.model_error(best, m)

    y.sample_used, weighted_v, total = False, 0.0, 0.0
    for index in range(population.alive):
        h, leads = hypotheses[index], index == population.leader
        weight = math.exp(h.log_weight)
        expected, used = hypothesis.update(h, p, m, circuit if leads else circuit_of(h, p, m.temperature))
        y.sample_used |= used
        weighted_v, total = weighted_v + weight * expected, total + weight
        if leads:
            miss_v -= expected
    y.voltage_model = weighted_v / total
    if usable(u):
        _doubt(s, p, miss_v, load_v(best, circuit, m.current))
    was_alone = population.alive == 1
    thin(population)
    _report(s, p, y, circuit.r0_ohm)
    y.polarisation = hypothesis.polarisation(hypotheses[population.leader], m)

    for index in range(population.alive):
        h = hypotheses[index]
        hypothesis.predict(h, p, m, circuit if was_alone else circuit_of(h, p, m.temperature))
