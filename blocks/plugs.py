"""A port of one of our blocks, which refuses what Python would silently get wrong about a signal."""

import sys
from typing import Any

from bdsim.connect import Plug

from bdbattery.core.errors import InputError, warn

_MAY_BE_NONE = ("temperature", "demand", "measured", "faulty")
"""A model may well ask `if d.temperature`."""


class Port(Plug):
    is_wide = False

    def __iter__(self) -> Any:
        if self.is_wide:
            raise InputError(self._advice("sum, min and max cannot see into it", "x.min()"))
        return (Plug(self.block, port) for port in self.portlist)

    def __getitem__(self, index: Any) -> Any:
        if self._is_used_by_a_model() and self.is_wide:
            raise InputError(self._advice("it cannot be indexed", f"x[{index}]"))
        return super().__getitem__(index)

    def __bool__(self) -> bool:
        if self._is_used_by_a_model() and self._name not in _MAY_BE_NONE:
            warn(self._advice("Python takes it for true at all times", "1 if x else 0"))
        return True

    @property
    def _name(self) -> str:
        return self.block.outport_name(self.port)  # type: ignore[arg-type]

    def _is_used_by_a_model(self) -> bool:
        is_output = isinstance(self.port, int) and self.port < self.block.nout
        return is_output and not sys._getframe(2).f_globals["__name__"].startswith(("bdsim.", "bdbattery."))

    def _advice(self, fault: str, example: str) -> str:
        return (
            f"{self.block.name}.{self._name} is a wire, which has no value while the diagram is built, so "
            f"{fault}. Do that in a block, as in d.add(lambda x: {example}, 'NAME', x=THE_SIGNAL)"
        )
