"""The options that `run` and `compare` share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bdbattery.commands._log_options import Columns, Sign, Units, open_log
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import InputError
from bdbattery.core.files.values import parse_value
from bdbattery.core.files.writing import must_spare


def _options(
    cell: Annotated[str, Option(metavar="CELL", help="A built-in cell or a cell file.")] = DEFAULT_CELL,
    profile: Annotated[
        str | None, Option(metavar="PROFILE", help="The load: a built-in name, a CSV file, or steps.")
    ] = None,
    log: Annotated[Path | None, Option(metavar="FILE", help="Replay this log in the plant's place.")] = None,
    rig: Annotated[
        Path | None, Option(metavar="RIG.toml", help="Use this bench in the plant's place.")
    ] = None,
    soc0: Annotated[
        float | None, Option(metavar="GUESS", help="The estimator's first SOC; by default from the voltage.")
    ] = None,
    capacity0: Annotated[float | None, Option(metavar="AH", help="The estimator's first capacity.")] = None,
    true_soc0: Annotated[
        float | None, Option(metavar="SOC", help="Starts the simulated cell, or gives a log its reference.")
    ] = None,
    dt: Annotated[float | None, Option(metavar="S", help="The sample period.")] = None,
    duration: Annotated[float | None, Option(metavar="S", help="Stop after this long.")] = None,
    seed: Annotated[int, Option(metavar="N", help="Selects every random number.")] = 0,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="BLOCK.PARAM=VALUE", help="Set a block's parameter.")
    ] = None,
    engine: Annotated[str, Option(metavar="auto|bdsim|compiled", help="What runs the diagram.")] = "auto",
    columns: Columns = None,
    units: Units = None,
    sign: Sign = None,
) -> dict[str, Any]:
    """The keywords for `bdbattery.run`."""
    return {
        "cell": cell,
        "profile": profile,
        "log": None if log is None else open_log(log, columns, units, sign),
        "rig": rig,
        "soc0": soc0,
        "capacity0": capacity0,
        "true_soc0": true_soc0,
        "dt": dt,
        "duration": duration,
        "seed": seed,
        "set": dict(_setting(text) for text in settings or ()),
        "engine": engine,
    }


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these options. It receives them gathered, as its first argument."""
    shared = inspect.signature(_options).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        if out := values.get("out"):
            must_spare([values["log"]], out / "signals.csv")
        command(_options(**{name: values.pop(name) for name in shared}), **values)

    parameters = [own[0], *shared.values(), *own[1:]]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--set takes BLOCK.PARAM=VALUE, as in current_sensor.bias_a=0.03, not {text!r}")
    return key, parse_value(value)
