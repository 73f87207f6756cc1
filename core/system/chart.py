"""Turning states and transitions, as people write them, into a kernel. Guards are parsed, never evaluated."""

import ast
import keyword
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bdbattery.core.errors import InputError, unknown, within
from bdbattery.core.native import Kernel
from bdbattery.core.native.named import named_ports
from bdbattery.core.system import machine as m

MAX_ITEMS = 1000
"""States, transitions or outputs of one machine."""
MAX_CHARACTERS = 400
"""Of one transition."""

_TIME = r"(\d+(?:\.\d*)?(?:e-?\d)?|\.\d+) ?(ms|s|seconds?|min|minutes?|h|hours?)"
_SECONDS = {"ms": 1e-3, "s": 1, "se": 1, "mi": 60, "h": 3600, "ho": 3600}
_TRANSITION = re.compile(rf"(\w+) ?(?:->|→) ?(\w+)(?: after {_TIME})?(?: when (.+?)(?: for {_TIME})?)?")
_OPERATIONS: dict[type, int] = {
    ast.Add: m.ADD,
    ast.Sub: m.SUBTRACT,
    ast.Mult: m.MULTIPLY,
    ast.Div: m.DIVIDE,
    ast.Lt: m.BELOW,
    ast.LtE: m.AT_MOST,
    ast.Gt: m.BELOW,
    ast.GtE: m.AT_MOST,
    ast.Eq: m.EQUAL,
    ast.NotEq: m.UNEQUAL,
    ast.And: m.AND,
    ast.Or: m.OR,
}
_OVER_CELLS = {"min": m.LOWEST, "max": m.HIGHEST, "mean": m.MEAN}
_FUNCTIONS = {"abs": m.ABS, "missing": m.MISSING}
_GUARD = (
    "a guard has inputs, time, numbers, + - * /, comparisons, and, or, not, abs, missing, min, max and mean"
)


def machine_kernel(
    states: Mapping[str, Mapping[str, float]], transitions: Sequence[str], dt: float, cells: int
) -> Kernel:
    """Its inputs are the names in the guards. Its outputs are `state` and the names in the states."""
    outputs = list(dict.fromkeys(name for values in states.values() for name in values))
    _count("outputs", outputs)
    guards = _Guards()
    parsed = [_transition(text, list(states), guards) for text in transitions]
    for name in {"state", *outputs} & {*guards.inputs}:
        raise InputError(f"{name!r} is an output of the machine, so a guard cannot use it as an input")
    table = [[i, *(values.get(name, 0.0) for name in outputs)] for i, values in enumerate(states.values())]
    terms = np.reshape(guards.terms, (-1, 3))
    settings = m.MachineSettings(dt=dt, outputs=table, transitions=parsed, terms=terms)
    state = m.MachineState(samples_true=np.zeros(len(parsed)), values=np.zeros(len(terms)))
    inputs = named_ports(guards.inputs, cells)
    return Kernel(m.show, inputs, state, settings, named_ports(["state", *outputs]), m.advance)


def checked_states(given: Any) -> dict[str, dict[str, float]]:
    """Each state's outputs. A list of names gives states that have none."""
    if isinstance(given, list | tuple) and all(isinstance(name, str) for name in given):
        given = {name: {} for name in given}
    if not isinstance(given, Mapping) or not given or not all(isinstance(v, Mapping) for v in given.values()):
        raise InputError("states gives each state's outputs, as in {'off': {}, 'on': {'contactor': 1}}")
    _count("states", given)
    return {
        _name("a state", state, "any"): {
            _name("an output", name, "state"): within(f"{name} in {state}", value)
            for name, value in values.items()
        }
        for state, values in given.items()
    }


def checked_transitions(given: Any) -> list[str]:
    """A list, or one text with a semicolon or a new line between them."""
    if isinstance(given, str):
        given = [text for text in re.split("[;\n]", given) if text.strip()]
    if not isinstance(given, list | tuple):
        raise InputError("transitions is a list of texts, such as 'off -> on when key'")
    _count("transitions", given)
    for text in given:
        if not isinstance(text, str) or len(text) > MAX_CHARACTERS:
            raise InputError(f"a transition is text of at most {MAX_CHARACTERS} characters, not {text!r:.60}")
    return [" ".join(text.split()) for text in given]


