"""The interacting multiple model: one filter for each ageing mode, weighed by how well each predicts."""

import math

from bdbattery.core.estimation.artificial import ArtificialSettings, acquiring, measure, update
from bdbattery.core.estimation.filter import STATES, FilterInputs, FilterOutputs, FilterState, polarisation
from bdbattery.core.estimation.measurements import counted
from bdbattery.core.estimation.safeguards import advance, circuit_for, expect, reopen, report
from bdbattery.core.native import Cube, Matrix, Struct, Vector, jit, scratch

GUESS_WIDTH = 0.1  # A mode this share of capacity from the guess starts half as likely, so none is barred.


class ImmState(Struct):
    filters: list[FilterState]
    predictions: list[FilterOutputs]
    expected_soc: Vector
    probability: Vector
    """Of each mode, before this sample."""
    z: Matrix
    noise: Matrix
    """Each mode's R."""
    mixed_x: Matrix
    mixed_P: Cube


class ImmSettings(Struct):
    modes: list[ArtificialSettings]
    transition: Matrix
    shared_noise: bool


class ImmOutputs(FilterOutputs):
    mode_probability: Vector


@jit
def imm(u: FilterInputs, s: ImmState, p: ImmSettings, y: ImmOutputs) -> None:
    modes, mu = len(s.filters), y.mode_probability
    y.voltage_model = 0.0
    for j in range(modes):
        expect(u, s.filters[j], p.modes[j], s.predictions[j])
        s.expected_soc[j] = s.filters[j].x[0]
        y.voltage_model += s.probability[j] * s.predictions[j].voltage_model
    y.sample_used, y.soc_reopened = s.predictions[0].sample_used, False
    # All modes share one R, or the mode that was fitted worst would win whenever none fits.
    shared_R = scratch(STATES)
    for j in range(modes if y.sample_used else 0):
        circuit = circuit_for(u, s.filters[j], p.modes[j], s.expected_soc[j])
        # A wrong mode is always off, so only the bank's joint error casts doubt on SOC.
        if p.modes[j].reopening:
            y.soc_reopened |= reopen(s.filters[j], p.modes[j], circuit, u.voltage - y.voltage_model)
        innovation = u.voltage - s.predictions[j].voltage_model
        measure(s.filters[j], p.modes[j], circuit, innovation, s.z[j], s.noise[j])
        for i in range(STATES):
            shared_R[i] += s.probability[j] * s.noise[j, i]
    for j in range(modes):
        mu[j] = math.log(s.probability[j])
        if y.sample_used:
            R = shared_R if p.shared_noise else s.noise[j]
            y.soc_reopened |= acquiring(s.filters[j], p.modes[j], R)
            mu[j] += update(s.filters[j], p.modes[j], s.z[j], R)
    _normalise_logarithms(mu)
    _combine(s, y, p.modes[0].clamping)
    _mix(s, p.transition, mu)
    for j in range(modes):
        advance(u, s.filters[j], p.modes[j], circuit_for(u, s.filters[j], p.modes[j], s.expected_soc[j]))


@jit
def _normalise_logarithms(values: Vector) -> None:
    largest, total = -math.inf, 0.0
    for value in values:
        largest = max(largest, value)
    for j in range(len(values)):
        values[j] = math.exp(values[j] - largest)
        total += values[j]
    for j in range(len(values)):
        values[j] /= total


@jit
def _combine(s: ImmState, y: ImmOutputs, clamping: bool) -> None:
    mu = y.mode_probability
    soc, variance, y.polarisation = 0.0, 0.0, 0.0
    for j in range(len(mu)):
        soc += mu[j] * s.filters[j].x[0]
        y.polarisation += mu[j] * polarisation(s.filters[j], s.filters[j].x)
    for j in range(len(mu)):
        variance += mu[j] * (s.filters[j].P[0, 0] + (s.filters[j].x[0] - soc) ** 2)
    report(y, soc, variance, clamping)


@jit
def _mix(s: ImmState, transition: Matrix, mu: Vector) -> None:
    """Restart each filter from the mean of all, weighted by the chance that its mode came from theirs."""
    dx, P = s.mixed_x, s.mixed_P  # Only each filter's move is summed, which rounding cannot bias.
    modes, n = dx.shape
    for j in range(modes):
        x, s.probability[j] = s.filters[j].x, 0.0
        for i in range(modes):
            s.probability[j] += transition[i, j] * mu[i]
        for a in range(n):
            dx[j, a] = 0.0
            for i in range(modes):
                dx[j, a] += transition[i, j] * mu[i] / s.probability[j] * (s.filters[i].x[a] - x[a])
            for b in range(a + 1):
                total = 0.0
                for i in range(modes):
                    other = s.filters[i]
                    apart = (other.x[a] - x[a] - dx[j, a]) * (other.x[b] - x[b] - dx[j, b])
                    total += transition[i, j] * mu[i] * (other.P[a, b] + apart)
                P[j, a, b] = P[j, b, a] = total / s.probability[j]
    for j in range(modes):
        own = s.filters[j]
        own.x[0], own.uncounted = counted(own.x[0], dx[j, 0], own.uncounted)
        for a in range(n):
            own.x[a] += dx[j, a] if a else 0.0
            for b in range(n):
                own.P[a, b] = P[j, a, b]
