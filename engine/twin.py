"""The twin of a run: where it joins the diagram, its figures, and the reasons to doubt them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bdbattery.blocks.twin import Twin
from bdbattery.core.errors import InputError
from bdbattery.core.estimation.measurements import HOLD_S
from bdbattery.core.judging.scores import rms
from bdbattery.core.judging.verdicts import Signals
from bdbattery.core.model import circuit_at, ocv, soc_at_ocv
from bdbattery.core.native import Vector
from bdbattery.engine.diagram import Diagram

RESIDUAL, TEMPERATURE_RESIDUAL = "voltage_residual_volt", "temperature_residual_celsius"
_RESTING_C_RATE = 0.1
_UNRELAXED_V = 0.005
_SOC_SLACK = 0.05


def add_twin(d: Diagram) -> None:
    """Before the model is built, so that a model can act on the residual."""
    if "plant" in d.arguments:
        raise InputError("a twin runs beside a real cell, and this one is simulated: give a log or a rig")
    held = {"held": d.signal("sample_held")} if "sample_held" in d.probes else {}
    true_soc0 = d.arguments.get("log", {}).get("true_soc0")
    twin = d.add(Twin, "twin", **d.measurements, **held, true_soc0=true_soc0)
    d.record(voltage_twin_volt=twin.voltage_twin, **{RESIDUAL: twin.residual}, soc_twin=twin.soc)
    d.record(twin_current_assumed=twin.current_assumed)
    if twin.heat_capacity_j_per_k:
        d.record(temperature_twin_celsius=twin.temperature_twin)
        if d.temperature is not None:
            d.record(**{TEMPERATURE_RESIDUAL: twin.temperature_residual})


def bleed_twin(d: Diagram) -> None:
    """Once the model is built. A log cannot be commanded, so only the bench's cells really bleed."""
    if "bleed" in d.commands and "bench" in d.arguments:
        d.wire(d.bd.blocknames["twin"], bleed=d.commands["bleed"])


def twin_figures(signals: Signals, d: Diagram) -> dict[str, float]:
    """Over the whole run: a twin has no time in which to settle."""
    if (twin := _twin_of(d)) is None:
        return {}
    found = {}
    if (known := _known(signals, RESIDUAL)).size:
        found["free_running_rmse_mv"] = 1000 * rms(known)
        found["free_running_mean_mv"] = 1000 * float(known.mean())
        found["free_running_max_mv"] = 1000 * float(np.abs(known).max())
    if (known := _known(signals, TEMPERATURE_RESIDUAL)).size:
        found["free_running_temperature_rmse_c"] = rms(known)
    if starts := twin_starts(signals):
        key = "twin_soc0_from_voltage" if twin.true_soc0 is None else "twin_soc0_given"
        found[key] = float(np.mean([soc for _, soc in starts]))
    return found


def twin_doubts(signals: Signals, d: Diagram) -> Iterator[str]:
    """Why the residual may not be the fault of the model."""
    if (twin := _twin_of(d)) is None:
        return
    starts = twin_starts(signals)
    if twin.true_soc0 is None and starts:
        row, soc = starts[0]
        model, advice = twin.cell.model, "so its SOC may be far off. Give true_soc0 if you know it"
        voltage, reach = ocv(model, soc), _UNRELAXED_V + circuit_at(model, soc, np.nan).hysteresis_v
        low, high = np.clip([soc_at_ocv(model, voltage - reach), soc_at_ocv(model, voltage + reach)], 0, 1)
        current = signals["current_ampere"][row] if "current_ampere" in signals else 0.0
        if high - low > 2 * _SOC_SLACK:
            yield f"the twin started from a voltage that suits any SOC from {low:.2f} to {high:.2f}, {advice}"
        elif abs(current) > _RESTING_C_RATE * model.capacity_ah:
            yield f"the twin started from a voltage under a load of {abs(current):.3g} A, {advice}"
    if starts:
        low, high = np.nanmin(signals["soc_twin"]), np.nanmax(signals["soc_twin"])
        if low < -_SOC_SLACK or high > 1 + _SOC_SLACK:
            yield (
                f"the twin's SOC ran from {low:z.2f} to {high:.2f}. Check the capacity, "
                "the SOC at the start, and the unit and sign of current"
            )
    if "twin_current_assumed" in signals:
        edges = np.flatnonzero(np.diff(signals["twin_current_assumed"], prepend=0, append=0))
        seconds = d.dt * np.diff(edges.reshape(-1, 2))
        if blind_s := seconds[seconds > max(HOLD_S, d.dt)].sum():
            yield f"for {blind_s:,.0f} s there was no current to give the twin, which took it for a rest"


def _twin_of(d: Diagram) -> Any:
    block = d.probes[RESIDUAL].block if RESIDUAL in d.probes else None
    return block if isinstance(block, Twin) else None


def _known(signals: Signals, name: str) -> Vector:
    values = signals.get(name, np.empty(0))
    return values[np.isfinite(values)]


def twin_starts(signals: Signals) -> list[tuple[int, float]]:
    """The row and the SOC at which each cell started, if it did."""
    if not len(soc := signals.get("soc_twin", np.empty(0))):
        return []
    columns = soc.reshape(len(soc), -1)
    rows = np.isfinite(columns).argmax(axis=0)
    return [(int(k), float(columns[k, i])) for i, k in enumerate(rows) if np.isfinite(columns[k, i])]
