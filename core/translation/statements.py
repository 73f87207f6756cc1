"""Translating statements."""

import ast
import re
from collections.abc import Sequence

from bdbattery.core.translation import helpers
from bdbattery.core.translation.expressions import Expressions
from bdbattery.core.translation.operators import ARITHMETIC
from bdbattery.core.translation.scopes import Block, stored
from bdbattery.core.translation.text import indented, names_in
from bdbattery.core.translation.values import (
    BOOL,
    CALLS,
    INT,
    LONG,
    REAL,
    SUM,
    UNARY,
    WRITES,
    Array,
    Bundle,
    Record,
    Scalar,
    Untranslatable,
    Value,
    Variable,
    whole,
)


class Statements(Expressions):
    lines: list[str]
    line: int
    """The line of the Python that is being translated."""

    def emit(self, line: str, defines: str = "") -> None:
        """Add a line, after what is pending."""
        raise NotImplementedError

    def block(self, body: Block, given: Sequence[tuple[ast.expr, Value]] = ()) -> list[str]:
        """The lines of a block, which starts by assigning what is `given`."""
        raise NotImplementedError

    def variable(self, name: str) -> Variable:
        raise NotImplementedError

    def is_visible(self, name: str) -> bool:
        raise NotImplementedError

    def declares(self, body: Block) -> bool:
        raise NotImplementedError

    def store(self, variable: Variable, value: Value) -> None:
        raise NotImplementedError

    def counter(self, loop: ast.For, name: str | None) -> str:
        """A name for a loop's counter: its own, if nothing else changes that or reads it afterwards."""
        raise NotImplementedError

    def note_write(self, target: Value) -> None:
        raise NotImplementedError

    def leave(self, value: Value | None, has_failed: bool = False) -> None:
        raise NotImplementedError

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(value):
                self.discard(self.value(value))
            case ast.AnnAssign(target, _, ast.expr() as value):
                self.assign(target, self.value(value))
            case ast.Assign([target], value):
                self._widen_if_counter(target, value)
                self.assign(target, self.value(value))
            case ast.Assign(targets, value):
                shared = self.held(self.value(value))
                for target in targets:
                    self.assign(target, shared)
            case ast.AugAssign(target, op, value):
                if self.in_place(self.value, target).effect == WRITES:
                    raise Untranslatable("this index changes the state: give it a line of its own")
                self._widen_if_counter(target, whole_value := ast.BinOp(target, op, value))
                self.assign(target, self.value(whole_value))
            case ast.If():
                self._if(node, self.truth(node.test))
            case ast.While(test, body, []):
                self.emit(f"while ({self.in_place(self.truth, test).text}) {{")
                self._close(self.block(body))
            case ast.For(orelse=[]):
                self._for(node)
            case ast.Break() | ast.Continue():
                self.emit(f"{type(node).__name__.lower()};")
            case ast.Return(None) | ast.Return(ast.Constant(None)):
                self.leave(None)
            case ast.Return(ast.expr() as value):
                self.leave(self.value(value))
            case ast.Raise():
                self.leave(None, has_failed=True)
            case _:
                raise Untranslatable(f"`{ast.unparse(node).splitlines()[0]:.60}` has no translation")

    def discard(self, value: Value) -> None:
        if value.effect == WRITES or self.pending:
            self.emit(f"{value.text};" if value.type == Bundle(()) else f"(void){value.at(UNARY)};")

    def assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.store(self.variable(target.id), value)
        elif isinstance(target, ast.Tuple):
            self._unpack(target.elts, value)
        else:
            if value.effect == WRITES and isinstance(target, ast.Subscript):
                value = self.held(value)
            if value.type is LONG:
                self._widen(target)
            self._write(self.value(target), value)

    def _write(self, place: Value, value: Value) -> None:
        self.note_write(place)
        if isinstance(place.type, Scalar):
            self.emit(assignment(place.text, self.converted(value, place.type)))
        elif not (isinstance(place.type, Array) and place.type.item is REAL):
            raise Untranslatable("a struct cannot be assigned whole: assign its fields")
        elif value.type == place.type:
            sizes = [(a.constant, b.constant) for a, b in zip(place.sizes, value.sizes, strict=True)]
            if any(a != b and None not in (a, b) for a, b in sizes):
                raise Untranslatable("the two arrays differ in size")
            count = self.size(place.sizes).at(UNARY)
            self.emit(f"memmove({place.text}, {value.text}, (size_t){count} * sizeof({self.unit.real}));")
        else:
            self.discard(self.call(helpers.fill, self.flat(place), *self.common(value, least=REAL)))

    def _unpack(self, targets: list[ast.expr], value: Value) -> None:
        if not value.parts and all(
            isinstance(t, ast.Name) and not self.variable(t.id).is_used for t in targets
        ):
            return self.discard(value)
        parts = self.parts(value)
        if len(parts) != len(targets):
            raise Untranslatable(f"{len(parts)} values cannot be unpacked into {len(targets)}")
        for i, part in enumerate(parts):
            if any(self._would_change(target, part) for target in targets[:i]):
                parts[i] = self.held(part)
        for target, part in zip(targets, parts, strict=True):
            self.assign(target, part)
        return None

    def _would_change(self, target: ast.expr, value: Value) -> bool:
        """Whether assigning to `target` first could change `value`."""
        if isinstance(target, ast.Name):
            return self.variable(target.id).name in names_in(
                " ".join(each.text for each in (value, *value.sizes))
            )
        if isinstance(target, ast.Attribute):
            return value.effect >= CALLS or bool(
                value.effect and re.search(rf"[.>]{re.escape(target.attr)}_?\b", value.text)
            )
        return (
            isinstance(target, ast.Tuple) or value.effect >= CALLS or bool(value.effect and "[" in value.text)
        )

    def _widen_if_counter(self, target: ast.expr, value: ast.expr) -> None:
        """A field that is computed from itself may outgrow 32 bits, as a count of samples does."""
        match value:
            case ast.IfExp(_, first, second):
                self._widen_if_counter(target, first)
                self._widen_if_counter(target, second)
            case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult()) if ast.unparse(target) in ast.unparse(
                value
            ):
                self._widen(target)

    def _widen(self, target: ast.expr) -> None:
        if isinstance(target, ast.Attribute):
            record = self.in_place(self.value, target.value).type
            if isinstance(record, Record) and (target.attr, INT, ()) in record.members:
                self.unit.counters.add((record.kind, target.attr))

    def _if(self, node: ast.If, test: Value, head: str = "if") -> None:
        if test.constant is not None:
            return self._decided(node.body if test.constant else node.orelse, head)
        self.emit(f"{head} ({test.text}) {{")
        self.lines += indented(self.block(node.body))
        match node.orelse:
            case [ast.If() as inner] if not self.declares(node.orelse):
                self.line = inner.lineno
                return self._if(inner, self.in_place(self.truth, inner.test), "} else if")
        return self._decided(node.orelse, "} else if")

    def _decided(self, body: Block, head: str) -> None:
        """The last branch of an if statement, or the only one that the sizes leave."""
        lines = self.block(body)
        if head != "if":
            self.lines += ["} else {", *indented(lines), "}"] if lines else ["}"]
        else:
            self.lines += ["{", *indented(lines), "}"] if lines and self.declares(body) else lines

    def _close(self, body: list[str]) -> None:
        self.lines += [*indented(body), "}"]

    def _for(self, node: ast.For) -> None:
        index: ast.expr | None = None
        item, items = node.target, None
        match node.iter, node.target:
            case ast.Call(ast.Name("range"), arguments, []), _:
                index, limits = node.target, list(map(self.integer, self.values(arguments)))
            case ast.Call(ast.Name("enumerate"), [source], []), ast.Tuple([index, item]):
                items = self.value(source)
            case _:
                items = self.value(node.iter)
        if items:
            items = self.held(items, "items") if "(" in items.text and not items.is_reference else items
            limits = [self.length(items)]
        start, stop, step = [whole(0), *limits, whole(1)] if len(limits) == 1 else [*limits, whole(1)][:3]
        if not step.constant:
            raise Untranslatable("the step of a range must be a constant other than 0")
        if None not in (start.constant, stop.constant) and not range(
            start.constant, stop.constant, step.constant
        ):
            return
        changed = {self.variable(name).name for name in stored(node) if self.is_visible(name)}
        if items and changed & names_in(items.text):
            raise Untranslatable("the loop assigns to what it goes through")
        # Python works the end out once.
        if stop.effect or changed & names_in(stop.text):
            stop = self.held(stop, "end")
        name = self.counter(node, index.id if isinstance(index, ast.Name) else None)
        start, stop = self.common(start, stop)
        count = Value(
            name, start.type, low=start.low if step.constant > 0 else 0 if stop.text == "-1" else stop.low
        )
        move = {1: "++", -1: "--"}.get(step.constant, f" += {step.text}")
        test = f"{name} {'<' if step.constant > 0 else '>'} {stop.at(SUM)}"
        self.emit(f"for ({self.unit.type(count.type)} {name} = {start.text}; {test}; {name}{move}) {{", name)
        given = [(index, count)] if index else []
        self._close(self.block(node.body, given + ([(item, self.indexed(items, [count]))] if items else [])))


def assignment(place: str, value: Value) -> str:
    """As `+=` and the like, where that means the same."""
    for symbol, rank, _ in ARITHMETIC.values():
        rest = value.text.removeprefix(f"{place} {symbol} ")
        if (
            rest != value.text
            and value.rank == rank
            and value.type is not BOOL
            and _is_one_operand(rest, rank)
        ):
            return f"{place} {symbol}= {rest[1:-1] if _bare(rest) == '_' else rest};"
    return f"{place} = {value.text};"


def _is_one_operand(text: str, rank: int) -> bool:
    return not any(f" {symbol} " in _bare(text) for symbol, each, _ in ARITHMETIC.values() if each <= rank)


def _bare(text: str) -> str:
    """With an underscore for all that is in brackets."""
    while (bare := re.sub(r"\([^()]*\)|\[[^][]*\]", "_", text)) != text:
        text = bare
    return text
