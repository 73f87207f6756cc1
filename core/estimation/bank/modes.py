"""A cell at any age: its model between and beyond the modes that were fitted. Most cells have only one."""

from bdbattery.core.estimation.bank import tuning
from bdbattery.core.model import Circuit, Model, circuit_at, ocv
from bdbattery.core.native import jit


@jit
def neighbours(modes: list[Model], capacity_ah: float) -> tuple[int, int, float]:
    """A newer mode, an older one, and the older one's weight. Modes go by falling capacity."""
    i, j = 0, len(modes) - 1
    if not j:
        return 0, 0, 0.0
    # Beyond the modes the trend is that of all of them, since two close ones differ mostly by chance.
    if modes[j].capacity_ah < capacity_ah < modes[0].capacity_ah:
        while capacity_ah < modes[i + 1].capacity_ah:
            i += 1
        j = i + 1
    newer, older = modes[i].capacity_ah, modes[j].capacity_ah
    weight = (newer - capacity_ah) / max(newer - older, tuning.TINY)
    return i, j, min(max(weight, -tuning.BEYOND), 1 + tuning.BEYOND)


@jit
def aged_ocv(modes: list[Model], capacity_ah: float, soc: float) -> float:
    i, j, weight = neighbours(modes, capacity_ah)
    newer = ocv(modes[i], soc)
    return newer + weight * (ocv(modes[j], soc) - newer) if weight else newer


@jit
def _mix(newer: float, older: float, weight: float) -> float:
    return max(newer + weight * (older - newer), tuning.LEAST_SHARE * min(newer, older))


@jit
def aged_circuit(modes: list[Model], capacity_ah: float, soc: float, temperature_c: float) -> Circuit:
    i, j, w = neighbours(modes, capacity_ah)
    a = circuit_at(modes[i], soc, temperature_c)
    if not w:
        return a
    b = circuit_at(modes[j], soc, temperature_c)
    return Circuit(
        _mix(a.r0_ohm, b.r0_ohm, w),
        (_mix(a.r_ohm[0], b.r_ohm[0], w), _mix(a.r_ohm[1], b.r_ohm[1], w), _mix(a.r_ohm[2], b.r_ohm[2], w)),
        (_mix(a.tau_s[0], b.tau_s[0], w), _mix(a.tau_s[1], b.tau_s[1], w), _mix(a.tau_s[2], b.tau_s[2], w)),
        _mix(a.hysteresis_v, b.hysteresis_v, w),
        max(a.error_v, b.error_v),
        max(a.slow_error_v, b.slow_error_v),
    )
