"""A sensor that goes wrong at a set time."""

import math

from bdbattery.core.native import Matrix, Struct, Vector, jit
from bdbattery.core.native.noise import Random, uniform


class FaultInputs(Struct):
    healthy: Vector


class FaultState(Struct):
    """`past` is a ring of the latest readings, and `last` each cell's last known one before the fault."""

    sample: int
    past: Matrix
    last: Vector
    random: Random


class FaultSettings(Struct):
    """Times are in samples. `stuck_at` is NaN to stick at the last reading."""

    start: float
    end: float
    affected: Vector
    delay: float
    gain: float
    bias: float
    stuck: bool
    stuck_at: float
    spike: float
    spike_share: float
    dropout: float


class FaultOutputs(Struct):
    faulty: Vector
    active: bool


@jit
def _delayed(s: FaultState, delay: float, cell: int) -> float:
    position = max(s.sample - delay, 0.0)
    k = int(position)
    earlier = s.past[k % len(s.past), cell]
    if position == k:
        return earlier
    return earlier + (position - k) * (s.past[(k + 1) % len(s.past), cell] - earlier)


@jit
def fault(u: FaultInputs, s: FaultState, p: FaultSettings, y: FaultOutputs) -> None:
    y.active = p.start <= s.sample < p.end
    for cell in range(len(u.healthy)):
        reading = s.past[s.sample % len(s.past), cell] = u.healthy[cell]
        if not math.isnan(reading) and (not y.active or math.isnan(s.last[cell])):
            s.last[cell] = reading
        if y.active and p.affected[cell] > 0:
            reading = _delayed(s, p.delay, cell)
            if p.stuck:
                reading = s.last[cell] if math.isnan(p.stuck_at) else p.stuck_at
            reading = p.gain * reading + p.bias
            draw = uniform(s.random)
            if draw < p.spike_share:
                reading += p.spike if draw < p.spike_share / 2 else -p.spike
            if uniform(s.random) < p.dropout:
                reading = math.nan
        y.faulty[cell] = reading
    s.sample += 1
