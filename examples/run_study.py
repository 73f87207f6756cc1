"""Ask which estimator copes with a biased current sensor, over random cells and first guesses.

`bdbattery sweep STUDY.toml` does the same from a file with these tables.
"""

import bdbattery as bb

STUDY = {
    "draws": 8,
    "require": ["soc_error settles within ±0.03 by 10 minutes"],
    "run": {"profile": "us06", "true_soc0": 0.9, "duration": 3000},
    "grid": {"diagram": ["coulomb", "ekf"], "current_sensor.bias_a": [0.0, 0.1]},
    "random": {"soc0": {"uniform": [0.88, 0.92]}, "plant.capacity_factor": {"normal": [1.0, 0.02]}},
}

# On Windows and macOS each worker imports this file, and must not start the study again.
if __name__ == "__main__":
    table = bb.sweep(STUDY, out="out/study")
    print(table.groupby(["diagram", "current_sensor.bias_a"])[["passed_1", "soc_rmse_points"]].mean())
    print("See out/study/report.html")
