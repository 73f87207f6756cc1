"""One case of a study: the same code here, in a worker process and on a cluster."""

import functools
import json
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from bdbattery.api import run
from bdbattery.core.errors import BatteryWarning, InputError, RunError
from bdbattery.core.judging.requirements import parse_requirement
from bdbattery.core.logs.log import Log
from bdbattery.core.logs.readers import read_log
from bdbattery.models import find
from bdbattery.options import READING
from bdbattery.result import Result
from bdbattery.study.journal import Row
from bdbattery.study.plan import Case
from bdbattery.views.figures import trips

_NOT_FIGURES = ("wall_s", "dt_s", "scored_from_s")
# bdsim's simulator and Python's warning filters belong to the process, and a Dask worker may have threads.
_ONE_AT_A_TIME = threading.Lock()


def run_case(case: Case, fingerprint: str = "", **options: Any) -> Result:
    """`fingerprint` stands for the contents of the study's files."""
    given = {key: value for key, value in case.options.items() if "." not in key}
    if "log" in given:
        reading = {key: given.pop(key) for key in READING if key in given}
        given["log"], warned = _log(given["log"], json.dumps(reading), fingerprint)
        for warning in warned:
            warnings.warn(warning, stacklevel=1)
    settings = {key: value for key, value in case.options.items() if "." in key}
    with warnings.catch_warnings():
        if case.is_drawn:
            warnings.filterwarnings("ignore", "seed had no effect")
        return run(**given | options, seed=case.seed, set=settings)


def judge(case: Case, require: Sequence[str], fingerprint: str) -> Row:
    """The case's figures and verdicts. Whatever goes wrong becomes its status and message."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", BatteryWarning)
        try:
            model = find(case.options.get("diagram", "recommended"))
            result = run_case(case, fingerprint, diagram=model, require=())
            require = require or model.own_requirements(result)
            verdicts = result._judge(map(parse_requirement, require))
            summary = result.summary
        except (Exception, SystemExit) as error:
            is_ours = isinstance(error, InputError | RunError)
            return error_row(str(error) if is_ours else f"{type(error).__name__}: {error}")
    row: Row = {"status": "passed" if all(each.passed for each in verdicts) else "failed"}
    row |= {k: v for k, v in summary.items() if isinstance(v, int | float) and k not in _NOT_FIGURES}
    for number, verdict in enumerate(verdicts, start=1):
        row |= {f"passed_{number}": int(verdict.passed), f"margin_{number}": verdict.margin}
    messages = [
        f"requirement {i} ({v.requirement}): {v.reason}" for i, v in enumerate(verdicts, 1) if not v.passed
    ]
    messages += trips(summary)
    messages += dict.fromkeys(f"warning: {each.message}" for each in caught)
    return row | {"ended_by": summary["ended_by"], "message": ". ".join(messages)}


def error_row(message: str) -> Row:
    return {"status": "error", "message": message}


@functools.lru_cache(maxsize=2)
def _log(path: str, reading: str, fingerprint: str) -> tuple[Log, list[Any]]:
    """Read once for the many cases that share it. Each of them must still get its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BatteryWarning)
        log = read_log(path, **json.loads(reading))
    return log, [each.message for each in caught]
