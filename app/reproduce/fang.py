"""Fang, Ma and Ji's section 4: identification, SOC and resistance, under DST and FUDS."""

from functools import partial
from pathlib import Path

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.filters import EKF, UKF
from bdbattery.blocks.health import R0Filter
from bdbattery.blocks.identifiers import MILM
from bdbattery.diagrams.pairs import identifier_and_filter
from bdbattery.engine.diagram import Diagram
from bdbattery.reproduce import measures as m
from bdbattery.reproduce.claims import at_most, beats_plain_ekf, leads
from bdbattery.reproduce.datasets import CALCE_20R, made_up
from bdbattery.reproduce.exhibits import Figure, Reproduction, figure, on, table
from bdbattery.reproduce.runs import Case, Method

CITATION = "Fang, Ma and Ji, Energies 2024, 17, 2145"


def _baseline(d: Diagram, kind: type[KernelBlock]) -> None:
    """`milm-awukf` with another SOC filter."""
    identifier_and_filter(d, MILM, kind, pairs=2)
    soc = d.signal("soc")
    estimate = {"soc": soc, "polarisation": soc.block.polarisation}
    d.record(r0_ohm=d.add(R0Filter, "health", **d.measurements, **estimate, pairs=2).r0)


AWUKF = Method("AWUKF", "milm-awukf")
BASELINES = [Method(k.__name__, partial(_baseline, kind=k), {"filter.paper": "fang"}) for k in (UKF, EKF)]
METHODS = [AWUKF, *BASELINES]

_LIKE_THE_20R = {"r0_ohm": 0.07, "r1_ohm": 0.02, "tau1_s": 25.0, "r2_ohm": 0.01, "tau2_s": 400.0}
_R0, _TRUE_R0 = (
    m.recorded("r0_ohm", "R0", "mΩ", 1000, settles=True),
    m.recorded("r0_true_ohm", "Truth", "mΩ", 1000),
)
_R0_ERROR = m.error("R0 error", "mΩ", _R0, _TRUE_R0)
_CIRCUIT = [m.recorded("r0_identified_ohm", "R0", "mΩ", 1000, settles=True)]
for _j in "12":
    _CIRCUIT += [
        m.recorded(f"r{_j}_ohm", f"R{_j}", "mΩ", 1000, settles=True),
        m.recorded(f"tau{_j}_s", f"Time constant {_j}", "s", settles=True),
    ]
_RELATIVE = m.settled(m.relative("one-step voltage error", m.REGRESSION_ERROR, m.MEASURED_VOLTAGE, 0.001))


def reproduce(data: Path | None) -> Reproduction:
    dst, fuds = (CALCE_20R.case(data, name).but(soc0=soc0) for name, soc0 in (("DST", 0.93), ("FUDS", 0.95)))
    aged = {"cell": made_up(CALCE_20R, 2.0, _LIKE_THE_20R), "set": {"plant.resistance_factor": 1.3}}
    aged_dst, aged_fuds = (
        CALCE_20R.case(None, each.name).but(f"simulated {each.name}", soc0=each.options["soc0"], **aged)
        for each in (dst, fuds)
    )
    soc, voltage, r0 = (
        [m.SOC_RMSE, m.SOC_MEAN],
        [m.rmse(_RELATIVE, 3), m.mean(_RELATIVE, 3)],
        m.largest(_R0_ERROR),
    )

    def figures(numbers: str, case: Case) -> Figure:
        return figure(f"{numbers}: SOC on {case.name}", on(case, *METHODS), (m.SOC, m.TRUE_SOC), m.SOC_ERROR)

    return Reproduction(
        AWUKF,
        dst,
        [
            CALCE_20R.describe(data),
            "The first guesses are the paper's, 0.93 for DST and 0.95 for FUDS. Its baselines, UKF and "
            "EKF, take their circuit from MILM too.",
            "No log has a true R0. Figures 13 to 16 therefore always use a simulated cell with two "
            "constant RC pairs, whose resistances are 30 % above its file's.",
        ],
        [
            at_most(AWUKF, m.SOC_RMSE, 1.33, dst),
            at_most(AWUKF, m.SOC_RMSE, 2.85, fuds),
            leads(AWUKF, BASELINES[:1], m.SOC_RMSE, "1.33 against 2.99; 2.85 against 5.84", dst, fuds),
            leads(BASELINES[0], BASELINES[1:], m.SOC_RMSE, "2.99 against 4.42; 5.84 against 9.07", dst, fuds),
            leads(AWUKF, BASELINES[:1], m.SOC_ARRIVAL, "217 against 662 samples", dst),
            at_most(AWUKF, voltage[0], 0.012, dst),
            at_most(AWUKF, voltage[0], 0.0606, fuds),
            at_most(AWUKF, r0, 4.1, aged_fuds),
            leads(AWUKF, BASELINES, r0, "4.1 against 8.8, 19.2", aged_fuds),
            beats_plain_ekf(AWUKF, m.SOC_RMSE, dst, fuds),
        ],
        [
            table(
                "Tables 2 and 3: SOC",
                soc,
                [
                    *zip([dst] * 3, METHODS, [(1.33, 0.11), (2.99, 2.11), (4.42, 3.50)], strict=True),
                    *zip([fuds] * 3, METHODS, [(2.85, 1.88), (5.84, 3.24), (9.07, 7.74)], strict=True),
                ],
            ),
            figures("Figures 9 and 10", dst),
            figures("Figures 11 and 12", fuds),
            table(
                "Section 4.2: the identified model",
                [*voltage, m.VALID],
                [(fuds, AWUKF, (0.0606, 0.0345, None)), (dst, AWUKF, (0.012, 0.002758, None))],
                "The paper gives these errors in % and does not say of what. Here they are of the voltage.",
            ),
            *(
                figure(
                    f"{numbers}: MILM's circuit and the voltage on {case.name}",
                    {"MILM-AWUKF": (case, AWUKF)},
                    *_CIRCUIT,
                    (m.VOLTAGE, m.MEASURED_VOLTAGE),
                    m.VOLTAGE_ERROR,
                )
                for numbers, case in (("Figures 3 to 5", fuds), ("Figures 6 to 8", dst))
            ),
            table(
                "Section 4.4: resistance, on simulated FUDS",
                [r0],
                list(zip([aged_fuds] * 3, METHODS, [[4.1], [4.1 * 2.15], [4.1 * 4.68]], strict=True)),
                "The paper's 0.0041 has no unit, and is read as ohms.",
            ),
            *(
                figure(
                    f"{numbers}: resistance on {case.name}", on(case, *METHODS), (_R0, _TRUE_R0), _R0_ERROR
                )
                for numbers, case in (("Figures 13 and 14", aged_dst), ("Figures 15 and 16", aged_fuds))
            ),
        ],
    )
