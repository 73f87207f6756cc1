"""Simulink-style battery simulation and state estimation, on bdsim."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bdbattery.api import run as run
    from bdbattery.core.cell import Cell as Cell, load_cell as load_cell
    from bdbattery.core.errors import (
        BatteryWarning as BatteryWarning,
        InputError as InputError,
        RunError as RunError,
    )
    from bdbattery.core.fitting import fit as fit, fit_ageing as fit_ageing
    from bdbattery.core.logs.log import Log as Log
    from bdbattery.core.logs.readers import read_log as read_log
    from bdbattery.engine.control import balance as balance, control as control
    from bdbattery.engine.diagram import Diagram as Diagram
    from bdbattery.health import track_health as track_health
    from bdbattery.result import Result as Result
    from bdbattery.study.sweep import sweep as sweep

# Each name is imported when it is first used, so that `--help` does not wait for numba and bdsim.
_NAMES_IN = {
    "api": "run",
    "core.cell": "Cell load_cell",
    "core.errors": "BatteryWarning InputError RunError",
    "core.fitting": "fit fit_ageing",
    "core.logs.log": "Log",
    "core.logs.readers": "read_log",
    "engine.control": "balance control",
    "engine.diagram": "Diagram",
    "health": "track_health",
    "result": "Result",
    "study.sweep": "sweep",
}
__all__ = sorted(name for names in _NAMES_IN.values() for name in names.split())


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_IN.items():
        if name in names.split():
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
