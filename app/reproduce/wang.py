"""Wang, Zheng and Yu's section 5: an annealed forgetting factor against three fixed ones, under DST."""

import math
from pathlib import Path

from bdbattery.reproduce import measures as m
from bdbattery.reproduce.claims import at_most, beats_plain_ekf, leads
from bdbattery.reproduce.datasets import CALCE_20R
from bdbattery.reproduce.exhibits import Reproduction, figure, load, on, table
from bdbattery.reproduce.runs import Method

CITATION = "Wang, Zheng and Yu, Mathematics 2021, 9, 1733"

_LAMBDAS, _NO_ANCHOR = (0.95, 0.97, 0.99), {"identifier.cell_spread": math.inf}
ANNEALED = Method("SA-FFRLS", "sa-ffrls-ukf")
FIXED = [Method(f"λ = {x}", "ffrls-ukf", {"identifier.forgetting": x}) for x in _LAMBDAS]
FREE = Method(
    "SA-FFRLS with our cost and no anchor", "sa-ffrls-ukf", _NO_ANCHOR | {"identifier.long_horizon": True}
)
FREE_FIXED = [Method(each.name, each.diagram, {**each.settings, **_NO_ANCHOR}) for each in FIXED]


def reproduce(data: Path | None) -> Reproduction:
    dst = CALCE_20R.case(data, "DST")
    guessed = [dst.but(f"DST from {soc0}", soc0=soc0) for soc0 in (0.5, 0.7, 0.9)]
    methods, soc = [ANNEALED, *FIXED], [m.SOC_MEAN, m.SOC_LARGEST]
    voltage = [m.mean(m.ONE_STEP_ERROR, 3), m.largest(m.REGRESSION_ERROR, 1)]
    reported = [(0.56, 1.45), (0.84, 2.02), (), ()]
    return Reproduction(
        ANNEALED,
        dst,
        [
            CALCE_20R.describe(data),
            "The first SOC comes from the rested voltage, but for figure 8, which has the paper's three "
            "guesses.",
            "Our anchor draws the circuit towards the cell file's, and so hides what λ does. The "
            "comparison is therefore made again without it, and with our cost, which scores a λ over 300 s "
            "and not one sample. As published, that cost is then the only change.",
            "As published, λ is chosen to make the one-step error small, so that error is no prediction.",
        ],
        [
            at_most(ANNEALED, m.SOC_MEAN, 0.56, dst),
            at_most(ANNEALED, m.SOC_LARGEST, 1.45, dst),
            leads(ANNEALED, FIXED, m.SOC_MEAN, "0.56 against 0.84 for 0.95", dst),
            leads(FREE, FREE_FIXED, m.SOC_MEAN, "the same", dst),
            at_most(ANNEALED, voltage[0], 0.156, dst),
            leads(ANNEALED, FIXED, voltage[0], "0.156 against 0.477, 0.303, 0.178", dst),
            at_most(ANNEALED, m.SOC_ARRIVAL, 600, *guessed)._replace(reported="a short time"),
            beats_plain_ekf(ANNEALED, m.SOC_MEAN, dst),
        ],
        [
            table("Section 5.2: SOC", soc, list(zip([dst] * 4, methods, reported, strict=True))),
            figure("Figure 7: SOC", on(dst, *methods), (m.SOC, m.TRUE_SOC), m.SOC_ERROR),
            table(
                "The same, with our cost and no anchor",
                soc,
                list(zip([dst] * 4, [FREE, *FREE_FIXED], reported, strict=True)),
            ),
            table(
                "Section 5.2: voltage",
                voltage,
                list(
                    zip(
                        [dst] * 4,
                        methods,
                        [(0.156, 9.46), (0.477, 20.4), (0.303, 16.2), (0.178, 13.6)],
                        strict=True,
                    )
                ),
            ),
            figure("Figure 6: voltage error", on(dst, *methods), m.REGRESSION_ERROR),
            figure(
                "Figure 3: the forgetting factor", on(dst, ANNEALED), m.recorded("forgetting", "Lambda", "")
            ),
            table(
                "Section 5.3: wrong first guesses",
                [m.SOC_ARRIVAL, *soc],
                [(c, ANNEALED, ()) for c in guessed],
            ),
            figure(
                "Figure 8: wrong first guesses", {c.name: (c, ANNEALED) for c in guessed}, (m.SOC, m.TRUE_SOC)
            ),
            load("Figure 5: the DST test", dst, m.MEASURED_VOLTAGE._replace(name="Voltage"), m.CURRENT),
        ],
    )
