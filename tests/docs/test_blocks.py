import runpy
from pathlib import Path

import bdsim
import pytest

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.filters import UKF
from bdbattery.blocks.reference import described, families, parameters_of
from bdbattery.engine.runtime import library

SCRIPT = runpy.run_path(Path(__file__).parents[2] / "docs" / "make_blocks.py")
KINDS = [kind for kinds in families().values() for kind in kinds]


@pytest.mark.parametrize(("path", "make"), [("PAGE", "page"), ("LIBRARY", "library")])
def test_what_is_made_from_the_blocks_is_up_to_date(path, make):
    assert SCRIPT[path].read_text(encoding="utf-8") == SCRIPT[make](), "run python docs/make_blocks.py"


def test_bdsim_shows_every_block_with_its_shared_parameters_and_makes_the_real_one():
    found = {name for name, entry in library().items() if "bdbattery" in entry["module"]}
    assert found == {kind.__name__.upper() for kind in KINDS}
    assert "default 0.3" in library()["UKF"]["params"]["soc0_std"][1]
    bd = bdsim.BDSim(packages="bdbattery", banner=False, sysargs=False, graphics=False).blockdiagram()
    assert type(bd.UKF(bd.clock(1.0))) is UKF


@pytest.mark.parametrize("kind", KINDS)
def test_every_parameter_is_explained_and_hides_no_port(kind):
    assert described(kind)[0]
    assert [name for name, each in parameters_of(kind).items() if not each.meaning] == []
    if isinstance(block := SCRIPT["sample"](kind), KernelBlock):
        assert {*block.kernels[0].u.fields, *block.output_names} & {*dir(kind), *vars(block)} == set()
