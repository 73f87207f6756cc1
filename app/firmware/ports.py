"""Moving numbers between a flat array and the named fields of a C struct. Ports are widths by name."""

from collections.abc import Callable, Mapping
from itertools import accumulate

from bdbattery.core.translation.text import counting


def flat_names(ports: Mapping[str, int]) -> list[str]:
    return [name + f"[{i}]" * (width > 1) for name, width in ports.items() for i in range(width)]


def unpacking(ports: Mapping[str, int], cast: str = "") -> list[str]:
    """From `values` to `in`."""
    return _each(ports, lambda field, value: f"in.{field} = {cast}{value};")


def packing(ports: Mapping[str, int]) -> list[str]:
    """From `out` to `values`."""
    return _each(ports, lambda field, value: f"{value} = (double)out.{field};")


def _each(ports: Mapping[str, int], copy: Callable[[str, str], str]) -> list[str]:
    lines = []
    for (name, width), start in zip(ports.items(), accumulate(ports.values(), initial=0), strict=False):
        one = copy(f"{name}[i]", f"values[{start} + i]") if width > 1 else copy(name, f"values[{start}]")
        lines += counting("i", width, [one])
    return lines
