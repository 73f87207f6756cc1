"""Arithmetic, indexing and conversion, with Python's meaning in C's types."""

import ast
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

from bdbattery.core.translation import helpers
from bdbattery.core.translation.unit import Unit, item_names
from bdbattery.core.translation.values import (
    AND,
    ATOM,
    BITS,
    BOOL,
    CHOICE,
    COMPARISON,
    INT,
    LONG,
    OR,
    PRODUCT,
    READS,
    REAL,
    SHIFT,
    STABLE,
    SUM,
    UNARY,
    UNSIGNED,
    WRITES,
    Array,
    Bundle,
    Scalar,
    Type,
    Untranslatable,
    Value,
    flag,
    joined,
    whole,
    widest,
)

ARITHMETIC: dict[type, tuple[str, int, Callable[[Any, Any], Any]]] = {
    ast.Add: ("+", SUM, operator.add),
    ast.Sub: ("-", SUM, operator.sub),
    ast.Mult: ("*", PRODUCT, operator.mul),
    ast.Div: ("/", PRODUCT, operator.truediv),
    ast.FloorDiv: ("/", PRODUCT, operator.floordiv),
    ast.Mod: ("%", PRODUCT, operator.mod),
    ast.LShift: ("<<", SHIFT, operator.lshift),
    ast.RShift: (">>", SHIFT, operator.rshift),
    ast.BitAnd: ("&", BITS, operator.and_),
    ast.BitOr: ("|", BITS, operator.or_),
    ast.BitXor: ("^", BITS, operator.xor),
}
_DIVISIONS: dict[type, tuple[Any, Any]] = {
    ast.FloorDiv: (helpers.floor_divide, helpers.real_floor_divide),
    ast.Mod: (helpers.modulo, helpers.real_modulo),
}
_COMPARISONS: dict[type, tuple[str, Callable[[Any, Any], bool]]] = {
    ast.Lt: ("<", operator.lt),
    ast.LtE: ("<=", operator.le),
    ast.Gt: (">", operator.gt),
    ast.GtE: (">=", operator.ge),
    ast.Eq: ("==", operator.eq),
    ast.NotEq: ("!=", operator.ne),
}
_LARGE_FACTOR = 1000


