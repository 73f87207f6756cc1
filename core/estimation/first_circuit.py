"""Where an identifier starts, if the cell has no circuit or fewer pairs than are to be identified."""

import numpy as np

from bdbattery.core.model import COLUMNS, Model

_USUAL_OHM_AH = 0.1  # R0 times capacity. Cells lie within a factor of five of it.
_USUAL_PAIRS = {1: [(0.7, 100.0)], 2: [(0.4, 25.0), (0.3, 400.0)], 3: [(0.1, 3.0), (0.4, 30.0), (0.3, 400.0)]}
"""For each number of pairs, their resistances over R0 and their time constants."""
_SPLIT_RATIO = 8  # Of the time constants of a pair that is split: far enough apart to tell.
_SPLIT_SHARE = 0.1  # Of its resistance, for the new pair. The file may well be right without it.
_R0_OVER_LEAST_PAIR = 100  # No factor would make anything of a pair with no resistance.


def with_pairs_to_identify(model: Model, pairs: int) -> Model:
    """A copy with this many pairs, which is no fewer than it has. Its slowest is split to make more."""
    model = model.copy()
    table, have = model.table.reshape(-1, len(COLUMNS)), model.pairs
    if not table[0, 0]:
        table[:, 0] = _USUAL_OHM_AH / model.capacity_ah
    r0, r, tau = table[:, :1], table[:, 1 : 2 * pairs : 2], table[:, 2 : 2 * pairs + 1 : 2]
    if pairs and not have:
        shares, tau[:] = np.transpose(_USUAL_PAIRS[pairs])
        r[:], have = r0 * shares, pairs
    for j in range(have, pairs):
        r[:, j - 1 : j + 1] = r[:, j - 1 : j] * (1 - _SPLIT_SHARE, _SPLIT_SHARE)
        tau[:, j] = _SPLIT_RATIO * tau[:, j - 1]
    np.maximum(r, r0 / _R0_OVER_LEAST_PAIR, out=r)
    model.pairs = pairs
    return model
