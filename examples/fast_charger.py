"""A fast charger that keeps lithium from plating, tested on an electrochemical cell from PyBaMM.

Lithium plates when the anode falls below 0 V, which no sensor can see. The anode has less room as it fills
and more when it is warm, so the charger warms the cell and lowers the current as the estimated SOC rises.

    bdbattery run examples/fast_charger.py
    bdbattery run examples/fast_charger.py --set "charger.c_rates=[1.5, 1.5, 1.5, 1.5, 1.5]"    # It plates.
"""

import numpy as np

import bdbattery as bb
from bdbattery.blocks.filters import EKF

RATED_AH = 5.0
SOCS = (0.2, 0.35, 0.5, 0.65, 0.8)


def charger(soc, voltage, current, temperature, c_rates=(1.6, 1.3, 1.15, 0.9, 0.7), top_v=4.19):
    """The least of what the anode takes at this SOC and temperature, and of what holds the top voltage."""
    for_anode = RATED_AH * np.interp(soc, SOCS, c_rates) * np.interp(temperature, (0, 35), (0.3, 1.0))
    for_voltage = current + 15 * (top_v - voltage)
    return max(0.0, min(for_anode, for_voltage))


def climate(temperature, target_c=40.0, heater_w=10.0):
    """A heater below the target, and a fan above it."""
    heating_w = np.clip(5 * (target_c - temperature), 0, heater_w)
    cooling_w_per_k = np.interp(temperature, (target_c, target_c + 3), (0.05, 0.5))
    return heating_w, cooling_w_per_k


@bb.model(
    plant="pybamm",
    profile="none",
    true_soc0=0.1,
    duration=3600,
    set={
        "plant.thermal": "lumped",
        "plant.ambient_c": 15,
        "temperature_sensor.lag_s": 10,
        "temperature_sensor.noise_c": 0.1,
    },
    require=[
        "anode_potential_volt always above 0",
        "voltage_true_volt always below 4.2",
        "temperature_true_celsius always below 45",
        "soc_true above 0.78 happens before 40 minutes",
    ],
)
def build(d):
    ekf = d.add(EKF, "filter", **d.measurements)
    d.record(soc=ekf.soc)
    bb.control(d, charger, name="charger")
    bb.control(d, climate, drives=["heating", "cooling"], name="climate", period=5)
    charged = d.add(lambda soc: soc >= SOCS[-1], "charged", soc=ekf.soc)
    d.stop_when(charged, "a charge to 80 %")
