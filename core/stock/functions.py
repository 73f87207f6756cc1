"""The blocks with no state. Their inputs are the rows of `u.rows`."""

import math

from bdbattery.core.native import Empty, Matrix, Struct, Vector, jit
from bdbattery.core.native.named import Ports
from bdbattery.core.system.series import row_at


class Output(Struct):
    value: Vector


class Weights(Struct):
    weights: Matrix


@jit
def weighted_sum(u: Ports, s: Empty, p: Weights, y: Output) -> None:
    for i in range(len(y.value)):
        total = 0.0
        for row in range(len(p.weights)):
            total += p.weights[row, i] * u.rows[row, i]
        y.value[i] = total


class Factors(Struct):
    divides: Vector
    refuses_zero: Vector
    """Python's numbers refuse to be divided by zero, and numpy's do not."""


@jit
def product(u: Ports, s: Empty, p: Factors, y: Output) -> None:
    for i in range(len(y.value)):
        total = 1.0
        for row in range(len(p.divides)):
            factor = u.rows[row, i]
            if factor == 0 and p.refuses_zero[row] > 0:
                raise ZeroDivisionError("division by zero")
            total = total / factor if p.divides[row] > 0 else total * factor
        y.value[i] = total


class Band(Struct):
    low: Vector
    high: Vector
    missing_is_high: bool


@jit
def clipped(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    raised = low if value < low else value
    return high if raised > high else raised


@jit
def clip(u: Ports, s: Empty, p: Band, y: Output) -> None:
    for i in range(len(y.value)):
        value = clipped(u.rows[0, i], p.low[i], p.high[i])
        y.value[i] = p.high[i] if p.missing_is_high and math.isnan(value) else value


@jit
def dead_band(u: Ports, s: Empty, p: Band, y: Output) -> None:
    for i in range(len(y.value)):
        value = u.rows[0, i]
        y.value[i] = value - p.high[i] if value > p.high[i] else value - p.low[i] if value < p.low[i] else 0.0


@jit
def absolute(u: Ports, s: Empty, p: Empty, y: Output) -> None:
    for i in range(len(y.value)):
        y.value[i] = abs(u.rows[0, i])


@jit
def sign(u: Ports, s: Empty, p: Empty, y: Output) -> None:
    for i in range(len(y.value)):
        value = u.rows[0, i]
        y.value[i] = 1.0 if value > 0 else -1.0 if value < 0 else abs(value)


@jit
def signed_root(u: Ports, s: Empty, p: Empty, y: Output) -> None:
    for i in range(len(y.value)):
        value = u.rows[0, i]
        y.value[i] = -math.sqrt(-value) if value < 0 else math.sqrt(value)


class Exponent(Struct):
    exponent: float
    must_be_real: bool


@jit
def power(u: Ports, s: Empty, p: Exponent, y: Output) -> None:
    for i in range(len(y.value)):
        y.value[i] = u.rows[0, i] ** p.exponent
        if p.must_be_real and math.isfinite(u.rows[0, i]) and not math.isfinite(y.value[i]):
            raise ArithmeticError("the power is not a finite real number")


class Threshold(Struct):
    threshold: float
    is_flag: bool


@jit
def switch(u: Ports, s: Empty, p: Threshold, y: Output) -> None:
    is_first = u.rows[2, 0] != 0 if p.is_flag else u.rows[2, 0] >= p.threshold
    for i in range(len(y.value)):
        y.value[i] = u.rows[0 if is_first else 1, i]


class Table(Struct):
    x: Vector
    y: Vector
    holds: bool


@jit
def lookup(u: Ports, s: Empty, p: Table, y: Output) -> None:
    last = len(p.x) - 1
    for i in range(len(y.value)):
        x = u.rows[0, i]
        if x < p.x[0] or x > p.x[last]:
            raise ValueError("its input is outside the table; put a CLIP before it")
        row = last if math.isnan(x) else row_at(p.x, x)
        if p.holds or x == p.x[row]:
            y.value[i] = p.y[row]
        else:
            row = min(row, last - 1)
            y.value[i] = (p.y[row + 1] - p.y[row]) / (p.x[row + 1] - p.x[row]) * (x - p.x[row]) + p.y[row]


class Picks(Struct):
    """For each output and element, the input and element that it is taken from."""

    row: Matrix
    column: Matrix


@jit
def pick(u: Ports, s: Empty, p: Picks, y: Ports) -> None:
    for port in range(len(p.row)):
        for i in range(p.row.shape[1]):
            y.rows[port, i] = u.rows[int(p.row[port, i]), int(p.column[port, i])]
