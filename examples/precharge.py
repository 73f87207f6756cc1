"""A precharge sequence at 1 ms, beside an estimator at 1 s.

bdbattery run examples/precharge.py
bdbattery run examples/precharge.py --set link.load_ohm=500     # A leak: it times out, and fails.
"""

import bdbattery as bb
from bdbattery.blocks.filters import EKF
from bdbattery.blocks.system import DCLink, StateMachine

STATES = {
    "off": {},
    "precharging": {"precharge": 1},
    "closing": {"precharge": 1, "main": 1},
    "on": {"main": 1, "ready": 1},
    "stopping": {"main": 1},
    "fault": {"fault": 1},
}
TRANSITIONS = [
    "off -> precharging when key",
    "precharging -> closing when gap < 2 for 10 ms",
    "precharging -> fault after 600 ms",
    "closing -> on after 50 ms",
    "on -> stopping when not key",
    "stopping -> off after 100 ms when abs(current) < 1",
]


def inverter(ready, time, power_w=20_000.0, pedal_s=2.0):
    """Once the link is ready and the pedal is pressed, the load rises over a second."""
    return -ready * power_w * min(max(time - pedal_s, 0), 1)


@bb.model(
    profile="none",
    dt=0.001,
    duration=8,
    true_soc0=0.7,
    set={"plant.series": 96, "plant.parallel": 12},
    require=[
        "ready happens within 500 ms of key",
        "fault never happens",
        "current_true_ampere always above -20 A until 2 s",
        "resistor_joule always below 100",
        "soc_error settles within ±0.03 by 4 s",
    ],
)
def build(d: bb.Diagram) -> None:
    ekf = d.add(EKF, "filter", **d.measurements, period=1.0)
    d.record(soc=ekf.soc, soc_std=ekf.soc_std)

    key = d.add("PIECEWISE", "key", seq=[(0, 0.0), (0.5, 1.0), (6, 0.0)])
    sequence = d.add(StateMachine, "sequence", states=STATES, transitions=TRANSITIONS)
    load = d.add(inverter, "inverter", ready=sequence.ready, period=0.01)
    link = d.add(DCLink, "link", d.plant.voltage, d.plant.current, d.plant.resistance, load_ohm=20_000)
    d.wire(link, precharge=sequence.precharge, main=sequence.main, power=load)
    d.wire(sequence, key=key, gap=link.gap, current=d.current)
    d.drive(demand=link.demand)

    d.record(state=sequence.state, key=key, ready=sequence.ready, fault=sequence.fault)
    d.record(link_volt=link.link_voltage, resistor_joule=link.resistor_energy)
