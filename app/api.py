"""`run`: a diagram on a simulated cell, a log or the bench."""

import contextlib
import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from bdbattery.core.cell import load_cell
from bdbattery.core.errors import InputError, unknown, warn
from bdbattery.core.files.writing import must_spare
from bdbattery.core.judging.requirements import parse_requirement
from bdbattery.core.judging.verdicts import TIME, Requirement
from bdbattery.core.tracebacks import from_users_line
from bdbattery.coverage import Coverage
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.memory import Memory, read_memory, restore
from bdbattery.engine.rates import samples_in
from bdbattery.engine.runner import Observer, assemble, execute
from bdbattery.engine.settings import Settings
from bdbattery.engine.sources.base import Source
from bdbattery.engine.sources.loads import files_of, reading_settings
from bdbattery.engine.twin import twin_doubts
from bdbattery.engine.witness import Witness
from bdbattery.models import Model, find
from bdbattery.options import Options, spelt_out
from bdbattery.progress import progress_bar
from bdbattery.result import Result, signals_file
from bdbattery.sources import source_of
from bdbattery.unused import warn_of_unused

_DEMONSTRATION_GUESS = 0.6


@spelt_out(Options)
def run(diagram: Any = "recommended", **given: Any) -> Result:
    """Run a diagram: a built-in name, a diagram file, or a function that builds on a `Diagram`.

    With no arguments it is `recommended` on the built-in cell under UDDS, from a wrong guess.
    A failed requirement raises `RunError`, once `out` has been written. Its `result` is the run.
    """
    found = find(diagram)
    options = found.options(given)
    if options.out is not None:
        must_spare(
            [options.log, *files_of(options.profile)], Path(options.out, signals_file(options.parquet))
        )
    elif options.store_every or options.parquet:
        raise InputError("store_every and parquet say how signals are written, so they need out")
    if options.junit is not None:
        must_spare([options.log, options.cell, diagram, *files_of(options.profile)], Path(options.junit))
    requirements = [parse_requirement(text) for text in options.require]
    d, source = _wire(found, given)
    if options.store_every:
        samples_in(options.store_every, d.dt)
    requirements = _possible(requirements, set(Witness(d, source).names), found.optional(given))
    required = {name for each in requirements for name in each.signals}
    keep = {TIME, *options.keep, *required} if options.keep is not None and required else options.keep
    samples = samples_of(options, source)
    coverage = Coverage(d.cell, d.dt)
    with contextlib.ExitStack() as stack:
        observers: list[Observer] = [coverage]
        if options.live:
            from bdbattery.views.live import live_view

            observers.append(stack.enter_context(live_view(d, source, samples)))
        elif options.progress:
            observers.append(stack.enter_context(progress_bar(d.name, samples)))
        started = time.perf_counter()
        outcome = execute(d, source, samples, options.engine, keep, observers)
    result = Result(d, source, outcome, time.perf_counter() - started)
    warn_of_doubts(result, coverage)
    verdicts = result._judge(requirements)
    if options.out is not None:
        result.save(options.out, every=options.store_every, parquet=options.parquet)
    if options.junit is not None:
        from bdbattery.views.junit import run_suite, write_junit

        write_junit(options.junit, [run_suite(result.summary, verdicts)])
    if failure := outcome.failure:
        vars(failure).setdefault("result", result)
        raise failure.with_traceback(from_users_line(failure) or failure.__traceback__)
    result._raise_failures(verdicts)
    return result


@spelt_out(Options)
def prepare(diagram: Any = "recommended", **given: Any) -> tuple[Diagram, Source]:
    """The wired diagram that `run` would run. No port is opened."""
    return _wire(find(diagram), given)


def samples_of(options: Options, source: Source) -> int:
    """The most that a run may take."""
    samples = source.samples
    if options.duration is not None:
        samples = max(1, math.ceil(options.duration / source.dt - 1e-9))
    elif not samples:
        raise InputError("with no profile, nothing ends this run: give a duration, or use d.stop_when")
    return samples


def warn_of_doubts(result: Result, coverage: Coverage) -> None:
    d = result.diagram
    if d.is_published and "diverged_at_s" in result.summary:
        warn(f"{d.name} diverged at {result.summary['diverged_at_s']:.0f} s from the start, as published")
    else:
        coverage.warn()
    if d.is_published and (at_s := result.summary.get("capacity_diverged_at_s")) is not None:
        warn(f"the capacity of {d.name} diverged at {at_s:.0f} s from the start, as published")
    for doubt in twin_doubts(result, d):
        warn(doubt)


def _possible(requirements: list[Requirement], signals: set[str], optional: set[str]) -> list[Requirement]:
    """A model's own requirement may be on a truth that another source does not have."""
    kept = []
    for each in requirements:
        if not (missing := [name for name in each.signals if name not in signals]):
            kept.append(each)
        elif each.text in optional:
            warn(f"{each.text!r} is not checked, since this source has no {missing[0]}")
        else:
            raise unknown("signal", missing[0], sorted(signals))
    return kept


def _wire(model: Model, given: dict[str, Any]) -> tuple[Diagram, Source]:
    options = model.options(given)
    cell = load_cell(options.cell)
    memory = None if options.resume is None else read_memory(options.resume)
    if memory:
        options = _resumed(options, memory, model)
    elif all(getattr(options, each) is None for each in ("profile", "log", "rig", "soc0", "true_soc0")):
        options = replace(options, soc0=_DEMONSTRATION_GUESS)
    source = source_of(options, cell)
    shared = {"soc0": options.soc0, "capacity0_ah": options.capacity0, "seed": options.seed}
    shared["published"] = options.published or None
    reading = reading_settings(
        options.profile, columns=options.columns, units=options.units, sign=options.sign
    )
    settings = Settings({**reading, **(options.set or {})}, model.optional(given))
    d = Diagram(model.name, cell, source.dt, shared, settings)
    if options.twin and options.log is None:
        settings.suggest("twin", true_soc0=options.true_soc0)
    assemble(d, model.build, source, options.twin)
    if options.published and not any("published" in each for each in d.arguments.values()):
        raise InputError(f"{model.name} has no published form: none of its blocks comes from a paper")
    warn_of_unused(model._replace(defaults={}).options(given), d)
    d.draw = _svg
    if memory:
        restore(d, memory, memory.off_s(source) if options.off_for is None else options.off_for)
    return d, source


def _resumed(options: Options, memory: Memory, model: Model) -> Options:
    if options.soc0 is not None or options.capacity0 is not None:
        raise InputError("a resumed estimator has no first guesses: leave out soc0 and capacity0")
    if model.is_built_in and memory.diagram != model.name:
        raise InputError(
            f"{options.resume} is the state of the diagram {memory.diagram}, not of {model.name}"
        )
    return replace(options, dt=options.dt or memory.dt_s, set=memory.settings | dict(options.set or {}))


def _svg(d: Diagram) -> str:
    from bdbattery.views.drawing import svg

    return svg(d)
