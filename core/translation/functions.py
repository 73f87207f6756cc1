"""Translating a function for one set of argument types.

Its text is made again and again, until a pass learns nothing new of its variables: their types, which of them
are used, and which pointers are written through.
"""

import ast
import inspect
import io
import re
import sys
import textwrap
import tokenize
from collections.abc import Sequence
from typing import Any, NamedTuple

from bdbattery.core.translation import helpers, scopes
from bdbattery.core.translation.statements import Statements, assignment
from bdbattery.core.translation.text import comment, identifier, indented, names_in
from bdbattery.core.translation.unit import FUNCTIONS, Unit, size_names
from bdbattery.core.translation.values import (
    ATOM,
    CALLS,
    INT,
    REAL,
    WRITES,
    Array,
    Bundle,
    Record,
    Scalar,
    Type,
    Untranslatable,
    Value,
    Variable,
    joined,
    widest,
)

NOTHING = Bundle(())
_MOST_PASSES = 100
_TARGET = re.compile(r"^(?P<margin> *)(?P<type>(const )?\w+ )?(?P<name>\w+)(?=(\[.*?\])? = )")
"""The start of a line that declares or assigns a variable."""


class Signature(NamedTuple):
    name: str
    parameters: list[Variable]
    result: Type
    can_fail: bool
    """Whether it raises in Python. It then returns whether all went well."""

    def applied_to(self, arguments: Sequence[Value]) -> str:
        """Each array is followed by those of its sizes that the function uses."""
        texts = []
        for parameter, argument in zip(self.parameters, arguments, strict=True):
            sizes = zip(parameter.size_variables, argument.sizes, strict=True)
            texts += [argument.passed] * parameter.is_used + [v.text for size, v in sizes if size.is_used]
        return f"{self.name}({', '.join(texts)})"


def translated(unit: Unit, function: Any, kinds: Sequence[Type]) -> Signature:
    """Add a function to the unit, with all that it calls."""
    function = getattr(function, "py_func", function)
    hints = map(function.__annotations__.get, inspect.signature(function).parameters)
    kinds = tuple(
        REAL if hint in (float, "float") and isinstance(k, Scalar) else k
        for k, hint in zip(kinds, hints, strict=False)
    )
    if (key := (function, kinds)) not in unit.functions:
        unit.functions[key] = None
        unit.functions[key] = _Function(unit, function, kinds).finished()
    if not unit.functions[key]:
        raise Untranslatable(f"{function.__name__} calls itself, and firmware has no recursion")
    return unit.functions[key]


