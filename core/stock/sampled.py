"""The blocks with a state."""

from bdbattery.core.native import Empty, Matrix, Struct, Vector, jit
from bdbattery.core.native.named import Ports
from bdbattery.core.simulation.signals import copy
from bdbattery.core.stock.functions import Output, clipped


class State(Struct):
    x: Vector


@jit
def show_state(u: Ports, s: State, p: Struct, y: Output) -> None:
    copy(s.x, y.value)


@jit
def hold(u: Ports, s: State, p: Empty, y: Output) -> None:
    for i in range(len(s.x)):
        s.x[i] = u.rows[0, i]


class Relay(Struct):
    switch_on: Vector
    switch_off: Vector
    output_on: Vector
    output_off: Vector


@jit
def hysteresis(u: Ports, s: State, p: Relay, y: Output) -> None:
    for i in range(len(s.x)):
        if u.rows[0, i] >= p.switch_on[i]:
            s.x[i] = p.output_on[i]
        elif u.rows[0, i] <= p.switch_off[i]:
            s.x[i] = p.output_off[i]


class Integral(Struct):
    dt: float
    gain: Vector
    low: Vector
    high: Vector
    has_band: bool
    band: float
    """An input outside it sets the integral to zero."""


@jit
def integrate(u: Ports, s: State, p: Integral, y: Output) -> None:
    for i in range(len(s.x)):
        if p.has_band and not abs(u.rows[0, i]) < p.band:
            s.x[i] = 0.0
        else:
            s.x[i] = clipped(s.x[i] + p.gain[i] * p.dt * u.rows[0, i], p.low[i], p.high[i])


class Slope(Struct):
    dt: float
    gain: Vector


@jit
def differentiate(u: Ports, s: State, p: Slope, y: Output) -> None:
    for i in range(len(s.x)):
        y.value[i] = p.gain[i] * (u.rows[0, i] - s.x[i]) / p.dt
        s.x[i] = u.rows[0, i]


class LinearState(State):
    following: Vector


class Linear(Struct):
    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix
    """With no columns if nothing feeds through."""


@jit
def _combine(of_state: Matrix, x: Vector, of_input: Matrix, inputs: Matrix, result: Vector) -> None:
    for i in range(len(result)):
        free, forced = 0.0, 0.0
        for j in range(len(x)):
            free += of_state[i, j] * x[j]
        for j in range(of_input.shape[1]):
            forced += of_input[i, j] * inputs[j, 0]
        result[i] = free + forced


@jit
def linear_output(u: Ports, s: LinearState, p: Linear, y: Output) -> None:
    _combine(p.c, s.x, p.d, u.rows, y.value)


@jit
def linear_advance(u: Ports, s: LinearState, p: Linear, y: Output) -> None:
    _combine(p.a, s.x, p.b, u.rows, s.following)
    copy(s.following, s.x)


@jit
def linear(u: Ports, s: LinearState, p: Linear, y: Output) -> None:
    linear_output(u, s, p, y)
    linear_advance(u, s, p, y)
