"""A cell at any age: its model between and beyond the modes that were fitted. Most cells have only one."""

from bdbattery.core.model import Circuit, Model, circuit_at, ocv
from bdbattery.core.native import jit

_LEAST_SHARE = 0.2


@jit
def neighbours(modes: list[Model], capacity_ah: float) -> tuple[int, float]:
    """The mode after which this capacity falls, and the next one's weight. Modes go by falling capacity."""
    if len(modes) == 1:
        return 0, 0.0
    i = 0
    while i < len(modes) - 2 and capacity_ah < modes[i + 1].capacity_ah:
        i += 1
    newer, older = modes[i].capacity_ah, modes[i + 1].capacity_ah
    # A trend is followed for one more step at most.
    return i, min(max((newer - capacity_ah) / max(newer - older, 1e-9), -1.0), 2.0)


@jit
def aged_ocv(modes: list[Model], capacity_ah: float, soc: float) -> float:
    i, weight = neighbours(modes, capacity_ah)
    newer = ocv(modes[i], soc)
    return newer + weight * (ocv(modes[i + 1], soc) - newer) if weight else newer


@jit
def _mix(newer: float, older: float, weight: float) -> float:
    return max(newer + weight * (older - newer), _LEAST_SHARE * min(newer, older))


@jit
def aged_circuit(modes: list[Model], capacity_ah: float, soc: float, temperature_c: float) -> Circuit:
    i, w = neighbours(modes, capacity_ah)
    a = circuit_at(modes[i], soc, temperature_c)
    if not w:
        return a
    b = circuit_at(modes[i + 1], soc, temperature_c)
    return Circuit(
        _mix(a.r0_ohm, b.r0_ohm, w),
        (_mix(a.r_ohm[0], b.r_ohm[0], w), _mix(a.r_ohm[1], b.r_ohm[1], w), _mix(a.r_ohm[2], b.r_ohm[2], w)),
        (_mix(a.tau_s[0], b.tau_s[0], w), _mix(a.tau_s[1], b.tau_s[1], w), _mix(a.tau_s[2], b.tau_s[2], w)),
        _mix(a.hysteresis_v, b.hysteresis_v, w),
        max(a.error_v, b.error_v),
        max(a.slow_error_v, b.slow_error_v),
    )
