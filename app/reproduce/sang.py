"""Sang et al.'s sections 2.3 and 4: capacity, OCV and SOC, under UDDS and HWFET."""

from pathlib import Path

import numpy as np

from bdbattery.core.cell import load_cell
from bdbattery.reproduce import measures as m
from bdbattery.reproduce.claims import at_most, beats_plain_ekf, leads
from bdbattery.reproduce.datasets import PANASONIC
from bdbattery.reproduce.exhibits import Reproduction, figure, on, table
from bdbattery.reproduce.runs import Method

CITATION = "Sang et al., Energies 2024, 17, 1640"

_PLAIN_FFRLS = {"identifier.updates": 1}
INNER_LOOP = Method("DACDHF (M = 2)", "dacdhf")
DACDHF, DACDKF, ACDHF = (Method(name.upper(), name, _PLAIN_FFRLS) for name in ("dacdhf", "dacdkf", "acdhf"))
DEKF = Method("DEKF", "dekf")
_LONGER_LOOPS = [Method(f"DACDHF (M = {n})", "dacdhf", {"identifier.updates": n}) for n in (4, 8)]

_TRUE_CAPACITY = m.Signal(
    "Reference", "Ah", "soc", lambda o: np.full_like(o.signals["soc"], PANASONIC.capacity_ah)
)
_CAPACITY_ERROR = m.error("capacity error", "Ah", m.CAPACITY, _TRUE_CAPACITY)
_SOH_ERROR = m.error("SOH error", "%", m.CAPACITY, _TRUE_CAPACITY, 100 / PANASONIC.capacity_ah)
_SOH_LARGEST, _SETTLING = m.largest(_SOH_ERROR), m.settling(_SOH_ERROR, 3, "min")
_OCV = m.recorded("ocv_volt", "OCV", "V")


