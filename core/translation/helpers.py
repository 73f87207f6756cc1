"""What Python has and C lacks. These are translated like any kernel's function, once for each type."""

import math
from typing import Any

import numpy as np

LARGEST_INDEX = 2**30


def cast(x: Any) -> int:
    """C's conversion, which is undefined for NaN and for large numbers."""
    return int(x)


def quotient(a: Any, b: Any) -> Any:
    """C's division of integers, which rounds toward zero."""
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def lesser(a: Any, b: Any) -> Any:
    """The first, if either is NaN."""
    return b if b < a else a


def greater(a: Any, b: Any) -> Any:
    """The first, if either is NaN."""
    return b if b > a else a


def minimum(a: Any, b: Any) -> Any:
    """NaN if either is."""
    return b if b < a or math.isnan(b) else a


def maximum(a: Any, b: Any) -> Any:
    """NaN if either is."""
    return b if b > a or math.isnan(b) else a


def sign(x: Any) -> Any:
    return 1 if x > 0 else -1 if x < 0 else x


def radians(angle: float) -> float:
    return angle * (math.pi / 180)


def degrees(angle: float) -> float:
    return angle * (180 / math.pi)


def magnitude(n: Any) -> Any:
    return -n if n < 0 else n


def square(x: Any) -> Any:
    return x * x


def to_index(x: Any) -> int:
    """Toward zero, and defined for every input."""
    return 0 if math.isnan(x) else cast(min(max(x, -LARGEST_INDEX), LARGEST_INDEX))


def from_end(index: Any, size: Any) -> Any:
    """A negative index counts from the end."""
    return index + size if index < 0 else index


def slice_end(index: Any, size: Any) -> Any:
    return min(max(from_end(index, size), 0), size)


def floor_divide(a: Any, b: Any) -> Any:
    if b == 0:
        return 0
    toward_zero = quotient(a, b)
    return toward_zero - 1 if toward_zero * b != a and (a < 0) != (b < 0) else toward_zero


def modulo(a: Any, b: Any) -> Any:
    """With the sign of b."""
    return a - b * floor_divide(a, b) if b != 0 else 0


def real_modulo(a: Any, b: Any) -> Any:
    """With the sign of b."""
    rest = math.fmod(a, b)
    return rest + b if rest != 0 and (rest < 0) != (b < 0) else rest


def real_floor_divide(a: Any, b: Any) -> Any:
    return np.rint((a - real_modulo(a, b)) / b) if b != 0 else a / b


def total(values: Any) -> float:
    result = 0.0
    for value in values:
        result += value
    return result


def mean(values: Any) -> float:
    return total(values) / len(values)


def least(values: Any) -> Any:
    """NaN if any is."""
    result = values[0]
    for value in values:
        result = minimum(result, value)
    return result


def greatest(values: Any) -> Any:
    """NaN if any is."""
    result = values[0]
    for value in values:
        result = maximum(result, value)
    return result


def first_least(values: Any) -> Any:
    """As Python's min, which passes over a NaN unless it comes first."""
    result = values[0]
    for value in values:
        result = min(result, value)
    return result


def first_greatest(values: Any) -> Any:
    """As Python's max, which passes over a NaN unless it comes first."""
    result = values[0]
    for value in values:
        result = max(result, value)
    return result


def place_of(wanted: Any, values: Any) -> int:
    for i, value in enumerate(values):
        if value == wanted or math.isnan(value):
            return i
    return 0


def place_of_least(values: Any) -> int:
    return place_of(least(values), values)


def place_of_greatest(values: Any) -> int:
    return place_of(greatest(values), values)


def dot(a: Any, b: Any) -> float:
    result = 0.0
    for i in range(min(len(a), len(b))):
        result += a[i] * b[i]
    return result


def interpolate(x: float, knots: Any, values: Any) -> float:
    """Level beyond the ends."""
    if x < knots[0]:
        return values[0]
    for i in range(1, min(len(knots), len(values))):
        if x < knots[i]:
            slope = (values[i] - values[i - 1]) / (knots[i] - knots[i - 1])
            return values[i - 1] + slope * (x - knots[i - 1])
    return x if math.isnan(x) else values[-1]


def fill(target: Any, value: float) -> None:
    for i in range(len(target)):
        target[i] = value
