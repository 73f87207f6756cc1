"""The command line: gathers the subcommands and turns errors into exit statuses."""

import gc
import importlib
import io
import pkgutil
import sys
import warnings
from typing import Annotated, NoReturn

import typer

from bdbattery import commands
from bdbattery.core.errors import BatteryWarning, InputError, RunError

_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def application() -> typer.Typer:
    app = typer.Typer(
        help="Simulink-style battery simulation and state estimation, on bdsim.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"bdbattery {metadata.version('bdbattery')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Redirected on Windows, it has no σ.
    with warnings.catch_warnings():
        warnings.simplefilter("default", BatteryWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            application()(arguments, prog_name="bdbattery")
        except RunError as error:
            _fail(str(error), status=1)
        except InputError as error:
            _fail(str(error), status=2)
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), status=2)


def program() -> None:
    """`main`, as a process of its own."""
    # Nearly all that the imports make lives to the end, so looking for garbage in it only wastes time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        main()
    finally:
        gc.freeze()


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
