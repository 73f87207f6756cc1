"""Fang, Ma and Ji, Energies 2024, 17, 2145."""

from bdbattery.blocks.filters import AWUKF
from bdbattery.blocks.health import R0Filter
from bdbattery.blocks.identifiers import MILM
from bdbattery.engine.diagram import Diagram


def milm_awukf(d: Diagram) -> None:
    """MILM finds two RC pairs for an adaptive-weight UKF; a second filter finds R0 and SOH (Fang 2024)."""
    last_soc = d.feedback("last_soc")
    milm = d.add(MILM, "identifier", **d.measurements, soc=last_soc, pairs=2)
    awukf = d.add(AWUKF, "filter", **d.measurements, circuit=milm.circuit, pairs=milm.pairs)
    health = d.add(
        R0Filter, "health", **d.measurements, soc=awukf.soc, polarisation=awukf.polarisation, pairs=milm.pairs
    )
    d.wire(last_soc, awukf.soc)
    d.record_outputs(awukf)
    d.record_outputs(milm)
    d.probes["r0_identified_ohm"] = d.probes["r0_ohm"]
    d.record_outputs(health)
    if not health.cell.has_circuit:
        del d.probes["soh"]
