"""bdedit's window, with this package's blocks in its palette."""

import contextlib
import io
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import bdsim
from bdedit.block import blocklist
from bdedit.interface_manager import InterfaceWindow
from PySide6.QtWidgets import QApplication, QProxyStyle

from bdbattery.designs.catalogue import is_allowed_stock
from bdbattery.views.editor.exporting import as_typed
from bdbattery.views.editor.icons import icon_path
from bdbattery.views.editor.palette import SOURCE, palette, stock_defaults
from bdbattery.views.editor.placing import block_width

_STAND_INS = "bdbattery_palette"


class Window(InterfaceWindow):
    running: subprocess.Popen[bytes] | None = None

    def runButton(self) -> None:
        """bdedit's own would call bdrun, which has no source or clock to give and evaluates parameters."""
        if self.saveToFile():
            command = [
                sys.executable,
                "-m",
                "bdbattery",
                "run",
                str(Path(self.filename).absolute()),
                "--live",
            ]
            self.running = subprocess.Popen(command)

    def abortButton(self) -> None:
        if self.running:
            self.running.terminate()


class _Compact(QProxyStyle):
    """bdedit's form does not scroll, and with Qt's margins a long one would run off the screen."""

    def pixelMetric(self, metric: Any, option: Any = None, widget: Any = None) -> int:
        margins = (self.PixelMetric.PM_LayoutTopMargin, self.PixelMetric.PM_LayoutBottomMargin)
        return 0 if metric in margins else super().pixelMetric(metric, option, widget)


def open_window(path: Path | None) -> Window:
    """Show a model, or a new one. This must come before any other use of bdsim in the process."""
    application: Any = QApplication.instance() or QApplication(["bdedit"])
    application.setStyle(_Compact())
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        _write_stand_ins(Path(folder, _STAND_INS, "blocks"))
        sys.path.append(folder)
        try:
            simulator = bdsim.BDSim(
                packages=_STAND_INS, toolboxes=False, banner=False, sysargs=False, graphics=False
            )
            window = Window(application.primaryScreen().availableGeometry())
        finally:
            sys.path.remove(folder)
    shown = {each.block_type: each for each in blocklist}
    for name, found in simulator.block_library.items():
        if name in palette():
            _describe(shown[name], name)
        elif is_allowed_stock(name, found["module"]):
            defaults = stock_defaults(getattr(sys.modules[found["module"]], found["classname"]))
            kept = (each for each in shown[name].parameters if each[0] in defaults)
            shown[name].parameters = [[key, kind, defaults[key], *rest] for key, kind, _, *rest in kept]
    window.interface.scene.grScene.updateBackgroundMode("white", True)
    window.showMaximized()
    if path:
        window.loadFromFilePath(str(path))
        application.processEvents()
        window.miscFitView()
    else:
        shown[SOURCE]().title = "plant, log or bench"
    return window


def _write_stand_ins(folder: Path) -> None:
    """bdedit lists what bdsim discovers in a package, so this is one with an empty class for each block.

    The real classes would not do: their ports come from a kernel, and they ask for a clock.
    """
    folder.mkdir(parents=True)
    (folder / "__init__.py").touch()
    for family in {entry.family for entry in palette().values()}:
        names = [name for name, entry in palette().items() if entry.family == family]
        classes = "".join(f"class {name}(SinkBlock):\n    nin = nout = 0\n" for name in names)
        (folder / f"battery {family}.py").write_text(f"from bdsim import SinkBlock\n{classes}")


def _describe(block: Any, name: str) -> None:
    """Fill in the class that bdedit made for one of our blocks."""
    entry = palette()[name]
    block.icon, block.width = str(icon_path(name)), block_width(entry)
    block.input_names, block.inputsNum = list(entry.inputs), len(entry.inputs)
    block.output_names, block.outputsNum = list(entry.outputs), len(entry.outputs)
    block.parameters = [
        [key, bool, default, [], help]
        if isinstance(default, bool)
        else [key, str, as_typed(default), [["type", [type(None), str]]], help]
        for key, (default, help) in entry.parameters.items()
    ]
