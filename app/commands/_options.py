"""The options of a run, as a command's flags."""

import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from bdbattery.core.errors import BatteryWarning, InputError
from bdbattery.core.files.values import parse_value
from bdbattery.core.files.writing import must_spare
from bdbattery.options import OPTIONS, READING, Option

Command = Callable[..., None]


def with_options(names: Iterable[str], reads_log: bool = True) -> Callable[[Command], Command]:
    """Give a command these options. Its first argument gets those that the user gave, as keywords."""
    kind, options = inspect.Parameter.KEYWORD_ONLY, [OPTIONS[name] for name in names]
    shared = [inspect.Parameter(each.name, kind, default=None, annotation=_flag(each)) for each in options]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**values: Any) -> None:
            out, typed = values.get("out"), {each: values.pop(each.name) for each in options}
            given = {each.name: _parsed(each, v) for each, v in typed.items() if v not in (None, [])}
            if "log" in given:
                must_spare([given["log"]] if out else [], Path(out or "", "signals.csv"))
                if reads_log and not given.keys() & {"follow", "rig"}:  # Those read it in their own way.
                    given["log"] = open_log(given["log"], {n: given.pop(n) for n in READING if n in given})
            command(given, **values)

        _, first, *others = inspect.signature(command).parameters.values()
        parameters = [first, *shared, *(each.replace(kind=kind) for each in others)]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def with_run_options(*scopes: str) -> Callable[[Command], Command]:
    return with_options(name for name, option in OPTIONS.items() if option.scope in scopes)


def open_log(path: Path, reading: dict[str, Any], explain: bool = True) -> Any:
    """Read a log as the options say. Print its warnings and, if `explain`, what the reader decided."""
    from bdbattery.core.logs.readers import read_log

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BatteryWarning)
        log = read_log(path, **reading)
    warned = [str(warning.message) for warning in caught]
    decided = [note for note in log.notes if f"{log.name}: {note}" not in warned]
    if explain:
        print(f"note: {log.name}: {'; '.join(decided)}", file=sys.stderr)
    for line in warned:
        print(f"warning: {line}", file=sys.stderr)
    return log


def _flag(option: Option) -> Any:
    default = f" By default {option.default}." if option.default else ""
    sentence = f"{option.meaning[0].upper()}{option.meaning[1:]}.{default}"
    described = typer.Option(option.spelling, metavar=option.metavar, help=sentence)
    return Annotated[(list[str] if option.kind in (list, dict) else option.kind) | None, described]


def _parsed(option: Option, typed: Any) -> Any:
    if option.kind is not dict:
        return typed
    found: dict[str, Any] = {}
    for text in typed:
        key, _, value = (part.strip() for part in text.partition("="))
        if not value:
            example = option.meaning.partition(", as in ")[2]
            raise InputError(f"{option.spelling} takes {option.metavar}, as in {example}, not {text!r}")
        found |= {key: parse_value(value)} if option.name == "set" else {key.lower(): value}
    return found
