"""Run one diagram on the simulated plant, and then through serial ports on the emulated bench."""

import numpy as np

import bdbattery as bb
from bdbattery.hardware.emulators import EmulatedBench

STEPS = "Discharge at 1C for 1 minute; Rest for 20 seconds; Charge at C/2 for 40 seconds"
PERFECT_SENSORS = {"current_sensor.noise_a": 0, "voltage_sensor.noise_v": 0}

simulated = bb.run("ekf", profile=STEPS, soc0=0.5, true_soc0=0.7, set=PERFECT_SENSORS)

with EmulatedBench(true_soc0=0.7, fast=True) as bench:
    bench.inject("monitor", "flip", at_s=30)
    measured = bb.run("ekf", profile=STEPS, soc0=0.5, rig=bench.rig)  # For real instruments, rig="rig.toml".

print(f"Damaged replies, caught and asked for again: {measured.summary['failed_exchanges']}")
print(f"Largest difference in SOC: {100 * np.abs(measured['soc'] - simulated['soc']).max():.4f} points")
