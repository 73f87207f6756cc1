"""A simulated cell whose physics are PyBaMM's."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import CopyableBlock
from bdbattery.blocks.plant import PowerOrDemand
from bdbattery.core.errors import InputError, unknown
from bdbattery.core.native import Vector
from bdbattery.core.parameters import Declared, parameter
from bdbattery.core.simulation.pybamm_cell import Commands, PybammCell, Sample
from bdbattery.core.simulation.pybamm_model import Equations, equations


class PybammPlant(PowerOrDemand, Declared, CopyableBlock):
    """One electrochemical cell from PyBaMM, with the inputs of `Plant` other than `bleed`.

    `soc` counts charge between the parameter set's open-circuit voltages of empty and full.
    `anode_potential` is against lithium, beside the separator, where plating begins once it is below 0 V.

    :param clock: the sample clock
    :param ports: the optional inputs to show, after `demand`
    """

    model: Literal["SPM", "SPMe", "DFN"] = parameter("SPMe", "PyBaMM's model")
    parameter_set: str = parameter("Chen2020", "the name of one of PyBaMM's parameter sets")
    true_soc0: float = parameter(1.0, "the SOC at the start, where the cell is relaxed", 0, 1)
    thermal: Literal["isothermal", "lumped"] = parameter(
        "isothermal", "whether the cell is at the ambient, or has the set's thermal mass"
    )
    temperature_c: float | None = parameter(None, "at the start; by default the ambient", -60, 100)
    ambient_c: float | None = parameter(
        None, "unless that input is wired; by default `temperature_c`, or 25", -60, 100
    )
    cooling_w_per_k: float | None = parameter(None, "the conductance to the air; by default the set's", 0)

    _runner: PybammCell | None = None

    def __init__(self, clock: Clock, *arguments: Any, ports: Iterable[str] = (), **keywords: Any) -> None:
        blockargs = self.take(arguments, keywords)
        self.fill(ambient_c=self.temperature_c)
        self.fill(ambient_c=25.0)
        self.fill(temperature_c=self.ambient_c)
        is_warmed = self.cooling_w_per_k is not None or self.temperature_c != self.ambient_c
        if is_warmed and self.thermal != "lumped":
            raise InputError("cooling, or a temperature that is not the ambient, needs thermal=lumped")
        self.fill(cooling_w_per_k=self.equations.cooling_w_per_k)
        self.dt = clock.T
        self.input_names, self.output_names = ["demand"], list(Sample._fields)
        self.widths = dict.fromkeys(self.output_names, 1)
        self._sample, self._values = -1.0, [0.0] * len(self.output_names)
        super().__init__(
            clock,
            x0=[0.0],
            feedthrough=True,
            nin=1,
            nout=len(self.output_names),
            inames=self.input_names,
            onames=self.output_names,
            **blockargs,
        )
        for name in ports:
            self.input_port(name)

    @property
    def equations(self) -> Equations:
        lumped = self.thermal == "lumped"
        return equations(self.model, str(self.parameter_set), lumped, self.true_soc0, self.temperature_c)

    def input_port(self, name: str) -> int:
        """The number of an input port. An optional one appears when it is first asked for."""
        if name not in Commands._fields:
            raise unknown("input of the PyBaMM plant", name, Commands._fields)
        if name in ("cooling", "heating") and self.thermal != "lumped":
            raise InputError(f"{name} needs a cell with a thermal mass: set {self.name}.thermal=lumped")
        self.claim_first_port(name)
        if name not in self.input_names:
            self.input_names.append(name)
            self.nin = len(self.input_names)
            self.inport_names(self.input_names)
        return self.input_names.index(name)

    def start(self, simstate: Any) -> None:
        given: Any = self.ambient_c, self.cooling_w_per_k
        self._runner, self._sample = PybammCell(self.equations, self.dt, self.true_soc0, *given), -1.0

    def output(self, t: float, u: Sequence[Any], x: Any) -> list[Any]:
        """bdsim asks while compiling, and more than once for a sample, so the state `x` counts them."""
        if self._runner and self._sample != x[0]:
            self._sample = float(x[0])
            commands = {
                name: np.asarray(v, float).item() for name, v in zip(self.input_names, u, strict=True)
            }
            with np.errstate(all="ignore"):
                self._values = list(self._runner.step(Commands(**commands)))
        return self._values

    def next(self, t: float, u: Sequence[Any], x: Any) -> Vector:
        return x + 1


PybammPlant.__signature__ = PybammPlant.signature("clock")  # type: ignore[attr-defined]
