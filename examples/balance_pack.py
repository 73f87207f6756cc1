"""Balance twelve cells, which start five points apart, from their estimated SOC while they drive."""

import numpy as np

import bdbattery as bb
from bdbattery.blocks.filters import EKF


def build(d: bb.Diagram) -> None:
    bb.balance(d, lambda d: d.record_outputs(d.add(EKF, "filter", **d.measurements)))


if __name__ == "__main__":
    pack = {"plant.series": 12, "plant.soc_spread": 0.05, "plant.resistance_std": 0.03}
    result = bb.run(build, profile="udds", true_soc0=0.9, duration=7201, set=pack)
    for second in range(0, 7201, 1200):
        spread = 100 * np.ptp(result["soc_true"][second])
        print(
            f"{second // 60:4} min: {spread:.2f} points apart, {result['bleed'][second].sum():2.0f} bleeding"
        )
    result.require("spread of soc_true settles below 1 % by 2 h")
