"""The command line: gathers the subcommands and turns errors into exit statuses."""

import functools
import gc
import importlib
import io
import logging
import pkgutil
import sys
import traceback
import warnings
from typing import Annotated, NoReturn

import typer

from bdbattery import commands
from bdbattery.core.errors import BatteryWarning, InputError, RunError
from bdbattery.core.tracebacks import from_users_line

_CUT_SHORT = 141
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def application() -> typer.Typer:
    app = typer.Typer(
        help="Simulink-style battery simulation and state estimation, on bdsim.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback(invoke_without_command=True)(_options)
    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            app.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return app


def _options(version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False) -> None:
    if version:
        print(f"bdbattery {importlib.import_module('importlib.metadata').version('bdbattery')}")
        raise typer.Exit


class _Once(logging.Handler):
    """Says each thing that the package notes, the first time."""

    say = staticmethod(functools.cache(lambda message: print(message, file=sys.stderr)))

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage())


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
        except MemoryError:
            _fail("there is not enough memory; choose a longer --dt or a shorter --duration", status=2)
        except SystemExit as error:
            # click gives 1 for these two, which would read as a failed requirement.
            is_cut_short = isinstance(error.__context__, BrokenPipeError | typer.Abort)
            sys.exit(_CUT_SHORT if is_cut_short else error.code)
        except Exception as error:
            _explain(error)


def _explain(error: Exception) -> NoReturn:
    """Python's own status for a traceback is 1, which a CI server would take for a failed requirement."""
    if theirs := from_users_line(error):
        traceback.print_exception(type(error), error, theirs)
        _fail("the model's own code raised this", status=2)
    if isinstance(error, OSError):
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), status=2)
    traceback.print_exception(error)
    _fail("this is a fault in bdbattery itself", status=3)


def program() -> None:
    """`main`, as a process of its own."""
    # Nearly all that the imports make lives to the end, so looking for garbage in it only wastes time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    notes = logging.getLogger("bdbattery")
    notes.handlers, notes.level = [_Once()], logging.INFO
    try:
        main()
    finally:
        gc.freeze()


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
