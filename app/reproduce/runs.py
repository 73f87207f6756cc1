"""A method on a case, in each of the three columns."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bdbattery.api import run
from bdbattery.core.errors import BatteryWarning
from bdbattery.core.native import Vector
from bdbattery.engine.diagram import Build

PUBLISHED, SAFEGUARDED, PLAIN = "published", "safeguards", "ekf"
COLUMNS = {PUBLISHED: "As published", SAFEGUARDED: "With our safeguards", PLAIN: "Plain EKF"}

# Dozens of runs at 10 Hz are held at once, so only what is scored or drawn is kept, in single precision.
_KEPT = (
    *("soc", "soc_true", "current_ampere", "voltage_volt", "voltage_model_volt", "ocv_volt", "capacity_ah"),
    *("r0_ohm", "r0_true_ohm", "r0_identified_ohm", "r1_ohm", "tau1_s", "r2_ohm", "tau2_s", "params_valid"),
    *("regression_error_volt", "forgetting", "mode_probability"),
)


@dataclass(frozen=True, eq=False)
class Method:
    """A diagram under the name that its paper gives it."""

    name: str
    diagram: str | Build
    settings: Mapping[str, Any] = field(default_factory=dict)


PLAIN_EKF = Method(COLUMNS[PLAIN], "ekf")


class Diverged(NamedTuple):
    at_s: float
    where: str = ""

    def __str__(self) -> str:
        return f"diverged at {self.at_s:.0f} s" + (f" of {self.where}" if self.where else "")


class Outcome(NamedTuple):
    """The signals of a run. They are NaN from where they diverged."""

    signals: Mapping[str, Vector]
    dt: float
    lost: Mapping[str, Diverged]
    """All of them once SOC diverges. Capacity may go alone."""


@dataclass(frozen=True, eq=False)
class Case:
    """A cell, a load and the first guesses, as keywords of `run`."""

    name: str
    options: Mapping[str, Any]
    _outcomes: dict[tuple[Method, str], Outcome] = field(default_factory=dict, init=False)

    def but(self, name: str | None = None, **options: Any) -> "Case":
        return replace(self, name=name or self.name, options={**self.options, **options})

    def outcome(self, method: Method, column: str) -> Outcome:
        key = (PLAIN_EKF if column == PLAIN else method, column)
        if key not in self._outcomes:
            self._outcomes[key] = self.run(*key)
        return self._outcomes[key]

    def run(self, method: Method, column: str) -> Outcome:
        options = {**self.options, "set": {**self.options.get("set", {}), **method.settings}}
        with warnings.catch_warnings():
            # They would advise on options that are fixed here.
            warnings.simplefilter("ignore", BatteryWarning)
            result = run(method.diagram, published=column == PUBLISHED, **options)
        signals: dict[str, Any] = {name: result[name].astype(np.float32) for name in _KEPT if name in result}
        # A filter that does not estimate capacity keeps its guess.
        guess_ah = options.get("capacity0") or result.diagram.cell.capacity_ah
        signals.setdefault("capacity_ah", np.full_like(signals["soc"], guess_ah))
        dt, at_s = result.diagram.dt, result.summary.get("diverged_at_s")
        lost = {} if at_s is None else dict.fromkeys(signals, Diverged(at_s))
        if "capacity_diverged_at_s" in result.summary:
            lost["capacity_ah"] = Diverged(result.summary["capacity_diverged_at_s"])
        for name, diverged in lost.items():
            signals[name][round(diverged.at_s / dt) :] = np.nan
        return Outcome(signals, dt, lost)
