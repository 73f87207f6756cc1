import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bdbattery.commands._options import with_run_options
from bdbattery.core.errors import InputError, warn
from bdbattery.options import OPTIONS


@with_run_options("any")
def command(
    options: dict[str, Any],
    diagram: Annotated[str, Argument(help="A built-in diagram or a diagram file.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="A picture (.svg, .png) or a bdedit model (.bd).")
    ] = ...,  # type: ignore[assignment]
) -> None:
    """Draw a diagram as `run` would wire it with these options."""
    suffix = output.suffix.lower()
    if suffix not in (".svg", ".png", ".bd"):
        raise InputError(f"cannot draw {output}: the name must end in .svg, .png or .bd")
    _draw(diagram, options, output)
    for name in list(_not_shown(diagram, options, ".bd" if suffix == ".bd" else ".svg")):
        warn(f"{OPTIONS[name].spelling} had no effect: {output.name} is the same without it")
    print(f"Wrote {output}")


def _draw(diagram: str, options: dict[str, Any], output: Path) -> None:
    from bdbattery.api import prepare

    d, _ = prepare(diagram, **options)
    if output.suffix.lower() == ".bd":
        from bdbattery.views.editor import write_model

        write_model(d, output)
    else:
        from bdbattery.views.drawing import save

        save(d, output)


def _not_shown(diagram: str, options: dict[str, Any], suffix: str) -> Iterator[str]:
    """A diagram may be built in any way from any option, so only drawing it without one can tell."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):

        def drawn(without: str = "") -> bytes | None:
            path = Path(folder, f"trial{suffix}")
            try:
                _draw(diagram, {name: value for name, value in options.items() if name != without}, path)
            except InputError:
                return None
            return path.read_bytes()

        whole = drawn() if options else None
        yield from (name for name in options if drawn(without=name) == whole)
