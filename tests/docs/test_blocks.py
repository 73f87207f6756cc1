import runpy
from pathlib import Path

import pytest

from bdbattery.blocks.base import parameters_of
from bdbattery.engine.runtime import simulator

SCRIPT = runpy.run_path(Path(__file__).parents[2] / "docs" / "make_blocks.py")
BLOCKS = [kind for _, kinds in SCRIPT["families"]() for kind in kinds]


def test_the_reference_is_current():
    assert SCRIPT["PAGE"].read_text(encoding="utf-8") == SCRIPT["page"](), "run python docs/make_blocks.py"


def test_the_reference_has_the_blocks_that_bdsim_finds():
    found = {name for name, entry in simulator().block_library.items() if "bdbattery" in entry["module"]}
    assert {kind.__name__.upper() for kind in BLOCKS} == found


@pytest.mark.parametrize("kind", BLOCKS, ids=lambda kind: kind.__name__)
def test_every_parameter_is_documented_and_every_documented_one_exists(kind):
    assert kind.__doc__
    assert set(SCRIPT["meanings"](kind)) - {"ports", "cells"} == set(parameters_of(kind)) - {"cells"}
