"""Identifiers. Each takes current, voltage and the last sample's SOC, and gives any filter a circuit."""

import logging
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY

import numpy as np

from bdbattery.blocks.base import CELL, SEED
from bdbattery.blocks.estimator import (
    HYSTERESIS,
    PAIRS,
    PER_SECOND,
    Fields,
    PaperBlock,
    assemble,
    pairs_of,
    safeguard,
    samples_in,
)
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, warn, within
from bdbattery.core.estimation import anchor, annealing, arx, identifier, milm, rls
from bdbattery.core.estimation.first_circuit import with_pairs_to_identify
from bdbattery.core.estimation.published import FIRST_RLS_VARIANCE
from bdbattery.core.model import CIRCUIT, Model
from bdbattery.core.native import Kernel, Vector
from bdbattery.core.native.noise import stream
from bdbattery.core.parameters import parameter

_COVARIANCE_CAP = safeguard("no variance grows past its first value")


class IdentifierBlock(PaperBlock):
    """Fits a circuit to the overpotential. The cell gives the OCV, and decides what the data leave open.

    `params_valid` is 1 while the data have settled R0 and the circuit explains them. The textbook regression
    can tell only whether its circuit is physical, and holds the last one that was. `regression_error` is the
    error of the regression's prediction of this sample, in volts.
    """

    cell: Cell = CELL
    _: KW_ONLY
    pairs: int | None = PAIRS
    prefilter_s: float | Sequence[float] | None = parameter(
        None,
        "the first time constant of each pair's low-pass on the current, by default the cell's; 0 gives the "
        "textbook regression, which noise defeats",
        0,
    )
    offset: bool = parameter(True, "allow for an offset, so that an SOC error is not taken for a slow pair")
    cell_spread: float = parameter(
        0.5,
        "the share by which each R and tau is expected to differ from the cell's; inf leaves it to the data",
        positive=True,
        infinite=True,
    )
    discretisation: str = parameter(
        "exact", "how theta becomes R and tau; the filters use the exact one", choices=tuple(arx.LEADS)
    )
    counted_ocv: bool = safeguard("with `offset`, take off the OCV's change; off, y is the terminal voltage")
    rest_gate: bool = safeguard("learn and forget nothing at rest")
    limits: bool = safeguard("accept no circuit so far off that it must stand for an error in SOC")
    hysteresis: bool = HYSTERESIS
    per_second: bool = PER_SECOND

    def kernel(self) -> Kernel:
        self.pairs = n = pairs_of(self)
        if self.cell.has_circuit and n < self.cell.pairs:
            logging.getLogger("bdbattery").info(
                f"{self.name} fits {n} of {self.cell.pairs} RC pairs of {self.cell.name}: see its `pairs`"
            )
        stages = np.ravel(() if self.prefilter_s is None else self.prefilter_s)
        if self.prefilter_s is not None and (
            len(stages) not in (1, n) or 0 < np.sum(stages > 0) < len(stages)
        ):
            raise InputError(f"prefilter_s is 0, or one time constant, or one for each of the {n} pairs")
        textbook = self.prefilter_s is not None and not stages.any()
        own = self.model_of(self.cell)
        model = with_pairs_to_identify(own, n)
        if stages.any():
            model.table[..., 2 : 2 * n + 1 : 2] = stages
        theta0, P0, state = self._difference_equation(n) if textbook else self._response(n, own)
        state["fit"] = identifier.Fit(theta=theta0, P=np.diag(P0))
        settings = {"model": model, "theta0": theta0, "P0": P0, "lead": arx.LEADS[self.discretisation]}
        anchored = not textbook and math.isfinite(self.cell_spread)
        return self.extend(state, settings | {"textbook": textbook, "anchored": anchored})

    def _difference_equation(self, n: int) -> tuple[Vector, Vector, Fields]:
        """Its start owes nothing to the cell's circuit: a usual one is held until theta is physical."""
        if math.isfinite(self.cell_spread):
            warn("the textbook regression of prefilter_s=0 has no anchor, so cell_spread is taken as inf")
        phi = np.append(np.zeros(2 * n + 1), [1.0] * self.offset)
        usual = with_pairs_to_identify(self.cell.model_without_circuit(), n).table[0, 0, : len(CIRCUIT)]
        state = {"regressors": phi, "circuit": usual, "settling_s": (n - 0.5) * self.dt}
        return 0 * phi, np.full(len(phi), FIRST_RLS_VARIANCE), state

    def _response(self, n: int, own: Model) -> tuple[Vector, Vector, Fields]:
        state = {"regressors": np.zeros(2 * n + 1), "circuit": np.zeros(len(CIRCUIT))}
        return np.eye(2 * n + 1)[0], anchor.first_variances(n, self.cell_spread, own), state

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        """The kernel, from the state and the settings that all identifiers share."""
        raise NotImplementedError


