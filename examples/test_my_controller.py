"""Test a controller of your own in a closed loop: `pytest examples/test_my_controller.py`."""

import pytest

import bdbattery as bb

SAFE = ["voltage_true_volt always below 4.21", "surface_temperature_celsius always below 40"]


def fast_charge(voltage, temperature):
    """The controller under test: 2C, derated near the top voltage and when warm."""
    return max(0.0, min(5.8, 20 * (4.2 - voltage), 2 * (39 - temperature)))


def charge(controller, **settings):
    def build(d):
        bb.control(d, controller)

    # A rest demands nothing and sets the length of the test; the controller takes over the current.
    plant = {"plant.heat_capacity_j_per_k": 45} | settings
    return bb.run(build, profile="Rest for 30 minutes", true_soc0=0.3, dt=3, set=plant)


@pytest.mark.parametrize("ambient_c", [15, 35])
def test_it_charges_safely(ambient_c):
    result = charge(fast_charge, **{"plant.ambient_c": ambient_c})
    result.require(*SAFE, "soc_true above 0.5 happens before 30 minutes")


def test_a_voltage_sensor_that_reads_low_would_overcharge_the_cell():
    result = charge(fast_charge, **{"voltage_fault.bias": -0.3, "voltage_fault.at_s": 60})
    with pytest.raises(bb.RunError, match="voltage_true_volt"):
        result.require(*SAFE)
