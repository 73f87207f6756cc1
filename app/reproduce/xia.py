"""Xia et al.'s sections 3.4 and 5: EKF, AEKF and FFRLS-AEKF on LiFePO4."""

from pathlib import Path

import numpy as np

from bdbattery.reproduce import measures as m
from bdbattery.reproduce.claims import at_most, beats_plain_ekf, leads
from bdbattery.reproduce.datasets import CALCE_A123, made_up
from bdbattery.reproduce.exhibits import Reproduction, figure, load, on, table
from bdbattery.reproduce.runs import Case, Method

CITATION = "Xia et al., Electronics 2023, 12, 3670"

JOINT = Method("FFRLS-AEKF", "ffrls-aekf")
AEKF, EKF = Method("AEKF", "aekf"), Method("EKF", "ekf", {"filter.paper": "xia"})

_TABLE_2 = {"r0_ohm": 0.0005206917, "r1_ohm": 0.0001007158, "tau1_s": 0.0001007158 * 1256.806552}
_TABLE_2 |= {"r2_ohm": 0.0024315296, "tau2_s": 0.0024315296 * 26355.45136}
_HPPC = (
    "(Discharge at 1C for 10 s; Rest for 40 s; Charge at 0.75C for 10 s; Discharge at 1C for 336 s; "
    "Rest for 45 minutes) * 10"
)
_RELATIVE = m.relative("relative error", m.SOC_ERROR, m.TRUE_SOC)
_ERRORS = [m.SOC_LARGEST, m.largest(_RELATIVE, 1), m.SOC_MEAN, m.mean(_RELATIVE, 1)]


def _hppc() -> Case:
    cell = made_up(CALCE_A123, 13.0, _TABLE_2)
    return Case("simulated HPPC", {"cell": cell, "profile": _HPPC, "true_soc0": 1.0, "dt": 0.1})


def _median(key: str) -> m.Measure:
    unit, scale = ("s", 1) if key.endswith("_s") else ("mΩ", 1000)
    signal = m.recorded(key, key.split("_")[0].replace("tau", "τ").replace("r", "R"), unit, scale)
    return m.reduced(signal.name, signal, np.median)


def reproduce(data: Path | None) -> Reproduction:
    hppc = _hppc()
    rested = [*(CALCE_A123.case(data, name) for name in CALCE_A123.logs), hppc]
    guessed = [case.but(soc0=0.6) for case in rested]
    return Reproduction(
        JOINT,
        rested[0],
        [
            CALCE_A123.describe(data),
            "The paper's own test, HPPC, is always simulated, at 10 Hz. Its 13 Ah cell has the circuit of "
            "the paper's table 2 and, since the paper gives none, the A123's OCV. The estimators have its "
            "exact file.",
            "EKF and AEKF have the file's circuit. The paper does not give their first guess, so for table "
            "1 it is 0.6. For table 3 the first SOC comes from the voltage, as in the paper.",
        ],
        [
            at_most(JOINT, m.SOC_MEAN, 2.5, *rested),
            at_most(JOINT, m.SOC_LARGEST, 4.97, *rested),
            leads(JOINT, [AEKF], m.SOC_MEAN, "2.5 against 4.0", *rested),
            leads(AEKF, [EKF], m.SOC_MEAN, "8.8 against 10.9", *guessed),
            leads(AEKF, [EKF], m.SOC_ARRIVAL, "124.5 against 532.8", *guessed),
            beats_plain_ekf(JOINT, m.SOC_MEAN, *rested),
        ],
        [
            table(
                "Table 3: SOC, from the first voltage",
                _ERRORS,
                [
                    (case, method, reported)
                    for case in rested
                    for method, reported in ((AEKF, (6.6, 15.7, 4.0, 8.1)), (JOINT, (4.97, 6.8, 2.5, 4.3)))
                ],
            ),
            *(
                figure(
                    f"Figures 8 and 9: SOC on {c.name}", on(c, JOINT, AEKF), (m.SOC, m.TRUE_SOC), m.SOC_ERROR
                )
                for c in rested
            ),
            table(
                "Table 1: SOC, from a guess of 0.6",
                _ERRORS,
                [
                    (case, method, reported)
                    for case in guessed
                    for method, reported in (
                        (EKF, (14.1, 180.3, 10.9, 31.2)),
                        (AEKF, (11.9, 152.6, 8.8, 25.4)),
                    )
                ],
            ),
            *(
                figure(
                    f"Figures 4 and 5: SOC on {c.name}", on(c, AEKF, EKF), (m.SOC, m.TRUE_SOC), m.SOC_ERROR
                )
                for c in guessed
            ),
            table(
                "Table 2: the identified circuit, on simulated HPPC",
                [*map(_median, _TABLE_2), m.VALID],
                [
                    (
                        hppc,
                        JOINT,
                        [*(x * (1 if k.endswith("_s") else 1000) for k, x in _TABLE_2.items()), None],
                    )
                ],
                "Each is the median over the run. The paper's values are the truth here, and our "
                "safeguards start from them. Until a result is physical, a usual cell's circuit stands in.",
            ),
            load("Figure 2: the HPPC test", hppc, m.MEASURED_VOLTAGE._replace(name="Voltage"), m.CURRENT),
        ],
    )
