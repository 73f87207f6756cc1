from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bdbattery.commands._options import with_run_options
from bdbattery.core.errors import InputError


@with_run_options("any")
def command(
    options: dict[str, Any],
    diagram: Annotated[str, Argument(help="A built-in diagram or a diagram file.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="A picture (.svg, .png) or a bdedit model (.bd).")
    ] = ...,  # type: ignore[assignment]
) -> None:
    """Draw a diagram as `run` would wire it with these options."""
    from bdbattery.api import prepare

    suffix = output.suffix.lower()
    if suffix not in (".svg", ".png", ".bd"):
        raise InputError(f"cannot draw {output}: the name must end in .svg, .png or .bd")
    d, _ = prepare(diagram, **options)
    if suffix == ".bd":
        from bdbattery.views.editor import write_model

        write_model(d, output)
    else:
        from bdbattery.views.drawing import save

        save(d, output)
    print(f"Wrote {output}")
