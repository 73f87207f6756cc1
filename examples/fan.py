"""A fan's thermostat that is written in C, tested against the plant. It needs a C compiler.

bdbattery run examples/fan.py
"""

from pathlib import Path

import bdbattery as bb
from bdbattery.blocks.c_code import CCode


@bb.model(
    profile="Discharge at 2C for 25 minutes",
    set={"plant.heat_capacity_j_per_k": 45, "plant.ambient_c": 30},
    require=["temperature_true_celsius always below 36"],
)
def build(d: bb.Diagram) -> None:
    fan = d.add(CCode, "fan", header=Path(__file__).with_name("fan.h"), temperature=d.temperature, period=2.0)
    d.drive(cooling=fan.cooling)
