"""Translating expressions, in Python's order of evaluation."""

import ast
import builtins
import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from bdbattery.core.translation import helpers
from bdbattery.core.translation.library import Library
from bdbattery.core.translation.structs import member
from bdbattery.core.translation.text import comment
from bdbattery.core.translation.unit import CONSTANTS, scalar_of
from bdbattery.core.translation.values import (
    AND,
    ATOM,
    BOOL,
    COMPARISON,
    INT,
    OR,
    REAL,
    UNARY,
    WRITES,
    Array,
    Bundle,
    Record,
    Untranslatable,
    Value,
    flag,
    joined,
    whole,
)

Pending = list[tuple[str, str]]
"""What must be evaluated first: a temporary's declaration, or nothing, and an expression."""


class Expressions(Library):
    module: ModuleType | None
    outside: Mapping[str, Any]
    """The function's globals and closure."""
    pending: Pending
    at_the_top: list[str]

    def local(self, name: str) -> Value | None:
        raise NotImplementedError

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(number):
                return self.unit.number(number)
            case ast.Name(name) if found := self.local(name):
                return found
            case ast.Name() | ast.Attribute() if self._is_global(node):
                return self._constant(node)
            case ast.Attribute(owner, name):
                return self._attribute(self.value(owner), name)
            case ast.Subscript(owner, ast.Slice(start, stop, None)):
                ends = (self.value(each) if each else None for each in (start, stop))
                return self.sliced(self.value(owner), *ends)
            case ast.Subscript(owner, index):
                first, *indices = self.values(
                    [owner, *(index.elts if isinstance(index, ast.Tuple) else [index])]
                )
                return self.indexed(first, indices)
            case ast.BinOp(left, op, right):
                return self.arithmetic(type(op), *self.values([left, right]))
            case ast.UnaryOp(op, operand):
                return self._unary(op, operand)
            case ast.BoolOp():
                return self._logical(node, self.value)
            case ast.Compare(left, [ast.In() | ast.NotIn() as op], [right]):
                item, among = self.values([left, right])
                item, is_absent = self.once(item), isinstance(op, ast.NotIn)
                tests = [
                    self.compared(ast.NotEq if is_absent else ast.Eq, item, p) for p in self.parts(among)
                ]
                return self._all(is_absent, tests)
            case ast.Compare(left, ops, others):
                sides = self.values([left, *others])
                sides[1:-1] = map(self.once, sides[1:-1])
                return self._all(
                    True, [self.compared(type(op), *sides[i : i + 2]) for i, op in enumerate(ops)]
                )
            case ast.IfExp(test, first, second):
                if (condition := self.truth(test)).constant is not None:
                    return self.value(first if condition.constant else second)
                return self.chosen(
                    condition, self.in_place(self.value, first), self.in_place(self.value, second)
                )
            case ast.Tuple(items):
                return self.bundle(self.values(items))
            case ast.Call(ast.Name("float"), [ast.Constant("nan" | "inf" | "-inf" as text)]):
                return self.unit.number(float(text))
            case ast.Slice():
                raise Untranslatable("a slice can be only of the first index, with no step: write a loop")
            case ast.Call():
                return self._call(node)
        raise Untranslatable(f"`{ast.unparse(node):.60}` has no translation")

    def truth(self, node: ast.expr) -> Value:
        return (
            self._logical(node, self.truth)
            if isinstance(node, ast.BoolOp)
            else self.converted(self.value(node), BOOL)
        )

    def values(self, nodes: Sequence[ast.expr]) -> list[Value]:
        """C leaves the order of operands open, so if one changes what another reads, they go first."""
        each, found = (
            [self._apart(self.value, n.value if isinstance(n, ast.Starred) else n) for n in nodes],
            [],
        )
        acts = any(pending or value.effect == WRITES for pending, value in each)
        is_ordered = acts and sum(bool(pending or value.effect) for pending, value in each) > 1
        for node, (pending, value) in zip(nodes, each, strict=True):
            self.pending += pending
            if is_ordered and value.effect and not value.is_reference:
                value = self.held(value)
            found += self.parts(value) if isinstance(node, ast.Starred) else [value]
        return found

    def _apart(self, translate: Callable[[ast.expr], Value], node: ast.expr) -> tuple[Pending, Value]:
        outer, self.pending = self.pending, []
        value = translate(node)
        inner, self.pending = self.pending, outer
        return inner, value

    def in_place(self, translate: Callable[[ast.expr], Value], node: ast.expr) -> Value:
        """For what is evaluated only sometimes, so that nothing of it may move before the statement."""
        pending, value = self._apart(translate, node)
        if not pending:
            return value
        if value.is_reference or not value.text:
            raise Untranslatable("this choice is too involved: write it as an if statement")
        self.at_the_top += [f"{declared};" for declared, _ in pending if declared]
        steps = [f"{declared.split()[-1]} = {text}" if declared else text for declared, text in pending]
        return Value(f"({', '.join([*steps, value.text])})", value.type, effect=WRITES, low=value.low)

    def _unary(self, op: ast.unaryop, operand: ast.expr) -> Value:
        if isinstance(op, ast.Not):
            value = self.truth(operand)
            if value.constant is not None:
                return flag(not value.constant)
            if re.fullmatch(r"is\w+\([^()]*\) != 0", value.text):
                return value.but(text=value.text.replace("!= 0", "== 0"))
            return joined(f"!{value.at(UNARY)}", BOOL, UNARY, value)
        value = self.value(operand)
        if isinstance(op, ast.Invert) and value.type is BOOL:  # As in NumPy.
            return self.compared(ast.Eq, value, flag(False))
        (value,) = self.common(value, least=INT)
        if isinstance(op, ast.UAdd):
            return value
        if isinstance(op, ast.Invert):
            return joined(f"~{value.at(ATOM)}", value.type, UNARY, value, low=-1)
        constant = None if value.constant is None else -value.constant
        return joined(f"-{value.at(ATOM)}", value.type, UNARY, value, constant=constant, low=-1)

    def _logical(self, node: ast.BoolOp, translate: Callable[[ast.expr], Value]) -> Value:
        is_and, (first, *others) = isinstance(node.op, ast.And), node.values
        operands = [translate(first), *(self.in_place(translate, each) for each in others)]
        if all(each.type is BOOL for each in operands):
            return self._all(is_and, operands)
        if any(each.effect == WRITES for each in operands):
            raise Untranslatable("`and` or `or` of numbers cannot hold a call that changes the state")
        result = operands.pop()
        for each in reversed(operands):
            result = self.chosen(self.converted(each, BOOL), *((result, each) if is_and else (each, result)))
        return result

    def _all(self, is_and: bool, operands: list[Value]) -> Value:
        """All of them, or else any."""
        operands = [each for each in operands if each.constant is not is_and] or [flag(is_and)]
        if any(each.constant is not None for each in operands) and all(
            each.effect < WRITES for each in operands
        ):
            return next(each for each in operands if each.constant is not None)
        text = (" && " if is_and else " || ").join(each.at(COMPARISON) for each in operands)
        return joined(text, BOOL, AND if is_and else OR, *operands) if operands[1:] else operands[0]

    def _attribute(self, owner: Value, name: str) -> Value:
        match owner.type:
            case Record():
                return member(owner, name)
            case Bundle(_, kind) if kind and name in kind._fields:
                return self.indexed(owner, [whole(kind._fields.index(name))])
            case Array() if name in ("shape", "size"):
                return self.bundle(owner.sizes) if name == "shape" else self.size(owner.sizes)
        raise Untranslatable(f"`.{name}` has no translation")

    def _is_global(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Attribute):
            return self._is_global(node.value) and isinstance(self.outer(node.value), ModuleType | type)
        return isinstance(node, ast.Name) and not self.local(node.id)

    def outer(self, node: ast.expr) -> Any:
        """The Python object that a global name stands for."""
        if isinstance(node, ast.Attribute) and hasattr(owner := self.outer(node.value), node.attr):
            return getattr(owner, node.attr)
        if isinstance(node, ast.Name) and (node.id in self.outside or hasattr(builtins, node.id)):
            return self.outside[node.id] if node.id in self.outside else getattr(builtins, node.id)
        raise Untranslatable(f"`{ast.unparse(node):.60}` is not defined")

    def _constant(self, node: ast.Name | ast.Attribute) -> Value:
        """A module's constant keeps its name, and the comment beside it."""
        found, unit = self.outer(node), self.unit
        name, module = (
            (node.id, self.module) if isinstance(node, ast.Name) else (node.attr, self.outer(node.value))
        )
        if isinstance(found, np.ndarray) and 1 <= found.ndim <= 3:
            kind = Array(scalar_of(found), found.ndim)
            return Value(unit.table(found, name.upper()), kind, sizes=tuple(map(whole, found.shape)))
        value, initialiser = self._literal(found)
        if value.type is BOOL or not (value.parts or math.isfinite(found)):
            return value

        def code(own: str) -> str:
            said = re.search(rf"^[\w, ]*\b{name}\b[\w, ]* = .*?  # (.*)", _source(module), re.M)
            above = f"{comment(said[1])}\n" if said else ""
            if value.type is INT and abs(found) < 2**15:
                return f"{above}enum {{ {own} = {initialiser} }};"
            return f"{above}static const {unit.type(value.type)} {own} = {initialiser};"

        return value.but(text=unit.define(CONSTANTS, (name, repr(found)), name.upper(), code), rank=ATOM)

    def _literal(self, found: Any) -> tuple[Value, str]:
        if not isinstance(found, tuple) or not found:
            return (value := self.unit.number(found)), value.text
        parts, texts = zip(*map(self._literal, found), strict=True)
        value = self.bundle(parts, type(found) if hasattr(found, "_fields") else None)
        return value, ("{{%s}}" if value.type.is_array else "{%s}") % ", ".join(texts)  # type: ignore[union-attr]

    def _call(self, node: ast.Call) -> Value:
        given = self.values([*node.args, *(each.value for each in node.keywords)])
        arguments = given[: len(given) - len(node.keywords)]
        keywords = {str(each.arg): v for each, v in zip(node.keywords, given[len(arguments) :], strict=True)}
        if self._is_global(node.func):
            function = self.outer(node.func)
            is_tuple = isinstance(function, type) and hasattr(function, "_fields")
            if not keywords and (value := self.built_in(function, arguments)):
                return value
            if is_tuple or hasattr(function, "py_func") or self.module is helpers:
                return self._construct_or_call(function, is_tuple, arguments, keywords)
        elif isinstance(node.func, ast.Attribute):
            owner = self.value(node.func.value)
            if not keywords and (value := self.method(owner, node.func.attr, arguments)):
                return value
        raise Untranslatable(f"this call of `{ast.unparse(node.func):.60}` has no translation")

    def _construct_or_call(
        self, function: Any, is_tuple: bool, arguments: list[Value], keywords: dict[str, Value]
    ) -> Value:
        try:
            bound = inspect.signature(function).bind(*arguments, **keywords)
        except TypeError as error:
            raise Untranslatable(f"{function.__name__}: {error}") from None
        bound.apply_defaults()
        values = [
            each if isinstance(each, Value) else self._literal(each)[0] for each in bound.arguments.values()
        ]
        if not is_tuple:
            return self.call(function, *values)
        kinds = [function.__annotations__.get(name) for name in function._fields]
        return self.bundle(
            [self.converted(v, REAL) if k is float else v for v, k in zip(values, kinds, strict=True)],
            function,
        )


def _source(module: Any) -> str:
    try:
        return inspect.getsource(module)
    except (OSError, TypeError):
        return ""
