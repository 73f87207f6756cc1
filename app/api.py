"""`run`: a diagram on a simulated cell, a log or the bench."""

import contextlib
import math
import os
import time
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from bdbattery.core.cell import Cell, CellLike, load_cell
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import InputError, positive, unknown, whole, within
from bdbattery.core.files.writing import must_spare
from bdbattery.core.judging.requirements import parse_requirement, raise_failures
from bdbattery.core.logs.readers import read_log
from bdbattery.coverage import Coverage
from bdbattery.engine.diagram import Build, Diagram
from bdbattery.engine.memory import read_memory, restore
from bdbattery.engine.runner import TIME, Observer, assemble, execute
from bdbattery.engine.sources.base import Recording, Simulation, Source
from bdbattery.engine.sources.loads import ProfileLike
from bdbattery.models import find
from bdbattery.progress import progress_bar
from bdbattery.result import Result

_Path = str | os.PathLike[str]
_DEMONSTRATION_GUESS = 0.6


def run(
    diagram: _Path | Build = "recommended",
    *,
    cell: CellLike = DEFAULT_CELL,
    profile: ProfileLike | None = None,
    log: Any = None,
    rig: _Path | None = None,
    soc0: float | None = None,
    capacity0: float | None = None,
    true_soc0: float | None = None,
    dt: float | None = None,
    duration: float | None = None,
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    engine: str = "auto",
    keep: Collection[str] | None = None,
    resume: _Path | None = None,
    require: Iterable[str] = (),
    progress: bool = False,
    live: bool = False,
    out: _Path | None = None,
) -> Result:
    """Run a diagram. With no arguments: `recommended` on the built-in cell under UDDS, from a wrong guess.

    :param diagram: a built-in name, a diagram file, or a function that builds on a `Diagram`
    :param cell: a built-in name, a cell file or a `Cell`
    :param profile: the load on the plant or the bench: a built-in name, a CSV file, or steps
    :param log: replay this in the plant's place: anything that `read_log` takes
    :param rig: use the instruments of this rig file in the plant's place
    :param soc0: the estimator's first guess; by default from the first voltage
    :param capacity0: the estimator's first guess of capacity, in Ah
    :param true_soc0: starts the simulated plant, or gives a log its reference SOC
    :param dt: the sample period in seconds
    :param duration: stop after this many seconds
    :param seed: selects every random number
    :param set: block parameters, as {"voltage_sensor.noise_v": 0.002}
    :param engine: "auto", "compiled" or "bdsim"
    :param keep: the signals to keep; by default all
    :param resume: a file from `Result.save_state`, which the estimator goes on from
    :param require: requirements on the signals; a failure raises `RunError`, once `out` has been written
    :param progress: show the progress of a long run on standard error
    :param live: watch the run on a scope, or in the terminal if there is no display
    :param out: a folder for signals.csv, summary.json and report.html
    """
    if out is not None:
        must_spare([log, profile], Path(out, "signals.csv"))
    requirements = [parse_requirement(text) for text in ([require] if isinstance(require, str) else require)]
    d, source = prepare(
        diagram,
        cell=cell,
        profile=profile,
        log=log,
        rig=rig,
        soc0=soc0,
        capacity0=capacity0,
        true_soc0=true_soc0,
        dt=dt,
        seed=seed,
        set=set,
        resume=resume,
        out=out,
    )
    for name in {name for each in requirements for name in each.signals} - {TIME, *d.probes}:
        raise unknown("signal", name, d.probes)
    if keep is not None and requirements:
        keep = {TIME, *keep, *(name for each in requirements for name in each.signals)}
    samples = source.samples
    if duration is not None:
        samples = max(1, math.ceil(positive("duration", duration) / source.dt - 1e-9))
    coverage = Coverage(d.cell, d.dt)
    with contextlib.ExitStack() as stack:
        observers: list[Observer] = [coverage]
        if live:
            from bdbattery.views.live import live_view

            observers.append(stack.enter_context(live_view(d, source, samples)))
        elif progress:
            observers.append(stack.enter_context(progress_bar(d.name, samples)))
        started = time.perf_counter()
        outcome = execute(d, source, samples, engine, keep, observers)
    result = Result(d, source, outcome, time.perf_counter() - started)
    coverage.warn()
    result.verdicts += [each.check(result) for each in requirements]
    if out is not None:
        result.save(out)
    if outcome.failure:
        raise outcome.failure
    raise_failures(result.verdicts)
    return result


def prepare(
    diagram: _Path | Build = "recommended",
    *,
    cell: CellLike = DEFAULT_CELL,
    profile: ProfileLike | None = None,
    log: Any = None,
    rig: _Path | None = None,
    soc0: float | None = None,
    capacity0: float | None = None,
    true_soc0: float | None = None,
    dt: float | None = None,
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    resume: _Path | None = None,
    out: _Path | None = None,
) -> tuple[Diagram, Source]:
    """The wired diagram that `run` would run. No port is opened."""
    name, build = find(diagram)
    cell = load_cell(cell)
    memory = None if resume is None else read_memory(resume)
    if memory:
        if soc0 is not None or capacity0 is not None:
            raise InputError("a resumed estimator has no first guesses: leave out soc0 and capacity0")
        if memory.diagram != name and isinstance(diagram, str) and not Path(diagram).suffix:
            raise InputError(f"{resume} is the state of the diagram {memory.diagram}, not of {name}")
        dt, set = memory.dt_s if dt is None else dt, memory.settings | dict(set or {})
    elif all(option is None for option in (profile, log, rig, soc0, true_soc0)):
        soc0 = _DEMONSTRATION_GUESS
    shared = {
        "soc0": None if soc0 is None else within("soc0", soc0, 0, 1),
        "capacity0_ah": None if capacity0 is None else positive("capacity0", capacity0),
        "seed": whole("seed", seed),
    }
    source = _source(cell, profile, log, rig, dt, true_soc0, out)
    d = assemble(name, build, source, cell, shared, set or {})
    d.draw = _svg
    if memory:
        restore(d, memory)
    return d, source


def _svg(d: Diagram) -> str:
    from bdbattery.views.drawing import svg

    return svg(d)


def _source(
    cell: Cell,
    profile: ProfileLike | None,
    log: Any,
    rig: _Path | None,
    dt: float | None,
    true_soc0: float | None,
    out: _Path | None,
) -> Source:
    if log is not None:
        if profile is not None or rig is not None:
            raise InputError(
                f"a log takes the place of the {'profile' if rig is None else 'rig'}: give only one"
            )
        return Recording(read_log(log), cell, dt, true_soc0)
    if rig is None:
        return Simulation(profile, dt, true_soc0)
    if true_soc0 is not None:
        raise InputError("true_soc0 is for a simulation or a log; replay the bench's recording to use it")
    from bdbattery.engine.sources.bench import bench_source

    return bench_source(rig, profile, dt, out)
