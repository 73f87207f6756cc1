"""Reading the TOML files that users keep: cells, rigs and studies."""

import os
import re
import typing
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from bdbattery.core.errors import InputError, unknown
from bdbattery.core.files.toml import read_toml
from bdbattery.core.files.writing import replacing

FORMAT = 1


class Section(BaseModel):
    """A table of a settings file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _no_truth_as_number(cls, values: Any) -> Any:
        """pydantic would take `max_current_a = true` for 1 A."""
        for key, value in values.items() if isinstance(values, Mapping) else ():
            items = value if isinstance(value, list) else [value]
            if key in cls.model_fields and any(isinstance(item, bool) for item in items):
                types = list(_parts(cls.model_fields[key].annotation))
                if (int in types or float in types) and bool not in types and Any not in types:
                    raise ValueError(f"{key} should be a number, not true or false")
        return values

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
    return versioned(read_toml(path), schema, str(path))


def versioned(tables: Mapping[str, Any], schema: type[S], origin: str) -> S:
    values = dict(tables)
    version = values.pop("format", None)
    if version != FORMAT or version is True:
        found = "has no format line above its first table" if version is None else f"has format = {version!r}"
        raise InputError(f"{origin} {found}; this release reads format = {FORMAT}")
    return schema.checked(values, origin)


def write_settings(path: str | os.PathLike[str], values: Mapping[str, Any], heading: str = "") -> None:
    text = heading + tomli_w.dumps({"format": FORMAT, **values})
    # One row of numbers a line keeps a table readable.
    text = re.sub(r"\[\n((?: +[-+.e\d]+,\n)+) *\]", lambda row: f"[{' '.join(row[1].split())[:-1]}]", text)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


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
    return (part for part in _parts(annotation) if isinstance(part, type) and issubclass(part, Section))


def _parts(annotation: Any) -> Iterator[Any]:
    """A type, and all that it is made of."""
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _parts(argument)
