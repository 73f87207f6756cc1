"""A user's own C, as a block."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bdsim.components import Clock

from bdbattery.blocks.base import CELLS, KernelBlock
from bdbattery.core.parameters import REQUIRED, Declared, parameter

_Path = str | os.PathLike[str]


class CCode(Declared, KernelBlock):
    """Compiles C, and calls it from the native loop. Its ports are the fields of the two structs.

        NAME_init(NAME_state *s)
        NAME_step(NAME_state *s, const NAME_inputs *in, NAME_outputs *out)

    The header declares these, as that of an export does. On a string, C whose inputs are single numbers runs
    once for each cell. Only a Python model can add this block, or choose its files and flags.

    :param clock: the sample clock
    """

    header: _Path = parameter(REQUIRED, "the .h file")
    files: _Path | Sequence[_Path] | None = parameter(
        None, ".c files and libraries; by default the .c file of the header's name"
    )
    flags: str | Sequence[str] = parameter((), "more arguments for the compiler, such as -DLIMIT=45")
    cells: int = CELLS

    names_code = ("header", "files", "flags")

    def __init__(self, clock: Clock, *arguments: Any, **keywords: Any) -> None:
        blockargs = self.take(arguments, keywords)
        self.header = header = Path(self.header).absolute()
        given = header.with_suffix(".c") if self.files is None else self.files
        self.files = [
            Path(each).absolute() for each in ([given] if isinstance(given, str | os.PathLike) else given)
        ]
        self.flags = shlex.split(self.flags) if isinstance(self.flags, str) else list(self.flags)
        loaded = self._load()
        copies = self.cells if set(loaded.inputs.values()) == {1} else 1
        super().__init__(clock, loaded.kernel(), cells=copies, **blockargs)

    def _load(self) -> Any:
        from bdbattery.core.translation.loading import load

        return load(self.header, self.files, self.flags)  # type: ignore[arg-type]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Another process has the C at another address."""
        vars(self).update(state)
        for kernel in self.kernels:
            kernel.p.function = self._load().address  # type: ignore[attr-defined]


CCode.__signature__ = CCode.signature("clock")  # type: ignore[attr-defined]
