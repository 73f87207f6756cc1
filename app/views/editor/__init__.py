"""Models for bdsim's graphical editor, bdedit.

A model holds a diagram's own blocks. One SOURCE block stands for the plant, the log or the bench, and the
run supplies the clock and the cell, which bdedit cannot express.
"""

from bdbattery.views.editor.exporting import write_model
from bdbattery.views.editor.reading import read_model

__all__ = ["read_model", "write_model"]
