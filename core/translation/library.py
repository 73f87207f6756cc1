"""Calls of Python's own functions, and of those of `math` and NumPy."""

import ast
import functools
import math
from typing import Any

import numpy as np

from bdbattery.core.native import scratch
from bdbattery.core.translation import helpers
from bdbattery.core.translation.operators import Operators
from bdbattery.core.translation.values import (
    BOOL,
    INT,
    PRODUCT,
    REAL,
    UNARY,
    UNSIGNED,
    Array,
    Bundle,
    Scalar,
    Value,
    joined,
    whole,
)

_IN_BOTH = (
    "ceil copysign cos cosh exp expm1 fabs floor fmod hypot isfinite isinf isnan log log10 log1p log2 sin "
    "sinh sqrt tan tanh trunc"
)
_INVERSES = ("cos", "cosh", "sin", "sinh", "tan", "tan2", "tanh")
_MATH = (
    {getattr(module, name): name for name in _IN_BOTH.split() for module in (math, np)}
    | {getattr(math, f"a{name}"): f"a{name}" for name in _INVERSES}
    | {getattr(np, f"arc{name}"): f"a{name}" for name in _INVERSES}
    | {math.erf: "erf", math.erfc: "erfc", math.pow: "pow", np.rint: "rint", np.round: "rint"}
)
_OF_TWO = ("atan2", "copysign", "fmod", "hypot", "pow")
_OF_NUMBERS: dict[tuple[Any, int], Any] = {
    (np.sign, 1): helpers.sign,
    (np.square, 1): helpers.square,
    (np.minimum, 2): helpers.minimum,
    (np.maximum, 2): helpers.maximum,
    **{(module.radians, 1): helpers.radians for module in (math, np)},
    **{(module.degrees, 1): helpers.degrees for module in (math, np)},
}
"""By the function, and its number of arguments."""
_METHODS = {
    "sum": helpers.total,
    "mean": helpers.mean,
    "min": helpers.least,
    "max": helpers.greatest,
    "argmin": helpers.place_of_least,
    "argmax": helpers.place_of_greatest,
}
_OF_AN_ARRAY = {getattr(np, name): helper for name, helper in _METHODS.items()} | {
    sum: helpers.total,
    min: helpers.first_least,
    max: helpers.first_greatest,
}
_CASTS: dict[Any, Scalar] = {float: REAL, np.float64: REAL, bool: BOOL, np.uint64: UNSIGNED}


class Library(Operators):
    def scratch(self, size: Value) -> Value:
        raise NotImplementedError

    def built_in(self, function: Any, arguments: list[Value]) -> Value | None:
        """None if it has no translation for these arguments."""
        ndims = [each.type.ndim if isinstance(each.type, Array) else 0 for each in arguments]
        if function in _MATH and len(arguments) == 1 + (_MATH[function] in _OF_TWO):
            return self.math(_MATH[function], *arguments)
        if helper := _OF_NUMBERS.get((function, len(arguments))):
            return self.call(helper, *self.common(*arguments, least=INT)).but(low=-1)
        if function is np.interp and ndims == [0, 1, 1]:
            return self.call(helpers.interpolate, self.converted(arguments[0], REAL), *arguments[1:])
        if function is np.dot and ndims == [1, 1]:
            return self.call(helpers.dot, *arguments)
        match arguments:
            case [Value(type=Array()) as array] if function in _OF_AN_ARRAY:
                return self.call(_OF_AN_ARRAY[function], self.flat(array))
            case [Value(type=Bundle()) as items] if function in (min, max):
                return self._extreme(function, self.parts(items))
            case [only]:
                return self._of_one(function, only)
            case [_, _, *_] if function in (min, max):
                return self._extreme(function, arguments)
            case [base, exponent] if function in (pow, np.power):
                return self.arithmetic(ast.Pow, base, exponent)
            case [a, b] if function is helpers.quotient:
                return joined(f"{a.text} / {b.text}", a.type, PRODUCT)
        return None

    def method(self, owner: Value, name: str, arguments: list[Value]) -> Value | None:
        if not isinstance(owner.type, Array):
            return None
        if name in _METHODS and not arguments:
            return self.call(_METHODS[name], self.flat(owner))
        if name == "reshape" and arguments:
            sizes = self.parts(arguments[0]) if isinstance(arguments[0].type, Bundle) else arguments
            if len(sizes) <= 3 and all(each.constant != -1 for each in sizes):
                return self.view(owner, whole(0), list(map(self.integer, sizes)))
        return None

    def _extreme(self, function: Any, arguments: list[Value]) -> Value:
        values = self.common(*arguments, least=INT)
        if all(each.constant is not None for each in values):
            return function(values, key=lambda each: each.constant)
        of_two = functools.partial(self.call, helpers.lesser if function is min else helpers.greater)
        return functools.reduce(of_two, values).but(low=function(each.low for each in values))

    def _of_one(self, function: Any, value: Value) -> Value | None:
        if function is np.uint64 and value.constant is not None:
            return self.unit.number(np.uint64(value.constant))
        if function in _CASTS:
            return self.converted(value, _CASTS[function])
        if function is round and value.type is REAL:
            return self.integer(self.math("rint", value))
        if function in (int, np.int64, round):
            return self.integer(value)
        if function in (abs, np.abs) and value.type is REAL:
            return self.math("fabs", value)
        if function in (abs, np.abs):
            return self.call(helpers.magnitude, self.integer(value))
        if function is helpers.cast:
            return joined(f"(int32_t){value.at(UNARY)}", INT, UNARY)
        if function is len:
            return self.length(value)
        return self.scratch(value) if function is scratch else None
