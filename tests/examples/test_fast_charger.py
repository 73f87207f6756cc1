"""The fast charger's requirements tell it from chargers that plate."""

from pathlib import Path

import pytest

import bdbattery as bb

EXAMPLE = Path(__file__).parents[2] / "examples" / "fast_charger.py"


def test_it_reaches_80_percent_with_room_at_the_anode():
    result = bb.run(EXAMPLE)
    assert result.summary["ended_by"] == "a charge to 80 %"
    assert result["anode_potential_volt"].min() > 0.005


def test_a_constant_current_and_voltage_plate():
    with pytest.raises(bb.RunError, match=r"^'anode_potential_volt always above 0' failed[^\n]*$"):
        bb.run(EXAMPLE, set={"charger.c_rates": [1.5] * 5})
