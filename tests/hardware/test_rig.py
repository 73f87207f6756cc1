from pathlib import Path

import pytest

from bdbattery import InputError
from bdbattery.hardware.rig import load_rig

RIG = """format = 1
[cycler]
model = "keithley-2400"
port = "COM3"
[monitor]
model = "ltc6811"
port = "COM4"
chips = 1
cells = 1
[limits]
min_voltage_v = 2.8
max_voltage_v = 4.2
max_current_a = 1
"""


def load(text):
    Path("rig.toml").write_text(text)
    return load_rig("rig.toml")


def test_the_smallest_rig():
    rig = load(RIG)
    assert (rig.cells, rig.cycler.baud, rig.monitor.baud, rig.limits.max_current_a) == (1, 9600, 115200, 1.0)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (RIG[RIG.index("[limits]") :], "", "a cycler needs .limits."),
        ("max_current_a = 1", "", "a cycler needs .limits."),
        ("max_current_a = 1", "max_current_a = true", "max_current_a should be a number"),
        ("max_current_a = 1", "max_current_a = -1", "max_current_a should be greater than 0"),
        ("max_voltage_v = 4.2", "max_voltage_v = nan", "max_voltage_v should be a finite number"),
        ("max_voltage_v = 4.2", "max_voltage_v = 42", "for one cell"),
        ("max_voltage_v = 4.2", "max_voltage_v = 2", "must be below"),
        ("max_voltage_v", "max_voltage", "Did you mean 'max_voltage_v'"),
        ("cells = 1", "cells = 13", "13 cells need chips = 2"),
        ("COM4", "COM3", "cannot share"),
        ("[limits]", "[limits]\nmax_temperature_c = 45", "nothing in .monitor. measures one"),
        ("cells = 1", "thermistors = [{gpio = 3}]", "needs limits.max_temperature_c"),
        ("cells = 1", "thermistors = [{gpio = 3}, {gpio = 3}]", "used twice"),
        ("cells = 1", "thermistors = [{gpio = 3, chip = 2}]", "on chip 2"),
        ("cells = 1", "current = {zero_v = 2.5, gain_v_per_a = 0}", "cannot be zero"),
        ("ltc6811", "lines", "chips belongs to the model 'ltc6811'"),
        (RIG, "format = 1", "a rig needs"),
    ],
)
def test_a_bad_rig(old, new, cause):
    with pytest.raises(InputError, match=cause):
        load(RIG.replace(old, new))
