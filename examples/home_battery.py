"""A week of a home with solar panels and a battery of 8 kWh. How much does it still buy?

bdbattery run examples/home_battery.py
bdbattery run examples/home_battery.py --set solar.peak_w=5000 --set inverter.reserve=0.3
"""

import bdbattery as bb
from bdbattery.blocks.filters import EKF
from bdbattery.blocks.system import TimeSeries

HOUR_S, DAY_S = 3600, 86400
# Made-up figures. For your own, give TimeSeries a file and the name of its column.
HOUSE_W = [250, 200, 250, 900, 500, 350, 450, 400, 800, 1500, 1000, 400]
CLEAR_SKY = [0.9, 1.0, 0.5, 0.2, 0.3, 0.8, 1.0]


def solar(d, peak_w=3500.0):
    """Half a sine from 6:00 to 18:00, dimmed by each day's clouds."""
    height = d.add("WAVEFORM", "height", wave="sine", freq=1 / DAY_S, phase=0.25, amplitude=peak_w)
    daylight = d.add("CLIP", "daylight", height, min=0.0)
    sky = d.add(TimeSeries, "sky", source=CLEAR_SKY, every_s=DAY_S, repeat=True)
    return d.add("PROD", "panels", daylight, sky.value)


def inverter(surplus, lowest_soc, highest_soc, rated_w=2500.0, reserve=0.15, full=0.9):
    """Store the surplus and cover the shortfall, easing off over the last 5 % at either end."""
    room, left = (full - highest_soc) / 0.05, (lowest_soc - reserve) / 0.05
    return min(max(surplus, -rated_w * min(max(left, 0), 1)), rated_w * min(max(room, 0), 1))


def meter(d, power):
    """Counts the energy in each direction."""
    for name, limits, sign in [("bought", {"min": 0.0}, 1), ("sold", {"max": 0.0}, -1)]:
        flow = d.add("CLIP", f"{name}_power", power, **limits)
        d.record(**{f"{name}_kwh": d.add("INTEGRATOR_S", name, flow, gain=sign / 3.6e6)})


@bb.model(
    profile="none",
    dt=30,
    duration=7 * DAY_S,
    true_soc0=0.5,
    set={"plant.series": 14, "plant.parallel": 56},
    require=[
        "soc_true always within 10 to 95 %",
        "soc_error settles within ±0.03 by 1 h",
        "power_limited never happens",
        "meter.bought_kwh always below 30",
    ],
)
def build(d: bb.Diagram) -> None:
    ekf = d.add(EKF, "filter", **d.measurements, period=60)
    d.record(soc=ekf.soc, soc_std=ekf.soc_std)

    sun = d.subsystem("solar", solar)
    house = d.add(TimeSeries, "house", source=HOUSE_W, every_s=2 * HOUR_S, interpolate=True, repeat=True)
    surplus = d.add("SUM", "surplus", sun, house.value, signs="+-")
    bb.control(d, inverter, drives="power", name="inverter", surplus=surplus, period=120)

    grid = d.add("SUM", "grid", d.plant.power, surplus, signs="+-")
    d.subsystem("meter", meter, power=grid)
    d.record(sun_watt=sun, house_watt=house.value, grid_watt=grid)
