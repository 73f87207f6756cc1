"""A study file, and the cases that it stands for."""

import math
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.settings import FORMAT, Section, read_settings, versioned
from bdbattery.core.judging.requirements import parse_requirement
from bdbattery.core.loads.steps import files_named, located
from bdbattery.options import OPTIONS, Option

MAX_CASES = 1_000_000

_ELSEWHERE = {
    "seed": "seed goes at the top of the file, and draws = N runs N seeds",
    "draws": "draws goes at the top of the file, before any [table]",
    "require": "require goes at the top of the file, before any [table]",
    "rig": "a study cannot use the bench: record a run, and study its log",
}
_KINDS = {"diagram": str} | {
    name: option.kind
    for name, option in OPTIONS.items()
    if option.scope == "any" and name not in ("set", *_ELSEWHERE)
}


class Distribution(Section):
    uniform: tuple[float, float] | None = None
    log_uniform: tuple[float, float] | None = None
    normal: tuple[float, float] | None = None
    choice: Annotated[list[Any], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError("give one of uniform, log_uniform, normal and choice")
        low, high = self.uniform or self.log_uniform or (0, 0)
        if not 0 <= high - low < math.inf or (self.log_uniform and low <= 0):
            raise ValueError("a range is [low, high], and that of log_uniform is above 0")
        if self.normal and self.normal[1] < 0:
            raise ValueError("normal is [mean, standard deviation], and a deviation is not negative")
        return self

    def draw(self, random: np.random.Generator) -> Any:
        if self.choice:
            return self.choice[random.integers(len(self.choice))]
        if self.normal:
            return random.normal(*self.normal)
        if self.log_uniform:
            return math.exp(random.uniform(*np.log(self.log_uniform)))
        assert self.uniform
        return random.uniform(*self.uniform)


def _flat(table: Any) -> Any:
    """TOML reads an unquoted BLOCK.PARAM as a table within a table."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_block = (
            isinstance(value, Mapping)
            and _KINDS.get(key) not in (float, dict)
            and "." not in key
            and value.keys() - Distribution.model_fields.keys()
        )
        for name, each in ((f"{key}.{p}", v) for p, v in value.items()) if is_block else [(key, value)]:
            if name in flat:
                raise ValueError(f"{name} is given twice")
            flat[name] = each
    return flat


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Options = Annotated[dict[str, Any], BeforeValidator(_flat)]
"""Options of a run by their names, and block parameters as BLOCK.PARAM."""


class Case(NamedTuple):
    """`varied` has what sets the case apart, as the file words it, and `options` all that it is run with."""

    number: int
    seed: int
    varied: dict[str, Any]
    options: dict[str, Any]
    is_drawn: bool = False
    """Whether the seed chose any of `varied`."""


class Study(Section):
    """Every scenario, at every point of the grid, for every draw."""

    seed: int = Field(0, ge=0, le=1_000_000, strict=True)
    draws: int = Field(1, ge=1, strict=True)
    require: Annotated[list[str], BeforeValidator(_as_list)] = Field(default_factory=list)
    run: Options = Field(default_factory=dict)
    scenarios: dict[str, Options] = Field(default_factory=dict)
    grid: Annotated[dict[str, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(_flat)] = Field(
        default_factory=dict
    )
    random: Annotated[dict[str, Distribution], BeforeValidator(_flat)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        for text in self.require:
            parse_requirement(text)
        for key, value in self.values():
            _check(key, value)
        # A scenario may override [run]; any other overlap would leave a value unused.
        fixed = {*self.run, *(key for scenario in self.scenarios.values() for key in scenario)}
        for key in sorted((fixed & {*self.grid, *self.random}) | (self.grid.keys() & self.random.keys())):
            raise ValueError(f"{key} is given in two tables; keep one")
        if self.size > MAX_CASES:
            raise ValueError(f"the study has {self.size:,} cases, and the limit is {MAX_CASES:,}")
        return self

    @property
    def size(self) -> int:
        return math.prod(self._shape)

    @property
    def _shape(self) -> list[int]:
        return [len(self.scenarios) or 1, *map(len, self.grid.values()), self.draws]

    def values(self) -> Iterator[tuple[str, Any]]:
        """Each key with each value that the file lists for it. A range is stood for by a number."""
        for table in (self.run, *self.scenarios.values()):
            yield from table.items()
        lists = [*self.grid.items(), *((key, each.choice or [0.0]) for key, each in self.random.items())]
        yield from ((key, value) for key, values in lists for value in values)

    def case(self, number: int, folder: Path) -> Case:
        """Case `number`, counted from 1, with its files looked for in `folder`."""
        if not 1 <= number <= self.size:
            raise InputError(f"there is no case {number}: the study's cases run from 1 to {self.size}")
        scenario, *point, draw = (int(index) for index in np.unravel_index(number - 1, self._shape))
        # Each point of the grid meets the same draws, and each key has a stream of its own. So points differ
        # by their settings alone, and a new key or more draws leave the other numbers as they were.
        seed = self.seed * MAX_CASES + draw
        varied = {key: values[i] for (key, values), i in zip(self.grid.items(), point, strict=True)}
        for key, distribution in self.random.items():
            varied[key] = distribution.draw(np.random.default_rng([seed, zlib.crc32(key.encode())]))
        options = self.run | varied
        if self.scenarios:
            name = list(self.scenarios)[scenario]
            options, varied = options | self.scenarios[name], {"scenario": name} | varied
        options = {key: located(key, value, folder) for key, value in options.items()}
        return Case(number, seed, varied, options, bool(self.random))

    def files(self, folder: Path) -> set[tuple[str, Path]]:
        """Each file that the study names, with its key."""
        return {(key, path) for key, value in self.values() for path in files_named(key, value, folder)}


def read_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[Study, Path]:
    """A study from its file or its tables, and the folder that its paths start from."""
    if isinstance(study, Mapping):
        return versioned({"format": FORMAT, **study}, Study, "the study"), Path.cwd()
    return read_settings(study, Study), Path(study).absolute().parent


def _check(key: str, value: Any) -> None:
    if key in _ELSEWHERE:
        raise InputError(_ELSEWHERE[key])
    if "." in key:
        if not _is_plain([value]):
            raise InputError(f"{key} takes a number, text, true, false or a list, not {value!r:.60}")
    elif key not in _KINDS:
        raise unknown("option", key, (*_KINDS, "BLOCK.PARAM"))
    else:
        OPTIONS.get(key, Option(name=key)).check_stored(value)


def _is_plain(values: Iterable[Any]) -> bool:
    return all(
        isinstance(value, str | int | float) or (isinstance(value, Sequence) and _is_plain(value))
        for value in values
    )
