import numpy as np
import pytest

import bdbattery as bb
from bdbattery.core.fitting.alignment import aligned
from bdbattery.core.fitting.tracks import track

CHARGE = "Charge at 1C until 4.19 V; Hold at 4.19 V until C/200; Rest for 10 minutes"


def counted(cell, profile, true_soc0, **options):
    run = bb.run("coulomb", cell=cell, profile=profile, true_soc0=true_soc0)
    log = bb.Log(run["test_time_second"], run["current_true_ampere"], run["voltage_volt"])
    return track(log, cell.capacity_ah, **options).soc, run["soc_true"]


@pytest.mark.parametrize(
    ("profile", "true_soc0", "options"),
    [
        (f"{CHARGE}; Discharge at 1C for 30 minutes", 0.3, {}),
        (f"Discharge at 1C for 10 minutes; {CHARGE}", 0.6, {}),
        ("dst", 1.0, {}),
        ("dst", 0.7, {"soc0": 0.7}),
    ],
)
def test_soc_is_one_after_a_full_charge_or_else_at_the_first_row(cell, profile, true_soc0, options):
    np.testing.assert_allclose(*counted(cell, profile, true_soc0, **options), atol=0.002)


def test_a_charge_that_does_not_taper_is_a_guess_and_says_so(cell):
    log = bb.run(
        "coulomb", cell=cell, profile="Charge at 1C for 20 minutes; Rest for 5 minutes", true_soc0=0.4
    )
    counts = track(bb.Log(log["test_time_second"], log["current_true_ampere"], log["voltage_volt"]), 2.0)
    with pytest.warns(bb.BatteryWarning, match="fullest point"):
        assert aligned([counts])[0].soc.max() == pytest.approx(1)
