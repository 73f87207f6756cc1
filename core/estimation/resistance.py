"""Fang's second filter: R0, given SOC and the RC voltages, and the state of health that it implies."""

import math

from bdbattery.core.estimation.measurements import Measurements, known, usable
from bdbattery.core.model import Model, circuit_at, ocv
from bdbattery.core.native import Struct, jit

_USUAL_S = 10.0  # The span of the mean that is taken off. A longer one lets an error in the pairs through.
_ERROR_S = 1.0  # The model's error lasts at least this long, so faster samples tell no more.


class ResistanceInputs(Measurements):
    soc: float
    polarisation: float


class ResistanceState(Struct):
    growth: float = 1.0
    """R0 over the model's. If that is the cell's own, neither SOC nor temperature is taken for age."""
    variance: float
    usual_drop_v: float = math.nan
    usual_H: float


class ResistanceSettings(Struct):
    dt: float
    growth_variance: float
    end_of_life_growth: float
    new_growth: float
    """That of the new cell, where `soh` is 1."""
    voltage_noise_v: float
    changes_only: bool
    model: Model


class ResistanceOutputs(Struct):
    r0: float
    r0_std: float
    soh: float


@jit
def changes_only(s: ResistanceState, drop: float, H: float, dt: float) -> tuple[float, float]:
    """Our safeguard: the SOC filter takes a steady error in R0 for one in SOC, so only changes show it."""
    if math.isnan(s.usual_drop_v):
        s.usual_drop_v, s.usual_H = drop, H
    drop, H, share = drop - s.usual_drop_v, H - s.usual_H, min(dt / _USUAL_S, 1.0)
    s.usual_drop_v += share * drop
    s.usual_H += share * H
    return drop, H


@jit
def resistance(u: ResistanceInputs, s: ResistanceState, p: ResistanceSettings, y: ResistanceOutputs) -> None:
    circuit = circuit_at(p.model, known(u.soc), u.temperature)
    if usable(u) and math.isfinite(u.soc + u.polarisation):
        z, H = u.voltage - ocv(p.model, u.soc) - u.polarisation, circuit.r0_ohm * u.current
        if p.changes_only:
            z, H = changes_only(s, z, H, p.dt)
        fitted_R = circuit.error_v**2 / min(p.dt / _ERROR_S, 1.0)
        K = (
            s.variance
            * H
            / (H**2 * s.variance + (p.voltage_noise_v**2 if p.voltage_noise_v > 0 else fitted_R))
        )
        s.growth += K * (z - H * s.growth)
        s.variance *= 1 - K * H
    y.r0, y.r0_std = s.growth * circuit.r0_ohm, math.sqrt(s.variance) * circuit.r0_ohm
    y.soh = (p.end_of_life_growth - s.growth / p.new_growth) / (p.end_of_life_growth - 1)
    s.variance += p.growth_variance
