"""Giving a command the options of a run."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from bdbattery.commands._flags import flag, pairs
from bdbattery.commands._log_options import open_log
from bdbattery.core.files.values import parse_value
from bdbattery.core.files.writing import must_spare
from bdbattery.options import OPTIONS

Command = Callable[..., None]


def with_run_options(*scopes: str) -> Callable[[Command], Command]:
    """Give a command the options of these scopes. Its first argument gets those that the user gave."""
    names = [name for name, option in OPTIONS.items() if option.scope in scopes]
    kind = inspect.Parameter.KEYWORD_ONLY
    shared = [inspect.Parameter(name, kind, default=None, annotation=flag(name)) for name in names]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**values: Any) -> None:
            if out := values.get("out"):
                must_spare([values["log"]], out / "signals.csv")
            given = {name: value for name in names if (value := values.pop(name)) not in (None, [])}
            command(_parsed(given), **values)

        _, first, *others = inspect.signature(command).parameters.values()
        parameters = [first, *shared, *(each.replace(kind=kind) for each in others)]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _parsed(given: dict[str, Any]) -> dict[str, Any]:
    if "log" in given:
        reading = {name: given.pop(name, None) for name in ("columns", "units", "sign")}
        given["log"] = open_log(given["log"], **reading)
    given |= {name: pairs(name, given[name]) for name in given if OPTIONS[name].kind is dict}
    if "set" in given:
        given["set"] = {key: parse_value(text) for key, text in given["set"].items()}
    return given
