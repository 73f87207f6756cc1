import importlib.util
from typing import Annotated, Any

from typer import Argument, Option

from bdbattery.commands._options import with_options
from bdbattery.core.errors import InputError
from bdbattery.options import OPTIONS

_OF_ONE_RUN = ("live", "junit", "keep", "progress")


@with_options((name for name in OPTIONS if name not in _OF_ONE_RUN), reads_log=False)
def command(
    options: dict[str, Any],
    model: Annotated[
        str | None,
        Argument(help="A built-in diagram, a .py file or a .bd file; by default a choice of them."),
    ] = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="The port; by default any free one.")
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open the workbench in a browser: see the system, probe its wires, change it and watch."""
    if not importlib.util.find_spec("tornado"):
        raise InputError("the workbench needs tornado: pip install 'bdbattery[workbench]'")
    from bdbattery.workbench.server import serve

    serve(model, options, port, browser=not no_browser)
