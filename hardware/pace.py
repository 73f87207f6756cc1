"""How short a period the instruments can keep, and whether a run has kept it."""

import math
from collections.abc import Callable

from bdbattery.core.errors import InputError

_TRIALS = 3
_HEADROOM = 1.2
_A_FEW = 5


def must_keep(dt: float, rehearse: Callable[[], None], now: Callable[[], float]) -> None:
    """Refuse a period that no rehearsal of a sample fits in. One slow one may be the computer's fault."""
    taken_s = []
    for _ in range(_TRIALS):
        started = now()
        rehearse()
        taken_s.append(now() - started)
        if taken_s[-1] <= dt:
            return
    usual_s = sorted(taken_s)[_TRIALS // 2]
    decade = 10.0 ** math.floor(math.log10(_HEADROOM * usual_s))
    period_s = next(step * decade for step in (1, 1.5, 2, 5, 10) if step * decade >= _HEADROOM * usual_s)
    raise InputError(
        f"the instruments take {usual_s:.2g} s for a sample, so they cannot keep a period of {dt:g} s. "
        f"They can keep --dt {period_s:g}"
    )


def fell_behind(samples: int, late: int, missed: int = 0) -> str | None:
    """Why a run cannot be taken as having kept its period, if it cannot."""
    if late < _A_FEW or (late <= samples / 2 and missed <= samples / 5):
        return None
    worse = f", and {missed} missed their period altogether" * bool(missed)
    return f"the run fell behind: {late} of its {samples} samples were late{worse}. Choose a longer --dt"