def location(function: Any, lines_down: int = 0) -> str:
    code = getattr(inspect.unwrap(getattr(function, "py_func", function)), "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno + lines_down}" if code else ""


class _Function(Statements):
    def __init__(self, unit: Unit, function: Any, kinds: tuple[Type, ...]) -> None:
        self.unit, self.function, self.kinds = unit, function, kinds
        self.module, self.line = sys.modules.get(function.__module__), 1
        cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        self.outside = function.__globals__ | {name: cell.cell_contents for name, cell in cells}
        try:
            source = textwrap.dedent(inspect.getsource(function))
            (self.tree,) = (each for each in ast.parse(source).body if isinstance(each, ast.FunctionDef))
        except (OSError, SyntaxError, ValueError):
            raise Untranslatable(f"{function.__name__} must be a `def` in a file", self.where) from None
        tokens = tokenize.generate_tokens(io.StringIO(source).readline)
        self.remarks = {
            t.start[0]: t.string[1:]
            for t in tokens
            if t.type == tokenize.COMMENT and not t.string.startswith(("# noqa", "# type"))
        }
        given = list(inspect.signature(function).parameters)
        self.homes, self.names = scopes.homes(self.tree.body, set(given)), set[str]()
        self.spelt = {name: self._new_name(name) for name in dict.fromkeys(given + scopes.stored(self.tree))}
        self.variables = {(name, 0): Variable(self.spelt[name]) for name in given}
        self.parameters = list(self.variables.values())
        for parameter, kind in zip(self.parameters, kinds, strict=True):
            self._learn(parameter, Value("", kind, sizes=(Value("", INT),) * getattr(kind, "ndim", 0)))
        self.result: Type | None = None
        self.may_return_nothing = not scopes.always_returns(self.tree.body)
        self.can_fail = any(isinstance(node, ast.Raise) for node in ast.walk(self.tree))

    @property
    def where(self) -> str:
        return location(self.function, self.line - 1)

    def finished(self) -> Signature:
        try:
            passes = [self._pass()]
            while passes[-1] not in passes[:-1] and len(passes) < _MOST_PASSES:
                passes.append(self._pass())
            if self.result is not None and self.may_return_nothing:
                raise Untranslatable(f"{self.function.__name__} must return a number on every path")
            result = "void" if self.result is None else self.unit.type(self.result)
        except Untranslatable as error:
            error.where = "" if self.module is helpers else error.where or self.where
            raise
        variables = [v for each in self.parameters for v in (each, *each.size_variables) if v.is_used]
        said = [comment(text)] if (text := inspect.getdoc(self.function)) else []
        listed = ", ".join(map(self._declaration, variables)) or "void"
        head = f"static {'bool' if self.can_fail else result} %s({listed})"

        def code(name: str) -> str:
            return "\n".join([*said, head % name, "{", *indented(_excusing_unread(passes[-1][0])), "}"])

        name = self.unit.define(FUNCTIONS, (self.function, self.kinds), self._hint(), code)
        return Signature(
            name, self.parameters, NOTHING if self.result is None else self.result, self.can_fail
        )

    def _hint(self) -> str:
        name = self.function.__name__
        if self.module is helpers:
            return f"{name}_{self.unit.type(self.kinds[0]).removesuffix('_t')}"
        file = inspect.getmodulename(self.function.__code__.co_filename)
        return f"{name}_step" if name == file else f"{file}_{name}"

    def _pass(self) -> tuple[list[str], object]:
        self.pending, self.at_the_top, self.lines = [], [], []
        self.read: set[Variable] = set()
        self.assigned = set(self.parameters)
        self.declared = {v for each in self.parameters for v in (each, *each.size_variables)}
        self.visible = {name: each for (name, home), each in self.variables.items() if not home}
        self.counting: dict[Variable, Value] = {}
        self.temporaries: set[str] = set()
        self.unsaid = dict(self.remarks)
        lines = self.block(self.tree.body) + ["return true;"] * self.can_fail
        variables = [v for each in self.variables.values() for v in (each, *each.size_variables)]
        for variable in variables:
            variable.is_used = variable in self.read
        return self.at_the_top + lines, (self.result, [dict(vars(each)) for each in variables])

    def _new_name(self, hint: str) -> str:
        self.names.add(name := self._free_name(hint))
        return name

    def _free_name(self, hint: str, *taken: str) -> str:
        self.unit.local_names.add(name := identifier(hint, {*self.unit.names, *self.names, *taken}))
        return name

    def _temporary(self, hint: str) -> str:
        self.temporaries.add(name := self._free_name(hint, *self.temporaries))
        return name

    def block(self, body: scopes.Block, given: Sequence[tuple[ast.expr, Value]] = ()) -> list[str]:
        outer, self.lines, around = self.lines, [], dict(self.visible)
        own = {name: self._at_home(name, body) for name in self.homes.get(id(body), ())}
        self.visible |= own
        for target, value in given:
            if not (
                isinstance(target, ast.Name) and own.get(target.id) and own[target.id].name == value.text
            ):
                self.assign(target, value)
            else:
                self.counting[own[target.id]] = value
        for i, node in enumerate(body):
            self.line = node.lineno
            first = min((line for line in self.unsaid if line > self.tree.lineno), default=node.lineno + 1)
            if said := [
                self.unsaid.pop(line)
                for line in range(max(first, node.lineno - 3), node.lineno + 1)
                if line in self.unsaid
            ]:
                self.lines.append(comment(" ".join(each.strip() for each in said)))
            for name, variable in own.items():
                if variable not in {*self.declared, *self.counting} and scopes.mentions(node, name):
                    is_set = scopes.is_read_first(body[i:], name) is False
                    if not (is_set and isinstance(node, ast.Assign | ast.AnnAssign)):
                        self._declare(variable, is_set)
            self.statement(node)
            if self.lines and re.match(r"(return|break|continue)\b", self.lines[-1]):
                break
        lines, self.lines, self.visible = self.lines, outer, around
        return lines

    def _at_home(self, name: str, body: scopes.Block) -> Variable:
        return self.variables.setdefault((name, id(body)), Variable(self.spelt[name]))

    def declares(self, body: scopes.Block) -> bool:
        return bool(self.homes.get(id(body)))

    def is_visible(self, name: str) -> bool:
        return name in self.visible

    def variable(self, name: str) -> Variable:
        return self.visible[name]

    def counter(self, loop: ast.For, name: str | None) -> str:
        is_own = name in self.homes.get(id(loop.body), ()) and name not in scopes.stored(*loop.body)
        return self.spelt[name] if is_own and name else self._temporary("k")

    def local(self, name: str) -> Value | None:
        if not (variable := self.visible.get(name)):
            return None
        if variable in self.counting:
            return self.counting[variable]
        if variable.type is None:
            raise Untranslatable(f"{name} is read before it is set")
        sizes = (
            a or Value(b.name, INT, low=1)
            for a, b in zip(variable.sizes, variable.size_variables, strict=True)
        )
        value = Value(variable.name, variable.type, low=-variable.may_be_negative, sizes=tuple(sizes))
        return value.but(roots=(variable,), is_pointer=True) if value.is_reference else value

    def emit(self, line: str, defines: str = "") -> None:
        lines = [f"const {declared} = {text};" if declared else f"{text};" for declared, text in self.pending]
        read = names_in(" ".join(lines)) | names_in(line) - {defines}
        self.read |= {
            v for each in self.visible.values() for v in (each, *each.size_variables) if v.name in read
        }
        placed = [re.sub("@(.*?)@", self._place_scratch, each) for each in (*lines, line)]
        self.lines += placed
        self.pending = []

    def held(self, value: Value, hint: str = "") -> Value:
        if value.constant is not None:
            return value
        if value.is_reference or not value.text:
            raise Untranslatable("arrays and structs cannot be swapped or shared in one statement")
        is_result = value.effect == WRITES or isinstance(value.type, Bundle)
        name = self._temporary(hint or ("result" if is_result else "before"))
        self.pending.append((f"{self.unit.type(value.type)} {name}", value.text))
        return Value(name, value.type, low=value.low)

    def scratch(self, size: Value) -> Value:
        if not size.constant or size.type is not INT:
            raise Untranslatable("the size of scratch must be a constant")
        return Value(f"@{size.text}@", Array(REAL), sizes=(size,), roots=(Variable(""),))

    def store(self, variable: Variable, value: Value) -> None:
        variable.is_assigned_again |= variable in self.assigned
        self.assigned.add(variable)
        self._learn(variable, value)
        assert variable.type is not None
        if variable.written_at:
            self.note_write(value, variable.written_at)
        for constant, size, each in zip(variable.sizes, variable.size_variables, value.sizes, strict=True):
            if not constant:
                self.store(size, each)
        if not variable.is_used:
            self.discard(value)
        elif variable in self.declared:
            if (new := self._as_stored(variable, value)).text != variable.name:
                self.emit(assignment(variable.name, new), variable.name)
        elif (
            value.text == f"@{''.join(size.text for size in value.sizes)}@" and not variable.is_assigned_again
        ):
            self.emit(f"{self.unit.real} {variable.name}[{value.sizes[0].text}] = {{0}};", variable.name)
        else:
            fixed = "const " * (not variable.is_assigned_again and not value.is_reference)
            self.emit(
                f"{fixed}{self._declaration(variable)} = {self._as_stored(variable, value).text};",
                variable.name,
            )
        self.declared.add(variable)

    def _as_stored(self, variable: Variable, value: Value) -> Value:
        assert variable.type is not None
        return (value := self.converted(value, variable.type)).but(text=value.passed)

    def _place_scratch(self, found: re.Match[str]) -> str:
        """Scratch space that has no variable of its own gets a place that lasts for the whole function."""
        name = self._temporary("space")
        self.at_the_top.append(f"{self.unit.real} {name}[{found[1]}];")
        self.lines.append(f"memset({name}, 0, sizeof {name});")
        return name

    def _learn(self, variable: Variable, value: Value) -> None:
        sizes = tuple(None if each.constant is None else each for each in value.sizes)
        if variable.type is None:
            variable.type, variable.sizes = value.type, sizes
            names = size_names(variable.name, len(sizes)) if sizes else []
            variable.size_variables = [Variable(self._size_name(name), INT) for name in names]
        variable.type = widest(variable.type, value.type)
        variable.sizes = tuple(a if a == b else None for a, b in zip(variable.sizes, sizes, strict=True))
        variable.may_be_negative |= value.low < 0 and value.type is not REAL

    def _size_name(self, hint: str) -> str:
        return self.spelt.get(f" {hint}") or self.spelt.setdefault(f" {hint}", self._new_name(hint))

    def _declare(self, variable: Variable, is_set: bool) -> None:
        sizes = (
            size
            for constant, size in zip(variable.sizes, variable.size_variables, strict=True)
            if not constant
        )
        for each in (variable, *sizes):
            if each.is_used and each.type is not None:
                zero = (
                    "{0}"
                    if isinstance(each.type, Bundle)
                    else "0"
                    if isinstance(each.type, Scalar)
                    else "NULL"
                )
                self.lines.append(f"{self._declaration(each)}{f' = {zero}' * (not is_set)};")
            self.declared.add(each)

    def _declaration(self, variable: Variable) -> str:
        assert variable.type is not None
        kind = self.unit.type(variable.type)
        if isinstance(variable.type, Array | Record):
            return f"{'const ' * (not variable.written_at)}{kind} *{variable.name}"
        return f"{kind} {variable.name}"

    def note_write(self, target: Value, where: str = "") -> None:
        where = where or self.where
        if not target.roots:
            raise Untranslatable("it changes settings or a constant, which are read-only in C", where)
        for root in target.roots:
            root.written_at = root.written_at or where

    def leave(self, value: Value | None, has_failed: bool = False) -> None:
        if value is None or value.type == NOTHING:
            self.may_return_nothing = True
            self.discard(value or Value("", NOTHING))
            self.emit(f"return {'false' if has_failed else 'true'};" if self.can_fail else "return;")
            return
        if value.is_reference or self.can_fail:
            raise Untranslatable("a function can return only numbers, and only a kernel itself can raise")
        self.result = value.type if self.result is None else widest(self.result, value.type)
        self.emit(f"return {self.converted(value, self.result).text};")

    def call(self, function: Any, *arguments: Value) -> Value:
        signature = translated(self.unit, function, [each.type for each in arguments])
        if signature.can_fail:
            raise Untranslatable(f"{function.__name__} raises, which only a kernel itself can")
        passed, effect = [], 0
        for parameter, argument in zip(signature.parameters, arguments, strict=True):
            assert parameter.type is not None
            passed.append(self.converted(argument, parameter.type))
            if parameter.written_at:
                self.note_write(argument, "" if function is helpers.fill else parameter.written_at)
            elif argument.effect == WRITES and not parameter.is_used:
                self.pending.append(("", f"(void){argument.at(ATOM)}"))
            is_state = argument.is_reference and bool(argument.roots)
            effect = max(effect, argument.effect, WRITES if parameter.written_at else CALLS * is_state)
        return joined(signature.applied_to(passed), signature.result, ATOM).but(effect=effect)


def _excusing_unread(lines: list[str]) -> list[str]:
    """Compilers warn of a temporary that nothing reads, and of scratch space that is only written."""
    read = {name for line in lines for name in names_in(_TARGET.sub("", line))}
    excused = []
    for line in lines:
        excused.append(line)
        if (found := _TARGET.match(line)) and found["type"] and found["name"] not in read:
            excused.append(f"{found['margin']}(void){found['name']};")
    return excused
