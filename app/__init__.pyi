from .api import run as run
from .core.cell import Cell as Cell, load_cell as load_cell
from .core.errors import (
    BatteryWarning as BatteryWarning,
    InputError as InputError,
    RunError as RunError,
)
from .core.fitting import fit as fit, fit_ageing as fit_ageing
from .core.logs.log import Log as Log
from .core.logs.readers import read_log as read_log
from .engine.control import balance as balance, control as control
from .engine.diagram import Diagram as Diagram
from .firmware import export as export
from .health import track_health as track_health
from .models import model as model
from .result import Result as Result
from .study.sweep import sweep as sweep
from .validation import validate as validate
