"""The kernel of a state machine. Its transitions and their guards are tables."""

import math

from bdbattery.core.native import Matrix, Struct, Vector, jit
from bdbattery.core.native.named import Ports

ANY = -1
NUMBER, INPUT, LOWEST, HIGHEST, MEAN, TIME = 0, 1, 2, 3, 4, 5
ADD, SUBTRACT, MULTIPLY, DIVIDE, ABS, MISSING = 6, 7, 8, 9, 10, 11
BELOW, AT_MOST, EQUAL, UNEQUAL, AND, OR, NOT = 12, 13, 14, 15, 16, 17, 18
_ROUNDING = 1e-6


class Transition(Struct):
    """Its guard is the terms from `first` to `last`, which is the answer."""

    source: int
    target: int
    first: int
    last: int
    after_s: float
    for_s: float


class MachineSettings(Struct):
    dt: float
    outputs: Matrix
    transitions: list[Transition]
    terms: Matrix
    """A row is an operation and its two arguments: earlier terms, an input or a number."""


class MachineState(Struct):
    state: int
    sample: int
    samples_in_state: int
    samples_true: Vector
    values: Vector


@jit
def _over_cells(operation: int, rows: Matrix, row: int) -> float:
    """NaN if any cell is."""
    result = rows[row, 0]
    for cell in range(1, rows.shape[1]):
        value = rows[row, cell]
        if operation == MEAN:
            result += (value - result) / (cell + 1)
        elif math.isnan(value) or (value < result if operation == LOWEST else value > result):
            result = value
    return result


@jit
def _arithmetic(operation: int, a: float, b: float) -> float:
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    return a / b if operation == DIVIDE else abs(a)


@jit
def _logic(operation: int, a: float, b: float) -> bool:
    if operation == MISSING:
        return math.isnan(a)
    if operation <= AT_MOST:
        return a < b if operation == BELOW else a <= b
    if operation <= UNEQUAL:
        return a == b if operation == EQUAL else a < b or a > b
    if operation <= OR:
        return a > 0 and b > 0 if operation == AND else a > 0 or b > 0
    return not a > 0


@jit
def _holds(u: Ports, s: MachineState, p: MachineSettings, transition: Transition) -> bool:
    """Whether the guard is true for any cell."""
    for cell in range(u.rows.shape[1]):
        for term in range(transition.first, transition.last + 1):
            operation, a, b = int(p.terms[term, 0]), p.terms[term, 1], p.terms[term, 2]
            if operation == NUMBER:
                s.values[term] = a
            elif operation == INPUT:
                s.values[term] = u.rows[int(a), cell]
            elif operation == TIME:
                s.values[term] = (s.sample + _ROUNDING) * p.dt
            elif operation >= MISSING:
                s.values[term] = 1.0 if _logic(operation, s.values[int(a)], s.values[int(b)]) else 0.0
            elif operation >= ADD:
                s.values[term] = _arithmetic(operation, s.values[int(a)], s.values[int(b)])
            elif cell == 0:
                s.values[term] = _over_cells(operation, u.rows, int(a))
        if s.values[transition.last] > 0:
            return True
    return False


@jit
def show(u: Ports, s: MachineState, p: MachineSettings, y: Ports) -> None:
    for port in range(len(y.rows)):
        y.rows[port, 0] = p.outputs[s.state, port]


@jit
def advance(u: Ports, s: MachineState, p: MachineSettings, y: Ports) -> None:
    s.samples_in_state += 1
    taken = -1
    for i in range(len(p.transitions)):
        transition = p.transitions[i]
        applies = transition.source == s.state or (transition.source == ANY and transition.target != s.state)
        s.samples_true[i] = s.samples_true[i] + 1 if applies and _holds(u, s, p, transition) else 0.0
        has_held = s.samples_true[i] > 0 and (s.samples_true[i] + _ROUNDING) * p.dt >= transition.for_s
        if taken < 0 and has_held and (s.samples_in_state + _ROUNDING) * p.dt >= transition.after_s:
            taken = i
    if taken >= 0:
        s.state, s.samples_in_state, s.samples_true[taken] = p.transitions[taken].target, 0, 0.0
    s.sample += 1
