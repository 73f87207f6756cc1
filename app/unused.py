"""Saying which of a run's options had no effect. Each is a warning, since released programs may pass it."""

from collections.abc import Iterator

from bdbattery.core.errors import warn
from bdbattery.core.logs.log import Log
from bdbattery.engine.diagram import Diagram
from bdbattery.engine.sources.loads import files_of
from bdbattery.options import Options

_FOR_ANY_FILE = ("columns", "units", "sign")
_FIRST_GUESSES = {"soc0": "soc0", "capacity0": "capacity0_ah"}


def warn_of_unused(given: Options, d: Diagram) -> None:
    """`given` has the options as the user gave them, before the run filled any in."""
    for name, reason in _unused(given, d):
        warn(f"{name} had no effect: {reason}")


def _unused(given: Options, d: Diagram) -> Iterator[tuple[str, str]]:
    for name, parameter in _FIRST_GUESSES.items():
        takers = [block for block, arguments in d.arguments.items() if parameter in arguments]
        if getattr(given, name) is not None and all(parameter in d.given[block] for block in takers):
            own = f"{takers[0]}.{parameter} is given a value of its own" if takers else ""
            yield name, own or f"no block of {d.name} takes a first guess of it"
    for key in {"plant.true_soc0", "log.true_soc0"}.intersection(given.set or ()):
        if given.true_soc0 is not None:
            yield "true_soc0", f"{key} is given a value of its own"
    if given.off_for is not None and given.resume is None:
        yield "off_for", "the run resumes no state"
    if given.seed and not any(map(_is_random, d.arguments.values())):
        yield "seed", "nothing in this run is random"
    for name in filter(lambda name: getattr(given, name), _FOR_ANY_FILE):
        if isinstance(given.log, Log):
            yield name, "the log is already read; give it to read_log"
        elif given.log is None and not files_of(given.profile):
            yield name, "the run reads no log, and no profile from a file"
    for name in ("series", "parallel"):
        if getattr(given, name) and given.log is None:
            yield name, f"it describes a log's pack; a simulated one is set with plant.{name}"
    if given.battery is not None and (given.log is None or isinstance(given.log, Log)):
        yield "battery", "the run reads no log from a file"


def _is_random(arguments: dict[str, object]) -> bool:
    """Whether a block with these arguments may draw on its seed. A perfect sensor does not."""
    noises = [value for name, value in arguments.items() if name in ("noise_a", "noise_v")]
    return "seed" in arguments and (not noises or any(noises))
