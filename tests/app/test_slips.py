"""Three right controllers pass their requirements, and each ordinary slip in one of them fails."""

import warnings

import numpy as np
import pytest

import bdbattery as bb

PACK = {"plant.series": 4, "plant.capacity_std": 0.01, "plant.resistance_std": 0.03}
LOST_VOLTAGE = {"voltage_fault.dropout": 1, "voltage_fault.in_cell": 3, "voltage_fault.for_s": 30}

CHARGER = {
    "code": """
def control(voltage, current):
    if np.isnan(voltage).any():
        return 0.0
    return min(max(current + 10 * (4.15 - voltage.max()), 0.0), 2.9)
""",
    "options": {
        "profile": "none",
        "duration": 3600,
        "set": PACK | LOST_VOLTAGE | {"plant.true_soc0": [0.4, 0.45, 0.5, 0.4], "voltage_fault.at_s": 300},
    },
    "require": [
        "voltage_true_volt always below 4.16",
        "current_true_ampere always within 0 to 2.9",
        "current_true_ampere always above 2.8 after 1 minute until 4 minutes",
        "voltage_true_volt above 4.14 happens before 30 minutes",
        "whenever voltage_fault, current_true_ampere below 0.05 happens within 2 s",
        "command_invalid never happens",
    ],
    "slips": {
        "sign of the output": ("return min(", "return -min("),
        "sign of the error": ("4.15 - voltage.max()", "voltage.max() - 4.15"),
        "milliamperes": ("return min(", "return 1000 * min("),
        "a C rate for amperes": ("2.9)", "1.0)"),
        "millivolts": ("4.15 -", "4150 -"),
        "the first cell": ("voltage.max()", "voltage[0]"),
        "the mean cell": ("voltage.max()", "voltage.mean()"),
        "no upper clamp": ("2.9)", "np.inf)"),
        "no guard against NaN": ("np.isnan(voltage).any()", "False"),
        "a guard on all cells": (".any()", ".all()"),
        "an unstable gain": ("10 *", "100 *"),
    },
}
DERATING = {
    "code": """
def control(demand, temperature):
    hottest = temperature.max()
    if np.isnan(hottest):
        return 0.0
    return demand * np.clip((45 - hottest) / 5, 0, 1)
""",
    "options": {
        "profile": "Discharge at 8 A for 20 minutes",
        "set": PACK
        | {"plant.heat_capacity_j_per_k": 45, "plant.ambient_c": 35, "plant.cooling_w_per_k": 0.02}
        | {"plant.weak_cell": 3, "plant.weak_resistance_factor": 2}
        | {"temperature_fault.dropout": 1, "temperature_fault.at_s": 900, "temperature_fault.for_s": 20},
    },
    "require": [
        "temperature_true_celsius always below 45",
        "current_true_ampere always within -8 to 0",
        "current_true_ampere always below -7.9 after 2 s until 30 s",
        "current_true_ampere always above -3.5 while temperature_true_celsius above 43",
        "whenever temperature_fault, current_true_ampere above -0.05 happens within 2 s",
        "command_invalid never happens",
    ],
    "slips": {
        "sign of the output": ("return demand", "return -demand"),
        "sign of the error": ("45 - hottest", "hottest - 45"),
        "kelvin": ("45 -", "318 -"),
        "per cent": ("0, 1)", "0, 100)"),
        "the coldest cell": ("temperature.max()", "temperature.min()"),
        "the last cell": ("temperature.max()", "temperature[-1]"),
        "no clamp": ("0, 1)", "None, None)"),
        "no guard against NaN": ("np.isnan(hottest)", "False"),
        "full load on NaN": ("return 0.0", "return demand"),
        "a late reaction": ("period = None", "period = 40"),
    },
}
PROTECTION = {
    "code": """
is_open = False
def control(voltage):
    global is_open
    is_open = is_open or not voltage.min() >= 3.2
    return 0.0 if is_open else 1.0
""",
    "drives": "contactor",
    "options": {
        "profile": "Discharge at 4 A for 25 minutes",
        "set": PACK | {"plant.true_soc0": [0.6, 0.6, 0.5, 0.6]},
    },
    "require": [
        "voltage_true_volt always above 3.18",
        "current_true_ampere always below -3.9 after 2 s until 5 minutes",
        "whenever voltage_volt below 3.2, current_true_ampere above -0.05 happens within 2 s",
        "current_true_ampere always above -0.05 after 20 minutes",
        "current_true_ampere always above -0.05 while soc_true below 0.08 if ever",
        "energy_wh below -9 Wh happens before 20 minutes",
        "command_invalid never happens",
    ],
    "slips": {
        "inverted contactor": ("0.0 if is_open else 1.0", "float(is_open)"),
        "inverted comparison": (">= 3.2", "<= 3.2"),
        "millivolts": ("3.2", "3200"),
        "the pack's voltage": ("voltage.min()", "voltage.sum()"),
        "the highest cell": ("voltage.min()", "voltage.max()"),
        "the first cell": ("voltage.min()", "voltage[0]"),
        "no latch": ("is_open or ", ""),
        "a late reaction": ("period = None", "period = 240"),
        "NaN for open": ("return 0.0", "return np.nan"),
    },
}
CONTROLLERS = {"charger": CHARGER, "derating": DERATING, "protection": PROTECTION}


def run(controller, slip=("", ""), seed=0):
    code, names = f"period = None{controller['code']}", {"np": np}
    assert slip[0] in code
    exec(code.replace(*slip), names)

    def build(d):
        bb.control(d, names["control"], controller.get("drives", "demand"), period=names["period"])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bb.BatteryWarning)
        return bb.run(build, **controller["options"], require=controller["require"], seed=seed)


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_right_controller_passes_with_any_seed(name):
    for seed in range(100):
        assert all(verdict.passed for verdict in run(CONTROLLERS[name], seed=seed).verdicts)


@pytest.mark.parametrize(("name", "slip"), [(n, s) for n, each in CONTROLLERS.items() for s in each["slips"]])
def test_a_slip_fails(name, slip):
    with pytest.raises(bb.RunError):
        run(CONTROLLERS[name], CONTROLLERS[name]["slips"][slip])