class FFRLS(IdentifierBlock):
    """Recursive least squares with a forgetting factor.

    K = P phi / (lambda + phi' P phi),    theta += K (y - phi' theta),    P = (P - K phi' P) / lambda
    """

    forgetting: float = parameter(0.999, "lambda, for each second", 0.5, 1)
    _: KW_ONLY
    covariance_cap: bool = _COVARIANCE_CAP
    paper = "xia"

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        return assemble(self, rls.ffrls, state, **settings, forgetting=self.forgetting**self.period)


class IFFRLS(FFRLS):
    """FFRLS with an inner loop, which applies each sample's gain several times.

    theta += K (y - phi' theta),    M times over
    """

    forgetting = 0.998
    paper = "sang"
    updates: int = parameter(2, "M; 1 gives FFRLS", 1, 100)


class SAFFRLS(IdentifierBlock):
    """FFRLS whose lambda is chosen at each sample by simulated annealing.

    lambda = argmin of the fading sum of (y - phi' theta(lambda))²,    theta from up to a horizon ago

    The `forgetting` output is that lambda, for each second.
    """

    least_forgetting: float = parameter(0.95, "the lowest lambda, for each second", 0.5, 1)
    most_forgetting: float = parameter(1.0, "the highest; the same as the lowest gives FFRLS", 0.5, 1)
    horizon_s: float = parameter(300.0, "how far ahead an estimate must predict", positive=True)
    moves: int = parameter(8, "the annealing steps in each sample", 1, 1000)
    seed: int = SEED
    _: KW_ONLY
    covariance_cap: bool = _COVARIANCE_CAP
    long_horizon: bool = safeguard("score a lambda over the horizon, not by the next sample alone")
    paper = "wang"

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        low, horizon = self.least_forgetting, samples_in(self, "horizon_s")
        high = within("most_forgetting", self.most_forgetting, low, 1)
        lambdas = high - (high - low) * (annealing.RIVAL_SHARES if self.long_horizon else np.arange(2))
        rival = annealing.Rival(fit=state["fit"], earlier=settings["theta0"])
        state |= {"rivals": [rival] * len(lambdas), "random": stream(self.seed, "annealing")}
        state["waiting"] = annealing.Waiting(phi=0 * settings["theta0"])
        fading = math.exp(-1 / (annealing.HORIZONS_SCORED * horizon))
        settings |= {"horizon": horizon, "score_forgetting": fading, "period": self.period}
        return assemble(self, annealing.annealed_rls, state, **settings, forgettings=lambdas)


class MILM(IdentifierBlock):
    """Multi-innovation Levenberg-Marquardt: one damped step a sample, on the errors of a whole window.

    theta += (Phi' Phi + mu I)⁻¹ Phi' (Y - Phi theta)
    """

    window_s: float = parameter(1000.0, "the window; one sample is plain Levenberg-Marquardt", positive=True)
    damping: float = parameter(
        10.0, "mu; in our regression, theta is in units of its first uncertainty", positive=True
    )

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        rows, n = samples_in(self, "window_s"), len(settings["P0"])
        moments, units = np.zeros((n, n + 1)), np.ones(n) if settings["textbook"] else settings["P0"]
        state["innovations"] = milm.Window(rows=np.zeros((rows, n + 1)), moments=moments, lap_moments=moments)
        return assemble(self, milm.milm, state, **settings, damping=self.damping / self.period / units)