def reproduce(data: Path | None) -> Reproduction:
    udds, hwfet = (PANASONIC.case(data, name).but(soc0=0.6, dt=0.1) for name in PANASONIC.logs)
    high = {ah: udds.but(f"UDDS from {ah} Ah", capacity0=ah) for ah in (3.0, 3.1, 3.2)}
    wrong = high[3.1], hwfet.but("HWFET from 3.1 Ah", capacity0=3.1)
    socs = [high[3.0].but(f"SOC {soc0}", soc0=soc0) for soc0 in (0.2, 0.4, 0.6)]
    curve = load_cell(udds.options["cell"]).ocv.points()
    true_ocv = m.Signal(
        "At the reference SOC", "V", "soc", lambda o: np.interp(o.signals["soc_true"], *curve)
    )
    ocv_error = m.error("OCV error", "mV", _OCV, true_ocv, 1000)
    three, voltage = [INNER_LOOP, DACDHF, DACDKF], [m.mean(m.ONE_STEP_ERROR), m.rmse(m.ONE_STEP_ERROR)]
    health = (m.CAPACITY, _TRUE_CAPACITY), _SOH_ERROR, (_OCV, true_ocv), ocv_error
    return Reproduction(
        INNER_LOOP,
        udds,
        [
            PANASONIC.describe(data),
            "Every column runs at the paper's 10 Hz, from its guesses of 0.6 and 2.9 Ah. Its baselines "
            "have plain FFRLS, with no inner loop. The plain EKF keeps its guess of capacity.",
            "The paper's OCV table is on a 2.9 Ah axis, while its true capacity of about 2.7 Ah is what "
            "UDDS delivers before cut-off. Here OCV, reference and capacity share one axis, so 2.9 Ah is "
            "the right answer. A guess as wrong as the paper's is then 3.1 Ah, and the claims that need "
            "one start there.",
        ],
        [
            at_most(INNER_LOOP, m.SOC_MEAN, 0.50, udds),
            at_most(INNER_LOOP, m.SOC_LARGEST, 0.63, hwfet),
            at_most(INNER_LOOP, _SOH_LARGEST, 0.73, udds, wrong[0]),
            at_most(INNER_LOOP, _SOH_LARGEST, 0.86, hwfet, wrong[1]),
            at_most(INNER_LOOP, _SETTLING, 8, *wrong),
            leads(INNER_LOOP, [DEKF], _SETTLING, "8 against 140", *wrong),
            at_most(INNER_LOOP, m.largest(ocv_error, 1), 5.5, udds),
            leads(DACDHF, [DACDKF], m.SOC_MEAN, "0.58 against 1.11", udds, wrong[0]),
            leads(INNER_LOOP, [DACDHF], m.SOC_MEAN, "0.50 against 0.58", udds, wrong[0]),
            leads(INNER_LOOP, [ACDHF], m.SOC_LARGEST, "under 1 against 5.5", wrong[0]),
            at_most(INNER_LOOP, m.SOC_LARGEST, 0.96, *socs),
            beats_plain_ekf(INNER_LOOP, m.SOC_MEAN, udds, hwfet, *wrong),
        ],
        [
            table(
                "Table 4: SOC and capacity on UDDS",
                [m.SOC_MEAN, m.SOC_RMSE, m.mean(_SOH_ERROR), m.rmse(_SOH_ERROR)],
                [
                    (case, method, reported)
                    for case in (udds, wrong[0])
                    for method, reported in (
                        (DACDKF, (1.11, 1.24, 0.9, 1.778)),
                        (DACDHF, (0.577, 0.592, 0.823, 1.737)),
                        (INNER_LOOP, (0.501, 0.516, 0.542, 1.621)),
                    )
                ],
            ),
            figure("Figure 8: SOC on UDDS", on(udds, *three, ACDHF), (m.SOC, m.TRUE_SOC), m.SOC_ERROR),
            figure("Figures 5 to 7: capacity, SOH and OCV on UDDS", on(udds, *three), *health),
            table(
                "Table 3: how soon capacity settles",
                [_SETTLING],
                [(case, method, [most]) for case in wrong for method, most in ((INNER_LOOP, 8), (DEKF, 140))],
                "The paper's times are upper bounds, and it names no band. Its multiscale DEKF is not run.",
            ),
            table(
                "Table 5 and figure 9: wrong guesses of capacity",
                [m.largest(_CAPACITY_ERROR, 3), m.largest(ocv_error, 0)],
                list(
                    zip(high.values(), [INNER_LOOP] * 3, [(0.047, 10), (0.089, 15), (0.14, 29)], strict=True)
                ),
                "The paper also varies the first OCV. Here that follows from the first SOC.",
            ),
            figure(
                "Figure 9: wrong guesses of capacity",
                {c.name: (c, INNER_LOOP) for c in high.values()},
                health[0],
            ),
            figure("Figure 10: wrong guesses of SOC", {c.name: (c, INNER_LOOP) for c in socs}, m.SOC_ERROR),
            table(
                "Figures 11 to 14: HWFET",
                [m.SOC_MEAN, m.SOC_LARGEST, _SOH_LARGEST, m.largest(ocv_error, 0)],
                [(case, INNER_LOOP, (None, 0.63, 0.86, 10)) for case in (hwfet, wrong[1])],
            ),
            figure(
                "Figures 11 to 14: HWFET", on(hwfet, INNER_LOOP), *health, (m.SOC, m.TRUE_SOC), m.SOC_ERROR
            ),
            table(
                "Table 2: the inner loop, on UDDS",
                [*voltage, m.VALID],
                list(
                    zip(
                        [udds] * 4,
                        [DACDHF, INNER_LOOP, *_LONGER_LOOPS],
                        [
                            (9.364, 13.023, None),
                            (8.886, 11.873, None),
                            (8.677, 11.361, None),
                            (8.654, 11.293, None),
                        ],
                        strict=True,
                    )
                ),
            ),
            figure(
                "Figure 3: voltage on UDDS", on(udds, INNER_LOOP, DACDHF), (m.VOLTAGE, m.MEASURED_VOLTAGE)
            ),
        ],
    )
