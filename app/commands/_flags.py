"""An option of a run, as a flag."""

from typing import Annotated, Any

import typer

from bdbattery.core.errors import InputError
from bdbattery.options import OPTIONS


def flag(name: str) -> Any:
    """The annotation that makes a command's parameter into this option's flag. None means not given."""
    option = OPTIONS[name]
    default = f" By default {option.default}." if option.default else ""
    described = typer.Option(
        option.flag or f"--{name.replace('_', '-')}",
        metavar=option.metavar,
        help=f"{option.meaning[0].upper()}{option.meaning[1:]}.{default}",
    )
    return Annotated[(list[str] if option.kind in (list, dict) else option.kind) | None, described]


def pairs(name: str, texts: list[str] | None) -> dict[str, str]:
    """What the repeated flag of an option gives as KEY=VALUE."""
    option, found = OPTIONS[name], {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not value:
            example = option.meaning.partition(", as in ")[2]
            raise InputError(
                f"{option.flag or f'--{name}'} takes {option.metavar}, as in {example}, not {text!r}"
            )
        found[key] = value
    return found
