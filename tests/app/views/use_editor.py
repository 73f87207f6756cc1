"""Does in bdedit what a user would. It needs a process of its own, since bdsim finds its blocks only once."""

import json
import sys
from pathlib import Path

from bdedit.block_wire import Wire
from PySide6.QtWidgets import QApplication, QPushButton

from bdbattery.views.editor.window import open_window

folder = Path(sys.argv[1])
window = open_window(None)
scene = window.interface.scene
buttons = {button.text(): button for button in window.interface.libraryBrowserBox.findChildren(QPushButton)}


def add(kind, title, **typed):
    buttons[kind].click()
    form = scene.blocks[-1].parameterWindow
    form.title_line.setText(title)
    for parameter, box in zip(form.parameters, form.parameter_values, strict=True):
        if parameter[0] in typed:
            box.setText(typed[parameter[0]])
    form.update_button.click()
    return scene.blocks[-1]


def socket(sockets, name):
    return next(each for each in sockets if each.socket_sign == name)


def save(name):
    QApplication.processEvents()
    window.filename = str(folder / "saved" / name)
    window.saveToFile()


(source,) = scene.blocks
ekf, clip, record = (
    add("EKF", "filter", soc0_std="0.05"),
    add("CLIP", "clip", max="0.7"),
    add("RECORD", "low"),
)
for name in ("current", "voltage", "temperature"):
    Wire(scene, socket(source.outputs, name), socket(ekf.inputs, name))
Wire(scene, socket(ekf.outputs, "soc"), clip.inputs[0])
total = add("SUM", "total")
Wire(scene, clip.outputs[0], total.inputs[0])
Wire(scene, socket(ekf.outputs, "soc_std"), total.inputs[1])
Wire(scene, total.outputs[0], record.inputs[0])
save("by hand.bd")

for model in folder.glob("*.bd"):
    window.loadFromFilePath(str(model))
    save(model.name)

shown = {}
for group, blocks in window.interface.blockLibrary:
    shown |= {name: Path(block.icon).is_file() for name, block in blocks if group.startswith("battery")}
(folder / "icons.json").write_text(json.dumps(shown))
