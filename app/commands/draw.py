import contextlib
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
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
        Path, Option("--output", "-o", metavar="FILE", help="A picture (.svg, .png) or a model (.bd).")
    ] = ...,  # type: ignore[assignment]
) -> None:
    """Draw a diagram as `run` would wire it with these options."""
    from bdbattery.api import prepare

    suffix = output.suffix.lower()
    if suffix not in (".svg", ".png", ".bd"):
        raise InputError(f"cannot draw {output}: the name must end in .svg, .png or .bd")
    d, _ = prepare(diagram, **options)
    if suffix == ".bd":
        _write_model(diagram, options, d, output)
    else:
        from bdbattery.views.drawing import save

        save(d, output)
    for name in _not_shown(diagram, options, partial(_model, diagram) if suffix == ".bd" else _picture):
        warn(f"{OPTIONS[name].spelling} had no effect: {output.name} is the same without it")
    print(f"Wrote {output}")


def _not_shown(diagram: str, options: dict[str, Any], content: Callable[..., object]) -> list[str]:
    """A diagram may be built in any way from any option, so only wiring it without one can tell."""
    from bdbattery.api import prepare

    def shown(without: str = "") -> object:
        try:
            given = {key: value for key, value in options.items() if key != without}
            return content(given, prepare(diagram, **given)[0])
        except InputError:
            return None

    with warnings.catch_warnings(action="ignore"):
        whole = options and shown()
        return [name for name in options if shown(without=name) == whole]


def _picture(options: dict[str, Any], d: Any) -> object:
    from bdbattery.views.drawing.schematic import fingerprint
    from bdbattery.views.drawing.tracing import in_use, traced

    return fingerprint(in_use(traced(d)))


def _write_model(diagram: str, options: dict[str, Any], d: Any, path: Path) -> None:
    """For bdedit if that can hold it, and otherwise for the workbench, with the options."""
    from bdbattery.designs import design_of
    from bdbattery.models import find
    from bdbattery.views.editor.exporting import BeyondTheEditor, write_model

    model = find(diagram)
    if not model.defaults:
        with contextlib.suppress(BeyondTheEditor):
            return write_model(d, path)
    chosen = model.options(options)
    stored = {name: getattr(chosen, name) for name in (*model.defaults, *options) if name != "log"}
    return design_of(d, stored, path.absolute().parent).save(path)


def _model(diagram: str, options: dict[str, Any], d: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        _write_model(diagram, options, d, path := Path(folder, "trial.bd"))
        return path.read_bytes()
