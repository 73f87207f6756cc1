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
        result = value if value < result or math.isnan(value) else result
    return result


def greatest(values: Any) -> Any:
    """NaN if any is."""
    result = values[0]
    for value in values:
        result = value if value > result or math.isnan(value) else result
    return result


def fill(target: Any, value: float) -> None:
    for i in range(len(target)):
        target[i] = value
