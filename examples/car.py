"""How far does a car get on a hot day, driving US06 over and over, with a fan and derating?

bdbattery run examples/car.py
bdbattery run examples/car.py --set thermal.fan_w_per_k=0.03 --set vehicle.mass_kg=1900     # It falls short.
"""

import bdbattery as bb
from bdbattery.blocks.filters import EKF
from bdbattery.blocks.system import TimeSeries, Vehicle

PACK = {"series": 96, "parallel": 24, "heat_capacity_j_per_k": 45, "ambient_c": 30}
STILL_AIR_W_PER_K = 0.01


def derate(highest_temperature, lowest_soc, hot_c=38.0, low_soc=0.25, slowest=0.6):
    """The share of the schedule's speed that the car may drive at, once its pack is hot or nearly empty."""
    share = min(1 - (highest_temperature - hot_c) / 20, 1 - 2.5 * (low_soc - lowest_soc))
    return min(1.0, max(slowest, share))


def thermal(d, temperature, on_c=35.0, off_c=33.0, fan_w_per_k=0.08):
    """A thermostat on the middle of the pack switches the fan."""
    middle = d.add("INDEX", "probe", temperature, index=[d.cells // 2])
    fan = d.add("HYSTERESIS_S", "thermostat", middle, switch_on=on_c, switch_off=off_c)
    d.record(fan=fan)
    return d.add("INTERPOLATE", "airflow", fan, x=[0, 1], y=[STILL_AIR_W_PER_K, fan_w_per_k])


@bb.model(
    profile="none",
    dt=0.5,
    true_soc0=0.9,
    set={f"plant.{name}": value for name, value in PACK.items()},
    require=[
        "temperature_true_celsius always below 45",
        "power_limited never happens",
        "soc_error settles within ±0.03 by 10 minutes",
        "distance_km above 110 happens before 3 h",
    ],
)
def build(d: bb.Diagram) -> None:
    ekf = d.add(EKF, "filter", **d.measurements, period=1.0)
    d.record(soc=ekf.soc, soc_std=ekf.soc_std)

    schedule = d.add(TimeSeries, "schedule", source="us06", interpolate=True, repeat=True)
    share = d.add(derate, "derate", highest_temperature=d.temperature, lowest_soc=ekf.soc, period=2.0)
    speed = d.add("PROD", "speed", schedule.value, share)
    vehicle = d.add(Vehicle, "vehicle", speed)
    cooling = d.subsystem("thermal", thermal, temperature=d.temperature, period=5.0)
    d.drive(power=vehicle.power, cooling=cooling)

    distance = d.add("GAIN", "odometer", vehicle.distance, K=0.001)
    d.record(speed_m_per_s=speed, speed_share=share, distance_km=distance)
    empty = d.add(lambda lowest_soc: lowest_soc < 0.1, "empty", lowest_soc=ekf.soc, period=10.0)
    d.stop_when(empty, "the reserve of 10 %")
