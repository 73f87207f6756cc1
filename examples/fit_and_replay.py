"""Fit a cell to one log, and estimate SOC on another.

    python fit_and_replay.py TRAINING_LOG TEST_LOG CAPACITY_AH

Both logs start from a full cell. With no arguments, two are simulated.
"""

import sys

import bdbattery as bb

if len(sys.argv) == 4:
    training, test, capacity_ah = sys.argv[1], sys.argv[2], float(sys.argv[3])
elif len(sys.argv) == 1:
    for profile in ("dst", "us06"):
        bb.run("coulomb", profile=profile, out=f"out/{profile}")
    training, test, capacity_ah = "out/dst/signals.csv", "out/us06/signals.csv", 2.9
else:
    sys.exit(__doc__)

cell = bb.fit(training, capacity_ah)
cell.save("out/my-cell.toml")

# The estimator starts 40 points wrong. `true_soc0` only gives the log a reference to be scored against.
result = bb.run("recommended", cell=cell, log=test, soc0=0.6, true_soc0=1.0, out="out/replay")

print(f"SOC RMSE: {result.summary['soc_rmse_points']:.2f} points. See out/replay/report.html")
