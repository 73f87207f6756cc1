"""What every run notes besides its diagram's own signals: totals, invalid commands and trips."""

from typing import NamedTuple

import numpy as np

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.errors import warn
from bdbattery.core.judging.verdicts import TIME
from bdbattery.core.native import Vector
from bdbattery.engine.commands import OFF_AT_FIRST, commanded
from bdbattery.engine.diagram import Diagram, Probe
from bdbattery.engine.sources.base import Source

MOST_TRIPS = 100

Signals = dict[str, Vector]


class Trip(NamedTuple):
    block: str
    time_s: float
    causes: list[str]


class Witness:
    """Give it each batch of what `probes` read, and it adds the rest of `names`."""

    def __init__(self, d: Diagram, source: Source) -> None:
        self._dt, self._series = d.dt, source.series or d.cells
        self._ports = [port for port in d.commands if commanded(port) in d.watched]
        self._flags = {str(block.name): flags for block in d.bd.blocklist if (flags := _trip_flags(block))}
        recorded = d.probes | d.watched | d.probes  # The model's own come first, and win a shared name.
        derived = ["pack_voltage_volt", "power_watt", "energy_wh", *["command_invalid"] * bool(self._ports)]
        self.names = list(dict.fromkeys([TIME, *recorded, *derived]))
        self.probes = recorded | {
            f"{block} {name}": probe for block, flags in self._flags.items() for name, probe in flags.items()
        }
        self.trips: list[Trip] = []
        self._energy_wh = 0.0
        self._was_tripped = dict.fromkeys(self._flags, False)
        self._invalid: dict[str, tuple[float, int]] = {}
        """For each command, the first time at which it was invalid, and the number of samples."""

    def __call__(self, batch: Signals) -> None:
        for name, values in (self._totals(batch) | self._commands(batch)).items():
            batch.setdefault(name, values)
        for block, flags in self._flags.items():
            raised = {name: _any(batch[f"{block} {name}"] > 0) for name in flags}
            tripped = np.append(self._was_tripped[block], raised.pop("tripped"))
            self._was_tripped[block] = tripped[-1]
            for row in np.flatnonzero(tripped[1:] > tripped[:-1])[: MOST_TRIPS - len(self.trips)]:
                causes = [name for name, values in raised.items() if values[row]]
                self.trips.append(Trip(block, float(batch[TIME][row]), causes))

    def _totals(self, batch: Signals) -> Signals:
        """From the truth, where the run has it. Like SOC, the energy is that before the sample."""
        voltage = batch.get("voltage_true_volt", batch["voltage_volt"])
        pack_v = self._series * (voltage if voltage.ndim == 1 else voltage.mean(axis=1))
        power = pack_v * batch.get("current_true_ampere", batch["current_ampere"])
        energy = np.cumsum(
            np.append(self._energy_wh, np.where(np.isnan(power), 0, power) * (self._dt / 3600))
        )
        self._energy_wh = energy[-1]
        return {"pack_voltage_volt": pack_v, "power_watt": power, "energy_wh": energy[:-1]}

    def _commands(self, batch: Signals) -> Signals:
        found = {port: _any(~np.isfinite(batch[commanded(port)])) for port in self._ports}
        for port, invalid in found.items():
            if invalid.any():
                first_s, count = self._invalid.get(port, (batch[TIME][invalid.argmax()], 0))
                self._invalid[port] = first_s, count + int(invalid.sum())
        return {"command_invalid": np.any(list(found.values()), axis=0).astype(float)} if found else {}

    def warn(self) -> None:
        for port, (first_s, count) in self._invalid.items():
            got = "0" if port in OFF_AT_FIRST else "the last good value"
            warn(
                f"the command {port} was not a finite number in {count:,} of the samples, first at "
                f"{first_s:.12g} s. The battery got {got} in its place; see command_invalid"
            )


def _trip_flags(block: object) -> dict[str, Probe]:
    """A block with the output `tripped` gives the cause in its other flags, as `Protection` does."""
    if not isinstance(block, KernelBlock) or "tripped" not in block.output_names:
        return {}
    fields = block.kernels[0].y.fields
    return {n: Probe(block, i) for i, n in enumerate(fields) if n == "tripped" or fields[n].kind is bool}


def _any(found: np.ndarray) -> np.ndarray:
    return found if found.ndim == 1 else np.asarray(found.any(axis=1))
