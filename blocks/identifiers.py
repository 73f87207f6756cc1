"""Identifiers. Each takes current, voltage and the last sample's SOC, and gives any filter a circuit."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.blocks.filters import cell_and_pairs, positive_or_infinite, samples_in
from bdbattery.core.cell import CellLike
from bdbattery.core.data import DEFAULT_CELL
from bdbattery.core.errors import InputError, positive, unknown, whole, within
from bdbattery.core.estimation import anchor, annealing, arx, milm, rls
from bdbattery.core.estimation.identifier import (
    IdentifierInputs,
    IdentifierOutputs,
    IdentifierSettings,
    IdentifierState,
    first_circuit,
    first_variances,
)
from bdbattery.core.native import Kernel
from bdbattery.core.native.kernel import Step
from bdbattery.core.native.noise import stream

_RIVAL_SHARES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])
"""Of the way from the highest lambda to the lowest. Memory changes fastest near 1."""
_HORIZONS_SCORED = 10


class IdentifierBlock(KernelBlock):
    """Fits a circuit to the overpotential. `params_valid` is 0 while the last physical one is held.

    :param clock: the sample clock
    :param cell: gives the OCV and the first circuit
    :param pairs: the number of RC pairs; by default the cell's
    :param prefilter_s: a low-pass time constant for each pair, by default the first circuit's; 0 gives
        the textbook regression, which noise defeats
    :param offset: also fit a constant, so that an error in SOC is not taken for a slow pair
    :param cell_spread: the share by which each R and tau is expected to differ from the cell's. That decides
        what the data leave open; inf leaves it to the data
    :param discretisation: how theta becomes R and tau: "exact", which the filters use too, "bilinear" or
        "backward-euler"
    """

    _blockclass = "sampled"

    def __init__(
        self,
        clock: Clock,
        cell: CellLike,
        step: Step,
        state: Callable[..., IdentifierState] = IdentifierState,
        settings: Callable[..., IdentifierSettings] = IdentifierSettings,
        outputs: Callable[[], IdentifierOutputs] = IdentifierOutputs,
        /,
        *,
        pairs: int | None = None,
        prefilter_s: float | Sequence[float] | None = None,
        offset: bool = True,
        cell_spread: float = 0.5,
        discretisation: str = "exact",
        **blockargs: Any,
    ) -> None:
        if discretisation not in arx.LEADS:
            raise unknown("discretisation", str(discretisation), arx.LEADS)
        cell, n = cell_and_pairs(cell, pairs)
        self.pairs = n
        circuit = first_circuit(cell.model, n)
        stages = circuit[2::2][:n] if prefilter_s is None else np.ravel(prefilter_s)
        if len(stages) not in (1, n):
            raise InputError(f"prefilter_s needs one time constant, or one for each of the {n} pairs")
        gains = arx.stage_gains(np.resize([within("prefilter_s", tau, 0) for tau in stages], n), clock.T)
        extra = [0.0] if offset else []
        theta = np.append(arx.to_theta(circuit, gains, clock.T), extra)
        phi = np.append(np.zeros(2 * n + 1), np.ones_like(extra))
        resistance = math.fsum([circuit[0], *circuit[1::2]])
        P0 = first_variances(n, resistance, clock.T)[: len(theta)]
        own = anchor.Anchor(
            spread=positive_or_infinite("cell_spread", cell_spread),
            same_pairs=n == cell.pairs,
            circuit=circuit,
            theta=theta,
            sensitivity=np.pad(anchor.sensitivity(circuit, gains, clock.T), [(0, 0), (0, len(extra))]),
        )
        kernel = Kernel(
            step,
            IdentifierInputs(),
            state(theta=theta, P=np.diag(P0), phi=phi, circuit=circuit),
            settings(
                dt=clock.T,
                offset=offset,
                lead=arx.LEADS[discretisation],
                resistance_ohm=resistance,
                gains=gains,
                P0=P0,
                anchor=own,
                model=cell.model,
            ),
            outputs(),
        )
        super().__init__(clock, kernel, **blockargs)


class FFRLS(IdentifierBlock):
    """Recursive least squares with a forgetting factor.

        K = P phi / (lambda + phi' P phi),    theta += K (y - phi' theta),    P = (P - K phi' P) / lambda

    :param clock: the sample clock
    :param cell: gives the OCV and the first circuit
    :param forgetting: lambda, for each second
    """

    def __init__(
        self, clock: Clock, cell: CellLike = DEFAULT_CELL, forgetting: float = 0.999, **options: Any
    ) -> None:
        settings = partial(rls.RlsSettings, forgetting=within("forgetting", forgetting, 0.5, 1) ** clock.T)
        super().__init__(clock, cell, rls.ffrls, IdentifierState, settings, **options)


class IFFRLS(IdentifierBlock):
    """FFRLS with an inner loop, which applies each sample's gain several times.

        theta += K (y - phi' theta),    M times over

    :param clock: the sample clock
    :param cell: gives the OCV and the first circuit
    :param forgetting: lambda, for each second
    :param updates: M; 1 gives FFRLS
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        forgetting: float = 0.998,
        updates: int = 2,
        **options: Any,
    ) -> None:
        settings = partial(
            rls.RlsSettings,
            forgetting=within("forgetting", forgetting, 0.5, 1) ** clock.T,
            updates=whole("updates", updates, 1, 100),
        )
        super().__init__(clock, cell, rls.ffrls, IdentifierState, settings, **options)


class SAFFRLS(IdentifierBlock):
    """FFRLS whose lambda is chosen at each sample by simulated annealing.

        lambda = argmin of the fading sum of (y - phi' theta(lambda))²,    theta from up to a horizon ago

    The `forgetting` output is that lambda, for each second.

    :param clock: the sample clock
    :param cell: gives the OCV and the first circuit
    :param least_forgetting: the lowest lambda, for each second
    :param most_forgetting: the highest; the same as the lowest gives FFRLS
    :param horizon_s: how far ahead an estimate must predict
    :param moves: the annealing steps in each sample
    :param seed: selects those steps
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        least_forgetting: float = 0.95,
        most_forgetting: float = 1.0,
        horizon_s: float = 300.0,
        moves: int = 8,
        seed: int = 0,
        **options: Any,
    ) -> None:
        low = within("least_forgetting", least_forgetting, 0.5, 1)
        high = within("most_forgetting", most_forgetting, low, 1)
        horizon = samples_in("horizon_s", horizon_s, clock)

        def state(**shared: Any) -> annealing.AnnealedState:
            rival = annealing.Rival(theta=shared["theta"], P=shared["P"], earlier_theta=shared["theta"])
            rivals = [rival] * len(_RIVAL_SHARES)
            return annealing.AnnealedState(**shared, rivals=rivals, random=stream(seed, "annealing"))

        settings = partial(
            annealing.AnnealedSettings,
            forgettings=high - (high - low) * _RIVAL_SHARES,
            horizon=horizon,
            score_forgetting=math.exp(-1 / (_HORIZONS_SCORED * horizon)),
            moves=whole("moves", moves, 1, 1000),
        )
        super().__init__(
            clock, cell, annealing.annealed_rls, state, settings, annealing.AnnealedOutputs, **options
        )


class MILM(IdentifierBlock):
    """Multi-innovation Levenberg-Marquardt: one damped step a sample, on the errors of a whole window.

        theta += (Phi' Phi + mu I)⁻¹ Phi' (Y - Phi theta)

    :param clock: the sample clock
    :param cell: gives the OCV and the first circuit
    :param window_s: the length of the window; one sample gives plain Levenberg-Marquardt
    :param damping: mu, with each element of theta in units of its first uncertainty
    """

    def __init__(
        self,
        clock: Clock,
        cell: CellLike = DEFAULT_CELL,
        window_s: float = 1000.0,
        damping: float = 10.0,
        **options: Any,
    ) -> None:
        rows = samples_in("window_s", window_s, clock)
        mu = positive("damping", damping) / clock.T

        def state(**shared: Any) -> milm.WindowState:
            n = len(shared["theta"])
            return milm.WindowState(**shared, window=np.zeros((rows, n + 1)), moments=np.zeros((n, n + 1)))

        def settings(**shared: Any) -> milm.DampedSettings:
            return milm.DampedSettings(**shared, damping=mu / shared["P0"])

        super().__init__(clock, cell, milm.milm, state, settings, **options)
