"""Reading the TOML files that users keep: cells, rigs and studies."""

import os
import typing
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.toml import read_toml

FORMAT = 1


class Section(BaseModel):
    """A table of a settings file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def checked(cls, values: Mapping[str, Any], origin: str) -> typing.Self:
        """Validate `values`; a fault becomes one `InputError` that starts with `origin`."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(f"{origin}: {_first_fault(cls, error)}") from None


S = TypeVar("S", bound=Section)


def read_settings(path: str | os.PathLike[str], schema: type[S]) -> S:
    """Read a TOML file that declares `format = 1`, and check the rest against `schema`."""
    values = read_toml(path)
    version = values.pop("format", None)
    if version != FORMAT or version is True:
        found = "has no format line" if version is None else f"has format = {version!r}"
        raise InputError(f"{path} {found}; this release reads format = {FORMAT}")
    return schema.checked(values, str(path))


def _first_fault(schema: type[Section], error: ValidationError) -> str:
    # A misspelt key is also a missing one; the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    names = [part for part in fault["loc"] if isinstance(part, str) and "[" not in part]
    if fault["type"] == "extra_forbidden":
        for name in names[:-1]:
            if name in schema.model_fields:
                schema = next(_sections(schema.model_fields[name].annotation), schema)
        place = f"in [{'.'.join(names[:-1])}], " if names[:-1] else ""
        return f"{place}{unknown('key', names[-1], schema.model_fields)}"
    key = ".".join(names)
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "value_error":
        return f"{key}{': ' if key else ''}{fault['ctx']['error']}"
    return f"{key} {fault['msg'].removeprefix('Input ')}, not {fault['input']!r:.60}"


def _sections(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections(argument)
