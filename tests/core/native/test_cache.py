import importlib
import sys

import pytest

KERNEL = """
import numba
import helpers
from bdbattery.core.native import jit
from helpers import GAIN, ours, plain, relayed
from helpers import overloaded, registered, with_default

@jit
def kernel(x):
    return {}
"""
HELPERS = """
from enum import IntEnum
from typing import NamedTuple

import numba
import numpy as np
from numba.extending import overload, register_jitable

import deeper
from bdbattery.core.native import jit

GAIN = {0}
TABLE = np.array([0] * 2000 + [{0}] + [0] * 2000)

class Settings(NamedTuple):
    gain: int

SETTINGS = Settings({0})

class Mode(IntEnum):
    ON = {0}

@jit
def ours(x):
    return {0} * x

@numba.njit
def plain(x):
    return {0} * x

@jit
def relayed(x):
    return deeper.last(x)

@jit
def with_default(x, gain={0}):
    return gain * x

@register_jitable
def registered(x):
    return {0} * x

def overloaded(x): ...

@overload(overloaded)
def _(x):
    return lambda x: {0} * x
"""
DEEPER = """
import numba

GAIN = {0}

@numba.njit
def last(x):
    return GAIN * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The kernel as a new process would have it, when the other files hold this gain."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    sources = {"mine": KERNEL, "helpers": HELPERS, "deeper": DEEPER}

    def forget():
        for name in sources:
            sys.modules.pop(name, None)

    def fresh(expression, gain):
        forget()
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(source.format(expression if name == "mine" else gain))
        importlib.invalidate_caches()
        return importlib.import_module("mine")

    yield fresh
    forget()


@pytest.mark.parametrize(
    "expression",
    [
        "ours(x)",
        "helpers.ours(x)",
        "plain(x)",
        "relayed(x)",
        "with_default(x)",
        "registered(x)",
        "overloaded(x)",
        "GAIN * x",
        "helpers.deeper.GAIN * x",
        "helpers.TABLE[2000] * x",
        "helpers.SETTINGS.gain * x",
        "helpers.Mode.ON.value * x",
        "(lambda: GAIN)() * x",
    ],
)
def test_code_is_kept_until_something_in_another_file_changes(load, expression):
    assert load(expression, 2).kernel(3) == 6
    again = load(expression, 2).kernel
    assert (again(3), len(again.stats.cache_hits)) == (6, 1)
    assert load(expression, 5).kernel(3) == 15


def test_code_is_kept_for_each_type(load):
    assert (load("2 * x", 0).kernel(3), load("2 * x", 0).kernel(0.25)) == (6, 0.5)
    again = load("2 * x", 0).kernel
    assert (again(0.25), again(3)) == (0.5, 6)
    assert (len(again.stats.cache_hits), len(again.stats.cache_misses)) == (2, 0)
    assert load("5 * x", 0).kernel(3) == 15


def test_a_helper_compiled_before_its_constant_was_assigned_is_not_kept_as_the_new_one(load):
    mine = load("relayed(x)", 2)
    assert mine.relayed(3) == 6
    mine.helpers.deeper.GAIN = 5
    mine.kernel(3)
    assert load("relayed(x)", 5).kernel(3) == 15
