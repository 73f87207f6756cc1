import sys
import types

import pytest

from bdbattery.core.native.compiler import _fingerprint

SOURCE = """
from bdbattery.core.native import jit

FACTOR = {}

@jit
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The function as a new process would have it, from a file with this factor in it."""

    def fresh(factor):
        (path := tmp_path / "mine.py").write_text(SOURCE.format(factor))
        monkeypatch.setitem(sys.modules, "mine", module := types.ModuleType("mine"))
        module.__file__ = str(path)
        _fingerprint.cache_clear()
        exec(compile(path.read_text(), path, "exec"), vars(module))
        return module.scaled

    return fresh


def test_code_is_kept_for_each_type_until_its_source_changes(load):
    assert (load(2)(3), load(2)(0.25)) == (6, 0.5)
    again = load(2)
    assert (again(0.25), again(3)) == (0.5, 6)
    assert (len(again.stats.cache_hits), len(again.stats.cache_misses)) == (2, 0)
    assert load(5)(3) == 15
