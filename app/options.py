"""The options of a run. `bb.run`, the command line and a study all take theirs from this one declaration."""

# ruff: noqa: RUF009 (`option` makes a field)

import inspect
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, TypeVar

from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import InputError
from bdbattery.core.parameters import Parameter

if TYPE_CHECKING:
    from bdbattery.core.cell import CellLike
    from bdbattery.engine.diagram import Build
    from bdbattery.engine.sources.loads import ProfileLike

P = ParamSpec("P")
R = TypeVar("R")
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Option(Parameter):
    """`kind` is what a command line or a file gives. A `dict` is typed as KEY=VALUE, once for each key."""

    kind: type = str
    metavar: str | None = None
    flag: str | None = None
    scope: Literal["any", "run", "python"] = "any"
    """Whether every command that runs a diagram takes it, or `run` alone, or only Python."""

    @property
    def spelling(self) -> str:
        return self.flag or f"--{self.name.replace('_', '-')}"

    def check_stored(self, value: Any) -> None:
        """A file can give only some of what Python can."""
        if self.name == "set":
            wanted, is_right = "a table of values by BLOCK.PARAM", isinstance(value, Mapping)
        elif self.kind in (dict, list):
            texts = value.values() if isinstance(value, Mapping) else value
            is_right = isinstance(value, self.kind) and all(isinstance(each, str) for each in texts)
            wanted = "a table of text by role" if self.kind is dict else "a list of text"
        elif self.kind is bool:
            wanted, is_right = "true or false", isinstance(value, bool)
        elif self.kind in (int, float):
            wanted, is_right = "a number", isinstance(value, int | float) and not isinstance(value, bool)
        else:
            wanted, is_right = "text", isinstance(value, str)
        if not is_right:
            raise InputError(f"{self.name} takes {wanted}, not {value!r:.60}")


def option(default: Any, kind: type, metavar: str | None, meaning: str, *bounds: float, **more: Any) -> Any:
    declared = Option(default, meaning, *bounds, **{**more, "kind": kind, "metavar": metavar})  # type: ignore[arg-type]
    return field(default=default, kw_only=True, metadata={"option": declared})


@dataclass(frozen=True)
class Options:
    diagram: "PathLike | Build" = "recommended"
    cell: "CellLike" = option(DEFAULT_CELL, str, "CELL", "a built-in cell or a cell file")
    plant: str = option(
        "circuit", str, "circuit|pybamm", "the physics of the simulated cell", choices=("circuit", "pybamm")
    )
    profile: "ProfileLike | None" = option(
        None, str, "PROFILE", "the load: a built-in name, a CSV file, steps, or none"
    )
    log: Any = option(None, Path, "FILE", "replay this log in the plant's place")
    follow: bool = option(
        False, bool, None, "go on reading the log as it is written, until Ctrl-C", scope="run"
    )
    rig: PathLike | None = option(None, Path, "RIG.toml", "use this bench in the plant's place")
    twin: bool = option(False, bool, None, "run the plant beside the real cell, and record the residual")
    soc0: float | None = option(
        None, float, "GUESS", "the estimator's first SOC; by default from the voltage", 0, 1
    )
    capacity0: float | None = option(
        None, float, "AH", "the estimator's first capacity", positive=True, unit="Ah"
    )
    true_soc0: float | None = option(
        None, float, "SOC", "starts the simulated cell, or gives a log its reference", 0, 1
    )
    dt: float | None = option(None, float, "S", "the sample period", positive=True, unit="s")
    duration: float | None = option(None, float, "S", "stop after this long", positive=True, unit="s")
    seed: int = option(0, int, "N", "selects every random number", 0)
    set: Mapping[str, Any] | None = option(
        None, dict, "BLOCK.PARAM=VALUE", "set a block's parameter, as in current_sensor.bias_a=0.03"
    )
    published: bool = option(False, bool, None, "run the papers' own equations, with none of our safeguards")
    engine: str = option(
        "auto", str, "auto|bdsim|compiled", "what runs the diagram", choices=("auto", "bdsim", "compiled")
    )
    columns: Mapping[str, str] | None = option(
        None, dict, "ROLE=NAME", "a log's or profile's column for a role, as in current=Amps", flag="--column"
    )
    units: Mapping[str, str] | None = option(
        None, dict, "ROLE=UNIT", "the unit of such a column, as in current=mA", flag="--unit"
    )
    sign: str | None = option(
        None, str, "SIGN", "a log's or profile's sign: charge-positive or discharge-positive"
    )
    battery: str | None = option(None, str, "ID", "the battery to replay, if the log holds several")
    series: int | None = option(None, int, "N", "the cells in series, if the log is a pack's", 1)
    parallel: int | None = option(None, int, "N", "the cells in parallel, if the log is a pack's", 1)
    require: Iterable[str] = option(
        (), list, "TEXT", "a requirement on the signals, which fails the run if it is not met", scope="run"
    )
    resume: PathLike | None = option(
        None, Path, "STATE.toml", "go on from an estimator's saved state", scope="run"
    )
    off_for: float | None = option(
        None,
        float,
        "SECONDS",
        "how long the cell rested before a resumed run, if no clock tells",
        0,
        1e9,
        scope="run",
    )
    live: bool = option(False, bool, None, "watch the run on a scope, or in the terminal", scope="run")
    out: PathLike | None = option(
        None, Path, "DIR", "write signals.csv, summary.json and report.html here", scope="run"
    )
    store_every: float | None = option(
        None, float, "S", "write only a row this often; the figures still see all", positive=True, scope="run"
    )
    parquet: bool = option(False, bool, None, "write signals.parquet in place of signals.csv", scope="run")
    junit: PathLike | None = option(
        None, Path, "FILE.xml", "write the verdicts as JUnit XML, for a CI server", scope="run"
    )
    keep: Collection[str] | None = option(
        None, list, "SIGNAL", "a signal to keep, to save memory and disk; by default all", scope="run"
    )
    progress: bool = option(False, bool, None, "show the progress of a long run", scope="python")

    def __post_init__(self) -> None:
        for name, each in OPTIONS.items():
            value = getattr(self, name)
            if each.kind is list and value is not None:
                value = (value,) if isinstance(value, str) else tuple(value)
            elif each.is_number or each.choices:
                value = each.check(value)
            object.__setattr__(self, name, value)


OPTIONS: dict[str, Option] = {
    each.name: declared.named(each.name, declared.kind | None if each.default is None else declared.kind)
    for each in fields(Options)
    if (declared := each.metadata.get("option"))
}

READING = ("columns", "units", "sign", "battery", "series", "parallel")
"""The options that say how to read a log."""


def spelt_out(make: Callable[P, Options]) -> Callable[[Callable[..., R]], Callable[P, R]]:
    """Give a function that takes any options their names, types and help."""

    def decorate(function: Any) -> Callable[P, R]:
        listed = "".join(f"\n:param {name}: {each.meaning}" for name, each in OPTIONS.items())
        function.__doc__ = f"{inspect.getdoc(function)}\n{listed}"
        returned = inspect.signature(function).return_annotation
        function.__signature__ = inspect.signature(make).replace(return_annotation=returned)
        return function

    return decorate
