"""What the package raises and warns, and the checks that word it."""

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A file, name or value cannot be used. The command line exits with status 2."""


class RunError(RuntimeError):
    """A requirement failed, a limit tripped, an instrument was lost or a simulated cell became impossible.

    The command line exits with 1.
    """

    result: Any = None
    """The run as far as it got, if it took any sample."""

    def __reduce__(self) -> tuple[Any, ...]:
        """A result holds its diagram, which cannot go to another process."""
        return type(self), self.args


class BatteryWarning(UserWarning):
    """Something was assumed, repaired or extrapolated."""


def warn(message: str) -> None:
    warnings.warn(message, BatteryWarning, stacklevel=3)


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(name.lower(), choices, n=1)
    hint = f" Did you mean {choices[nearest[0]]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Known: {', '.join(choices.values()) or 'none'}.")


def within(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float, if it is a finite number from `low` to `high`."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {span}, not {float(value):g}")
    return float(value)


def positive(name: str, value: object) -> float:
    """`value` as a float, if it is a finite number above zero."""
    number = within(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def whole(name: str, value: object, low: float = 0, high: float = math.inf) -> int:
    """`value` as an int, if it is a whole number from `low` to `high`."""
    number = within(name, value, low, high)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {number:g}")
    return int(number)
