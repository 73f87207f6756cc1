"""A block that keeps the pace of something outside the run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bdbattery.blocks.base import LibraryBlock
from bdbattery.core.native import Empty, Kernel, Struct, Vector


class StreamBlock(LibraryBlock):
    """It has a kernel block's ports, but `sample` runs in Python, and only once for each sample of a run."""

    _at: float | None = None
    _values: list[Any]

    def sample(self, inputs: dict[str, Any]) -> dict[str, Any]:
        """The outputs by name. One that is left out keeps its value."""
        raise NotImplementedError

    def ports(self, inputs: Struct, outputs: Struct) -> Kernel:
        self._values = [np.copy(v) if np.size(v := getattr(outputs, n)) > 1 else 0.0 for n in outputs.fields]
        return Kernel(lambda *_: None, inputs, Empty(), Empty(), outputs)

    def start(self, simstate: Any) -> None:
        self.bd.check = False  # A missing value is NaN, which bdsim's check would refuse.
        self._at = -1.0

    def output(self, t: float, u: Sequence[Any], x: Any) -> list[Any]:
        """bdsim asks while it compiles, and may ask many times in a sample."""
        if self._at is not None and self._at != x[0]:
            self._at = float(x[0])
            found = self.sample(dict(zip(self.input_names, u, strict=True)))
            self._values = [found.get(*old) for old in zip(self.output_names, self._values, strict=True)]
        return list(self._values)

    def next(self, t: float, u: Sequence[Any], x: Any) -> Vector:
        return x + 1