class Operators:
    unit: Unit

    def call(self, function: Any, *arguments: Value) -> Value:
        raise NotImplementedError

    def held(self, value: Value, hint: str = "") -> Value:
        """Evaluate it now, into a temporary variable."""
        raise NotImplementedError

    def once(self, value: Value) -> Value:
        """For a value whose text is about to be written twice."""
        return self.held(value) if value.effect == WRITES else value

    def common(self, *values: Value, least: Scalar = BOOL) -> list[Value]:
        """Numbers, in the one type that holds them all."""
        if not all(isinstance(each.type, Scalar) for each in values):
            raise Untranslatable("only single numbers can be computed with: write a loop over an array")
        kind = max(least, *(cast(Scalar, each.type) for each in values))
        return [self.converted(each, kind) for each in values]

    def converted(self, value: Value, kind: Type) -> Value:
        if value.type == kind:
            return value
        widest(value.type, kind)
        if isinstance(kind, Bundle):
            parts = zip(self.parts(value), kind.items, strict=True)
            return self.bundle([self.converted(*each) for each in parts], kind.kind)
        if kind is BOOL:
            return self.compared(ast.NotEq, value, whole(0))
        if kind is REAL and value.constant is not None and not value.text.isupper():
            return self.unit.number(float(value.constant))
        if value.type is REAL:
            value = self.call(helpers.to_index, value).but(low=-1)
        if value.type == kind or (value.constant is not None and kind not in (REAL, UNSIGNED)):
            return value.but(type=kind)
        return value.but(text=f"({self.unit.type(kind)}){value.at(UNARY)}", type=kind, rank=UNARY)

    def integer(self, value: Value) -> Value:
        return self.converted(value, INT) if value.type in (BOOL, REAL) else self.common(value)[0]

    def math(self, name: str, *arguments: Value) -> Value:
        """A function of C's library."""
        listed = ", ".join(each.text for each in self.common(*arguments, least=REAL))
        if name.startswith("is"):
            return joined(f"{name}({listed}) != 0", BOOL, COMPARISON, *arguments)
        return joined(f"{name}{'f' * self.unit.is_single}({listed})", REAL, ATOM, *arguments)

    def arithmetic(self, op: type, left: Value, right: Value) -> Value:
        if op is ast.Pow:
            return self._power(left, right)
        if op is ast.MatMult and left.type == right.type == Array(REAL):
            return self.call(helpers.dot, left, right)
        if op not in ARITHMETIC:
            raise Untranslatable("this operator has no translation")
        symbol, rank, compute = ARITHMETIC[op]
        if rank <= SHIFT:  # `math.floor`, for one, gives an integer in Python and a real number in C.
            left, right = (self.integer(each) if each.type is REAL else each for each in (left, right))
        left, right = self.common(left, right, least=_least_type(op, left, right))
        is_known = left.type is not REAL and None not in (left.constant, right.constant)
        is_known &= right.constant != 0 or op not in _DIVISIONS
        constant: Any = compute(left.constant, right.constant) if is_known else None
        if is_known and (op in _DIVISIONS or abs(constant) >= 2**31 or (left.text + right.text).isdigit()):
            return whole(constant)
        if op is ast.Add and "0" in (left.text, right.text):
            return right if left.text == "0" else left
        if op in _DIVISIONS and left.type is not UNSIGNED:
            low = min(0, right.low, left.low if op is ast.FloorDiv else 0)
            return self.call(_DIVISIONS[op][left.type is REAL], left, right).but(low=low)
        if op is ast.LShift and left.type is LONG and left.constant is not None:
            left = left.but(text=f"(int64_t){left.at(UNARY)}", rank=UNARY)
        if left.type is BOOL and op is not ast.BitXor and right.effect < WRITES:
            text = f"{left.at(COMPARISON)} {2 * symbol} {right.at(COMPARISON)}"
            return joined(text, BOOL, AND if op is ast.BitAnd else OR, left, right)
        # Compilers ask for brackets around the operands of shifts and bit operations.
        ranks = (UNARY, UNARY) if rank <= SHIFT else (rank, rank + 1)
        text = f"{left.at(ranks[0])} {symbol} {right.at(ranks[1])}"
        low = constant if is_known else _lowest(op, left, right)
        return joined(text, left.type, rank, left, right, constant=constant, low=low or 0)

    def _power(self, base: Value, exponent: Value) -> Value:
        base, _ = self.common(base, exponent, least=INT)
        if (
            base.constant is not None
            and base.constant > 0
            and not base.text.isupper()
            and exponent.text.isdigit()
        ):
            return self.unit.number(base.constant**exponent.constant)
        if exponent.constant == 2:
            return self.call(helpers.square, base)
        return self.math("pow", base, exponent)

    def compared(self, op: type, left: Value, right: Value) -> Value:
        if op not in _COMPARISONS:
            raise Untranslatable("this comparison has no translation")
        (symbol, compute), (left, right) = _COMPARISONS[op], self.common(left, right)
        if left.constant is not None and right.constant is not None:
            return flag(compute(left.constant, right.constant))
        sides = (each.at(ATOM if each.text[0] == "!" else SUM) for each in (left, right))
        return joined(f" {symbol} ".join(sides), BOOL, COMPARISON, left, right)

    def chosen(self, test: Value, first: Value, second: Value) -> Value:
        if first.parts and len(first.parts) == len(second.parts) and not first.text:
            test = self.held(test) if test.effect else test
            return self.bundle(
                [self.chosen(test, *pair) for pair in zip(first.parts, second.parts, strict=True)]
            )
        kind = widest(first.type, second.type)
        first, second = self.converted(first, kind), self.converted(second, kind)
        texts = (each.passed if each.is_reference else each.at(COMPARISON) for each in (first, second))
        text = f"{test.at(COMPARISON)} ? {' : '.join(texts)}"
        value = joined(text, kind, CHOICE, test, first, second, low=min(first.low, second.low))
        if not value.is_reference:
            return value
        sizes = (
            a if a == b else self.chosen(test, a, b) for a, b in zip(first.sizes, second.sizes, strict=True)
        )
        roots = first.roots + second.roots if first.roots and second.roots else ()
        return value.but(text=f"({text})", rank=ATOM, sizes=tuple(sizes), roots=roots, is_pointer=True)

    def bundle(self, parts: Sequence[Value], kind: Any = None) -> Value:
        """A tuple. One that holds an array or a struct has no text, and can only be unpacked."""
        bundle, text = Bundle(tuple(each.type for each in parts), kind), ""
        if parts and not any(each.is_reference or not each.text for each in parts):
            listed = ", ".join(each.text for each in parts)
            text = f"({self.unit.type(bundle)}){{{f'{{{listed}}}' if bundle.is_array else listed}}}"
        low = min((each.low for each in parts if each.type is not REAL), default=0)
        return joined(text, bundle, UNARY, *parts, parts=tuple(parts), low=low)

    def parts(self, value: Value) -> list[Value]:
        if not isinstance(value.type, Bundle):
            raise Untranslatable("only a tuple can be unpacked")
        if value.parts:
            return list(value.parts)
        names = zip(item_names(value.type), value.type.items, strict=True)
        value = self.held(value) if "(" in value.text else value
        return [
            Value(f"{value.text}.{name}", kind, effect=value.effect, low=value.low) for name, kind in names
        ]

    def length(self, value: Value) -> Value:
        if not isinstance(value.type, Array | Bundle):
            raise Untranslatable("only an array, a list or a tuple has a length")
        return value.sizes[0] if value.sizes else whole(len(value.type.items))  # type: ignore[union-attr]

    def size(self, sizes: Sequence[Value]) -> Value:
        return functools.reduce(functools.partial(self.arithmetic, ast.Mult), sizes)

    def flat(self, array: Value) -> Value:
        return self.view(array, whole(0), [self.size(array.sizes)])

    def indexed(self, owner: Value, indices: Sequence[Value]) -> Value:
        kind = owner.type
        if isinstance(kind, Bundle) and len(indices) == 1:
            return self._item(owner, kind, indices[0])
        if not isinstance(kind, Array) or len(indices) > kind.ndim:
            raise Untranslatable("this has fewer dimensions than indices")
        offset, *others = map(self._within, indices, owner.sizes)
        for index, size in zip(others, owner.sizes[1:], strict=False):
            offset = self.arithmetic(ast.Add, self.arithmetic(ast.Mult, offset, size), index)
        if rest := owner.sizes[len(indices) :]:
            return self.view(owner, self.size([offset, *rest]), rest)
        effect = max(owner.effect, offset.effect, READS if isinstance(kind.item, Scalar) else STABLE)
        return Value(f"{owner.at(ATOM)}[{offset.text}]", kind.item, effect=effect, roots=owner.roots)

    def _item(self, owner: Value, kind: Bundle, index: Value) -> Value:
        if index.constant is not None and -len(kind.items) <= index.constant < len(kind.items):
            if owner.parts:
                return owner.parts[index.constant]
            name = item_names(kind)[index.constant]
            return joined(f"{owner.at(ATOM)}.{name}", kind.items[index.constant], ATOM, owner, low=owner.low)
        if not kind.is_array or index.constant is not None:
            raise Untranslatable("a tuple of mixed types takes only a constant index, within its length")
        owner = self.held(owner) if "(" in owner.text else owner
        text = f"{owner.text}.at[{self._within(index, self.length(owner)).text}]"
        return joined(text, kind.items[0], ATOM, owner, index, low=owner.low)

    def _within(self, index: Value, size: Value) -> Value:
        index = self.integer(index)
        if index.constant is not None and index.constant < 0:
            return self.arithmetic(ast.Sub, size, whole(-index.constant))
        return self.call(helpers.from_end, *self.common(index, size)) if index.low < 0 else index

    def sliced(self, owner: Value, start: Value | None, stop: Value | None) -> Value:
        if not isinstance(owner.type, Array):
            raise Untranslatable("only an array can be sliced")

        def end(index: Value) -> Value:
            if index.constant is not None and size.constant is not None:
                return whole(helpers.slice_end(index.constant, size.constant))
            return self.call(helpers.slice_end, *self.common(self.integer(index), size))

        size, *rest = owner.sizes
        count = size if stop is None else end(stop)
        if start is None:
            return owner.but(sizes=(count, *rest))
        count = self.arithmetic(ast.Sub, count, start := end(start))
        if stop is not None:
            count = self.call(helpers.greater, *self.common(count, whole(0)))
        return self.view(owner, self.size([start, *rest]), (count.but(low=1), *rest))

    def view(self, owner: Value, offset: Value, sizes: Sequence[Value]) -> Value:
        assert isinstance(owner.type, Array)
        kind = Array(owner.type.item, len(sizes))
        if offset.constant == 0:
            return owner.but(type=kind, sizes=tuple(sizes))
        text = f"&{owner.at(ATOM)}[{offset.text}]"
        return joined(text, kind, UNARY, owner, offset, sizes=tuple(sizes), roots=owner.roots)


def _least_type(op: type, left: Value, right: Value) -> Scalar:
    """Python's integers do not overflow, so what is likely to outgrow 32 bits gets 64."""
    if op is ast.Div:
        return REAL
    if ARITHMETIC[op][1] == BITS:
        return BOOL
    constants = [abs(each.constant) for each in (left, right) if each.constant is not None]
    is_large = op is ast.LShift or (op is ast.Mult and max(constants, default=0) >= _LARGE_FACTOR)
    return LONG if is_large and len(constants) < 2 else INT


def _lowest(op: type, left: Value, right: Value) -> int:
    if op is ast.Sub:
        return -1 if right.constant is None else left.low - right.constant
    if min(left.low, right.low) < 0:
        return -1
    return left.low + right.low if op is ast.Add else 0
