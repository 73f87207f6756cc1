"""A whole battery management system: estimator, balancing, power limit and protection.

bdbattery run examples/bms.py --profile us06 --set plant.series=12 --set plant.soc_spread=0.05
"""

import bdbattery as bb
from bdbattery.blocks.controllers import PowerLimit, Protection
from bdbattery.diagrams.recommended import recommended


def build(d: bb.Diagram) -> None:
    bb.balance(d, recommended)
    limit = d.add(PowerLimit, "limit", demand=d.demand, soc=d.signal("soc"), **d.measurements)
    protection = d.add(Protection, "protection", demand=limit.demand, **d.measurements)
    d.drive(demand=protection.demand)
    d.record(max_discharge_watt=limit.max_discharge_power, limited=limit.limited, tripped=protection.tripped)
