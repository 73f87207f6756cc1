"""Assembling a diagram on a source, and running it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bdbattery.core.errors import InputError, RunError, unknown
from bdbattery.core.judging.verdicts import TIME
from bdbattery.core.limits import MAX_SAMPLES
from bdbattery.core.native import Matrix, Struct
from bdbattery.engine.diagram import Build, Diagram, Probe
from bdbattery.engine.engines import run_bdsim
from bdbattery.engine.native import beyond_the_loop, run_compiled
from bdbattery.engine.sources.base import Source
from bdbattery.engine.sources.faults import add_faults
from bdbattery.engine.store import Store, TooLarge
from bdbattery.engine.twin import add_twin, bleed_twin
from bdbattery.engine.witness import Signals, Trip, Witness

ENGINES = {"bdsim": run_bdsim, "compiled": run_compiled}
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
    trips: list[Trip]
    failure: BaseException | None
    """To be raised once the signals are safe: the run that went wrong is the one most wanted."""


def assemble(d: Diagram, build: Build, source: Source, twin: bool = False) -> None:
    source.open(d)
    d.series = source.series or d.cells
    add_faults(d, d.settings.keys)
    if twin:
        add_twin(d)
    d.build_with(build)
    if twin:
        bleed_twin(d)
    d.record(current_ampere=d.current, voltage_volt=d.voltage)
    if d.temperature is not None:
        d.record(surface_temperature_celsius=d.temperature)
    source.close(d)
    for block in d.own:
        if "ended" in getattr(block, "output_names", ()) and not getattr(block, "repeat", False):
            d.watch(**{f"{block.name}_ended": block.ended})  # From then on it holds its last value.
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
    witness = Witness(d, source)
    for name in set(keep or ()) - set(witness.names):
        raise unknown("signal", name, witness.names)
    columns = _columns(witness.probes)
    shapes = {name: (c.stop - c.start,) for name, c in columns.items() if isinstance(c, slice)}
    names = [name for name in witness.names if keep is None or name in keep]
    may_end_early = bool(d.stops) or samples == MAX_SAMPLES  # A bench that is only watched ends on Ctrl-C.
    kept = Store({name: shapes.get(name, ()) for name in names}, samples, may_end_early)

    def emit(rows: Matrix) -> None:
        batch = {TIME: source.start_s + source.dt * np.arange(kept.rows, kept.rows + len(rows))}
        batch |= {name: rows[:, column] for name, column in columns.items()}
        if impossible := source.impossible(d, batch):
            batch = {name: values[: impossible[0] + 1] for name, values in batch.items()}
        witness(batch)
        kept.add(batch, len(batch[TIME]))
        for observe in observers:
            observe(batch)
        if impossible:
            raise RunError(impossible[1])

    failure: BaseException | None = None
    try:
        with source.running(d):
            stop, states = ENGINES[engine](d, list(witness.probes.values()), samples, emit)
        if reason := source.failure(states):
            failure = RunError(reason)
    except StopRun as stopped:
        stop, states = str(stopped), {}
    except BaseException as error:
        if not kept.rows or not (ended_by := _ending(error, source)):
            raise
        stop, states, failure = ended_by, {}, error
    witness.warn()
    stop = stop or "the time limit"
    return Outcome(kept.finished(), kept.rows, engine, engine_reason, stop, states, witness.trips, failure)


def _ending(error: BaseException, source: Source) -> str | None:
    """How to tell of an error after which the signals so far are worth keeping."""
    if not isinstance(error, Exception):
        return "an interruption" if source.keeps_failed_runs else None
    if isinstance(error, MemoryError | TooLarge):
        return "a lack of memory" if source.keeps_failed_runs else None
    if isinstance(error, RunError):
        return str(error)
    where = f" in {block}" if (block := getattr(error, "block", None)) else ""
    return f"{type(error).__name__}{where}: {error}"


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
