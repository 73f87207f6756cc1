"""Identifiers. Each takes current, voltage and the last sample's SOC, and gives any filter a circuit."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY

import numpy as np

from bdbattery.blocks.base import CELL, SEED, LibraryBlock
from bdbattery.blocks.estimator import PAIRS, Fields, assemble, pairs_of, samples_in
from bdbattery.core.cell import Cell
from bdbattery.core.errors import InputError, within
from bdbattery.core.estimation import anchor, annealing, arx, milm, rls
from bdbattery.core.estimation.regression import first_circuit, first_variances
from bdbattery.core.native import Kernel
from bdbattery.core.native.noise import stream
from bdbattery.core.parameters import parameter


class IdentifierBlock(LibraryBlock):
    """Fits a circuit to the overpotential. `params_valid` is 0 while the last physical one is held.

    The cell gives the OCV and the first circuit, and decides what the data leave open.
    """

    cell: Cell = CELL
    _: KW_ONLY
    pairs: int | None = PAIRS
    prefilter_s: float | Sequence[float] | None = parameter(
        None,
        "a low-pass time constant for each pair, by default the first circuit's; 0 gives the textbook "
        "regression, which noise defeats",
        0,
    )
    offset: bool = parameter(True, "also fit a constant, so that an SOC error is not taken for a slow pair")
    cell_spread: float = parameter(
        0.5,
        "the share by which each R and tau is expected to differ from the cell's; inf leaves it to the data",
        positive=True,
        infinite=True,
    )
    discretisation: str = parameter(
        "exact", "how theta becomes R and tau; the filters use the exact one", choices=tuple(arx.LEADS)
    )

    def kernel(self) -> Kernel:
        self.pairs = n = pairs_of(self)
        model, dt = self.cell.with_pairs(n).model, self.dt
        circuit = first_circuit(model, n)
        stages = circuit[2::2][:n] if self.prefilter_s is None else np.ravel(self.prefilter_s)
        if len(stages) not in (1, n):
            raise InputError(f"prefilter_s needs one time constant, or one for each of the {n} pairs")
        gains = arx.stage_gains(np.resize(stages, n), dt)
        extra = [0.0] if self.offset else []
        theta = np.append(arx.to_theta(circuit, gains, dt), extra)
        phi = np.append(np.zeros(2 * n + 1), np.ones_like(extra))
        resistance = math.fsum([circuit[0], *circuit[1::2]])
        P0 = first_variances(n, resistance, dt)[: len(theta)]
        own = anchor.Anchor(
            spread=self.cell_spread,
            same_pairs=n == model.pairs,
            circuit=circuit,
            theta=theta,
            sensitivity=np.pad(anchor.sensitivity(circuit, gains, dt), [(0, 0), (0, len(extra))]),
        )
        state = {"theta": theta, "P": np.diag(P0), "phi": phi, "circuit": circuit}
        settings = {"model": model, "gains": gains, "P0": P0, "anchor": own, "resistance_ohm": resistance}
        return self.extend(state, settings | {"lead": arx.LEADS[self.discretisation]})

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        """The kernel, from the state and the settings that all identifiers share."""
        raise NotImplementedError


class FFRLS(IdentifierBlock):
    """Recursive least squares with a forgetting factor.

    K = P phi / (lambda + phi' P phi),    theta += K (y - phi' theta),    P = (P - K phi' P) / lambda
    """

    forgetting: float = parameter(0.999, "lambda, for each second", 0.5, 1)

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        return assemble(self, rls.ffrls, state, **settings, forgetting=self.forgetting**self.dt)


class IFFRLS(FFRLS):
    """FFRLS with an inner loop, which applies each sample's gain several times.

    theta += K (y - phi' theta),    M times over
    """

    forgetting = 0.998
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

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        low, horizon = self.least_forgetting, samples_in(self, "horizon_s")
        high = within("most_forgetting", self.most_forgetting, low, 1)
        lambdas, scored = high - (high - low) * annealing.RIVAL_SHARES, annealing.HORIZONS_SCORED * horizon
        rival = annealing.Rival(theta=state["theta"], P=state["P"], earlier_theta=state["theta"])
        state |= {"rivals": [rival] * len(lambdas), "random": stream(self.seed, "annealing")}
        settings |= {"horizon": horizon, "score_forgetting": math.exp(-1 / scored)}
        return assemble(self, annealing.annealed_rls, state, **settings, forgettings=lambdas)


class MILM(IdentifierBlock):
    """Multi-innovation Levenberg-Marquardt: one damped step a sample, on the errors of a whole window.

    theta += (Phi' Phi + mu I)⁻¹ Phi' (Y - Phi theta)
    """

    window_s: float = parameter(1000.0, "the window; one sample is plain Levenberg-Marquardt", positive=True)
    damping: float = parameter(10.0, "mu, with theta in units of its first uncertainty", positive=True)

    def extend(self, state: Fields, settings: Fields) -> Kernel:
        rows, n = samples_in(self, "window_s"), len(state["theta"])
        state |= {"window": np.zeros((rows, n + 1)), "moments": np.zeros((n, n + 1))}
        return assemble(self, milm.milm, state, **settings, damping=self.damping / self.dt / settings["P0"])
