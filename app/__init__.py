"""Simulink-style battery simulation and state estimation, on bdsim."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bdbattery.api import run
    from bdbattery.core.cell import Cell, load_cell
    from bdbattery.core.errors import BatteryWarning, InputError, RunError
    from bdbattery.core.fitting import fit, fit_ageing
    from bdbattery.core.log import Log
    from bdbattery.core.readers import read_log
    from bdbattery.diagrams.control import balance, control
    from bdbattery.diagrams.diagram import Diagram
    from bdbattery.health import track_health
    from bdbattery.result import Result
    from bdbattery.study import sweep

__all__ = [
    "BatteryWarning",
    "Cell",
    "Diagram",
    "InputError",
    "Log",
    "Result",
    "RunError",
    "balance",
    "control",
    "fit",
    "fit_ageing",
    "load_cell",
    "read_log",
    "run",
    "sweep",
    "track_health",
]

# Each name is imported when it is first used, so that `--help` does not wait for numba and bdsim.
_MODULES = (
    "core.errors",
    "core.log",
    "core.readers",
    "core.cell",
    "core.fitting",
    "diagrams.diagram",
    "result",
    "api",
    "diagrams.control",
    "health",
    "study",
)


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
