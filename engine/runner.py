"""Assembling a diagram on a source, and running it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bdbattery.core.errors import InputError, RunError, unknown
from bdbattery.core.limits import MAX_SAMPLES
from bdbattery.core.native import Matrix, Struct, Vector
from bdbattery.engine.diagram import Build, Diagram, Probe
from bdbattery.engine.engines import run_bdsim
from bdbattery.engine.native import beyond_the_loop, run_compiled
from bdbattery.engine.sources.base import Source
from bdbattery.engine.sources.faults import add_faults

ENGINES = {"bdsim": run_bdsim, "compiled": run_compiled}
TIME = "test_time_second"
_LEADING = [
    "current_ampere",
    "voltage_volt",
    "soc",
    "soc_std",
    "soc_true",
    "voltage_model_volt",
    "capacity_ah",
    "r0_ohm",
    "r1_ohm",
    "tau1_s",
    "r2_ohm",
    "tau2_s",
    "r3_ohm",
    "tau3_s",
    "params_valid",
]
_FIRST_NUMBERS = 50_000

Signals = dict[str, Vector]
Observer = Callable[[Signals], None]
"""Sees each batch of samples as it is made. The arrays are valid only during the call."""


class StopRun(Exception):
    """An observer raises this, with a reason, to end the run and keep what it has made."""


@dataclass(frozen=True)
class Outcome:
    signals: Signals
    samples: int
    engine: str
    engine_reason: str | None
    ended_by: str
    states: dict[str, list[Struct]]
    failure: BaseException | None
    """To be raised once the signals are safe: the run that went wrong is the one most wanted."""


def assemble(d: Diagram, build: Build, source: Source) -> None:
    source.open(d)
    add_faults(d, d.settings.keys)
    d.build_with(build)
    d.record(current_ampere=d.current, voltage_volt=d.voltage)
    if d.temperature is not None:
        d.record(surface_temperature_celsius=d.temperature)
    source.close(d)
    d.probes = {name: d.probes[name] for name in _LEADING if name in d.probes} | d.probes
    d.compile()


def execute(
    d: Diagram,
    source: Source,
    samples: int,
    engine: str = "auto",
    keep: Collection[str] | None = None,
    observers: Iterable[Observer] = (),
) -> Outcome:
    """Run for at most `samples`, keeping the signals named in `keep`, or all of them."""
    if samples > MAX_SAMPLES:
        raise InputError(
            f"the run could take {samples:,} samples, and the limit is {MAX_SAMPLES:,}. "
            "Choose a longer --dt or give a --duration."
        )
    engine, engine_reason = _choose(d, engine)
    names = [TIME, *d.probes]
    for name in set(keep or ()) - set(names):
        raise unknown("signal", name, names)
    columns, done = _columns(d.probes), 0
    shapes = {name: (c.stop - c.start,) for name, c in columns.items() if isinstance(c, slice)}
    room = min(samples, 1 + _FIRST_NUMBERS // d.cells)
    kept = {name: np.empty((room, *shapes.get(name, ()))) for name in names if keep is None or name in keep}

    def emit(rows: Matrix) -> None:
        nonlocal done
        batch = {TIME: source.start_s + source.dt * np.arange(done, done + len(rows))}
        batch |= {name: rows[:, column] for name, column in columns.items()}
        end = done + len(rows)
        for name, values in kept.items():
            if end > len(values):
                _resize(values, min(samples, end + end // 4))
            values[done:end] = batch[name]
        done = end
        for observe in observers:
            observe(batch)

    failure: BaseException | None = None
    try:
        with source.running(d):
            stop, states = ENGINES[engine](d, list(d.probes.values()), samples, emit)
        if reason := source.failure(states):
            failure = RunError(reason)
    except StopRun as stopped:
        stop, states = str(stopped), {}
    except (RunError, KeyboardInterrupt, SystemExit) as error:
        if not done or not source.keeps_failed_runs:
            raise
        stop, states, failure = str(error) if isinstance(error, RunError) else "an interruption", {}, error
    for values in kept.values():
        _resize(values, done)
    return Outcome(kept, done, engine, engine_reason, stop or "the time limit", states, failure)


def _choose(d: Diagram, engine: str) -> tuple[str, str | None]:
    if engine == "bdsim":
        return engine, None
    if not (reason := beyond_the_loop(d)):
        return "compiled", None
    if engine == "compiled":
        raise InputError(f"the compiled engine cannot run this diagram: {reason}. Use --engine auto.")
    return "bdsim", reason


def _columns(probes: Mapping[str, Probe]) -> dict[str, int | slice]:
    """Where each signal lies in a row. One with several elements, such as a string's, is two-dimensional."""
    columns: dict[str, int | slice] = {}
    start = 0
    for name, probe in probes.items():
        width = len(probe.read())
        columns[name] = start if width == 1 else slice(start, start + width)
        start += width
    return columns


def _resize(values: Vector, rows: int) -> None:
    """In place, so that a long signal is never held twice."""
    values.resize((rows, *values.shape[1:]), refcheck=False)
