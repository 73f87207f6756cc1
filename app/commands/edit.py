import contextlib
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from bdbattery.core.errors import InputError


def command(
    model: Annotated[
        Path | None,
        Argument(metavar="[FILE.bd]", help="A model, as `draw -o FILE.bd` writes; by default a new one."),
    ] = None,
) -> None:
    """Open a model in bdedit, the graphical editor, with the battery blocks in its palette."""
    from bdbattery.views.editor.document import read_parts
    from bdbattery.views.editor.palette import PORT_ORDER, palette

    for part in read_parts(model) if model else ():
        entry = palette().get(part.type)
        if entry and entry.outputs and part.parameters[PORT_ORDER] != entry.parameters[PORT_ORDER].default:
            raise InputError(
                f"{model} is from a release in which {part.type} had other ports, which the editor would "
                f"mislabel. Bring it up to date with: bdbattery draw {model} -o NEW.bd"
            )
    try:
        from PySide6.QtWidgets import QApplication

        from bdbattery.views.editor.window import open_window
    except ImportError as error:
        raise InputError(f"the editor needs PySide6 ({error}): pip install 'bdbattery[editor]'") from None
    # With no display, Qt would abort the process.
    if sys.platform == "linux" and not any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError("the editor needs a display, and DISPLAY is not set")
    with contextlib.closing(open_window(model)):
        QApplication.exec()