def _count(what: str, items: Any) -> None:
    if len(items) > MAX_ITEMS:
        raise InputError(f"a machine has at most {MAX_ITEMS} {what}, not {len(items)}")


def _name(what: str, name: Any, reserved: str = "") -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
        raise InputError(
            f"the name of {what} is a letter and up to 63 letters, digits or _, not {name!r:.70}"
        )
    if name == reserved or (what != "a state" and keyword.iskeyword(name)):
        raise InputError(f"{what} cannot be named {name!r}")
    return name


def _transition(text: str, states: list[str], guards: "_Guards") -> m.Transition:
    try:
        found = _TRANSITION.fullmatch(text)
        if not found:
            raise InputError("it must read 'FROM -> TO [after 2 s] [when GUARD [for 10 ms]]'")
        source, target, after, after_unit, guard, lasting, lasting_unit = found.groups()
        for name in {target} - {*states} or {source} - {"any", *states}:
            raise unknown("state", name, states)
        return m.Transition(
            source=m.ANY if source == "any" else states.index(source),
            target=states.index(target),
            first=len(guards.terms),
            last=guards.parse(guard or "1"),
            after_s=float(after) * _SECONDS[after_unit[:2]] if after else 0.0,
            for_s=float(lasting) * _SECONDS[lasting_unit[:2]] if lasting else 0.0,
        )
    except InputError as error:
        raise InputError(f"in the transition {text!r}: {error}") from None


class _Guards:
    """Gathers the terms of guards. Each method returns the index of the term that holds its result."""

    def __init__(self) -> None:
        self.terms: list[tuple[int, float, float]] = []
        self.inputs: list[str] = []

    def parse(self, text: str) -> int:
        try:
            return self._term(ast.parse(text, mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise InputError(f"{text!r} cannot be read; {_GUARD}") from None

    def _add(self, operation: int, a: float = 0, b: float = 0) -> int:
        self.terms.append((operation, a, b))
        return len(self.terms) - 1

    def _input(self, name: str) -> int:
        if name not in self.inputs:
            self.inputs.append(_name("an input", name, "time"))
        return self.inputs.index(name)

    def _joined(self, operation: int, terms: list[int]) -> int:
        result = terms[0]
        for term in terms[1:]:
            result = self._add(operation, result, term)
        return result

    def _term(self, node: ast.expr) -> int:
        match node:
            case ast.Constant(value=int() | float() as value):
                return self._add(m.NUMBER, float(value))
            case ast.Name(id=name):
                return self._add(m.TIME) if name == "time" else self._add(m.INPUT, self._input(name))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self._add(m.NOT, self._term(operand))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self._add(m.SUBTRACT, self._add(m.NUMBER), self._term(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATIONS:
                return self._add(_OPERATIONS[type(op)], self._term(left), self._term(right))
            case ast.BoolOp(op=op, values=values):
                return self._joined(_OPERATIONS[type(op)], [self._term(each) for each in values])
            case ast.Compare(ops=ops) if all(type(op) in _OPERATIONS for op in ops):
                sides = [self._term(each) for each in (node.left, *node.comparators)]
                checks = [
                    self._add(
                        _OPERATIONS[type(op)], *((b, a) if isinstance(op, ast.Gt | ast.GtE) else (a, b))
                    )
                    for op, a, b in zip(ops, sides, sides[1:], strict=False)
                ]
                return self._joined(m.AND, checks)
            case ast.Call(func=ast.Name(id=name), args=[ast.Name(id=of)], keywords=[]) if name in _OVER_CELLS:
                return self._add(_OVER_CELLS[name], self._input(of))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
                return self._add(_FUNCTIONS[name], self._term(argument))
        raise InputError(f"{ast.unparse(node)!r} is not allowed; {_GUARD}")
