"""Identifiers. Each takes current, voltage and the last sample's SOC, and gives any filter a circuit."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from bdsim.components import Clock

from bdbattery.blocks.base import KernelBlock
from bdbattery.core.builtin import DEFAULT_CELL
from bdbattery.core.cell import CellLike, load_cell
from bdbattery.core.errors import InputError, whole, within
from bdbattery.core.estimation import arx, rls
from bdbattery.core.estimation.identifier import (
    IdentifierInputs,
    IdentifierOutputs,
    IdentifierSettings,
    IdentifierState,
    first_circuit,
    first_variances,
)
from bdbattery.core.model import MAX_PAIRS
from bdbattery.core.native import Kernel
from bdbattery.core.native.kernel import Step


class IdentifierBlock(KernelBlock):
    """Fits a circuit to the overpotential. `params_valid` is 0 while the last physical one is held.

    :param clock: the sample clock
    :param cell: gives the OCV and the first circuit
    :param pairs: the number of RC pairs; by default the cell's
    :param prefilter_s: a low-pass time constant for each pair, by default the first circuit's; 0 gives
        the textbook regression, which noise defeats
    :param offset: also fit a constant, so that an error in SOC is not taken for a slow pair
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
        **blockargs: Any,
    ) -> None:
        cell = load_cell(cell)
        self.pairs = n = cell.pairs if pairs is None else whole("pairs", pairs, 0, MAX_PAIRS)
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
        kernel = Kernel(
            step,
            IdentifierInputs(),
            state(theta=theta, P=np.diag(P0), phi=phi, circuit=circuit),
            settings(
                dt=clock.T, offset=offset, resistance_ohm=resistance, gains=gains, P0=P0, model=cell.model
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
