"""What `published` changes, beyond switching every safeguard off: each paper's own settings.

A key is a block's parameter. Noise is given as the blocks take it, so that Q is `noise`² / 3600 a sample.
"""

import math
from typing import Any


def _noise(variance: float) -> float:
    return math.sqrt(3600 * variance)


FIRST_RLS_VARIANCE = 1e5  # Sang's P0. The others ask only for a large one.

_LEFT_OPEN: dict[str, Any] = {
    "soc0_std": 0.1,
    "rc0_std_v": 0.01,
    "soc_noise_per_root_h": _noise(1e-10),
    "rc_noise_v_per_root_h": _noise(1e-8),
    "voltage_noise_v": 0.03,
    "prefilter_s": 0,
    "cell_spread": math.inf,
    "discretisation": "bilinear",
}
"""Usual values, for what a paper does not give."""

SETTINGS: dict[str, dict[str, Any]] = {
    # With any wider spread, Fang's weights make P negative within a few samples.
    "fang": _LEFT_OPEN | {"alpha": 1 / math.sqrt(3), "damping": 0.001},
    "xia": _LEFT_OPEN
    | {
        "soc0_std": 0.001,
        "rc0_std_v": 0.001,
        "soc_noise_per_root_h": _noise(1e-6),
        "rc_noise_v_per_root_h": _noise(1e-6),
        "voltage_noise_v": math.sqrt(0.05),
        "window_s": 30_000.0,
        "offset": False,
        "discretisation": "backward-euler",
    },
    "bustos": _LEFT_OPEN
    | {
        "soc_noise_per_root_h": _noise(1e-8),
        "rc_noise_v_per_root_h": _noise(5e-9),
        "voltage_noise_v": math.sqrt(0.05),
        "soc_boundary": 100.0,
        "rc_boundary_v": 10.0,
        "between_modes_v": 0.0,
        "tuned_by_mode": True,
        "soc_step": 1e-6,
    },
    "sang": _LEFT_OPEN | {"forgetting": 0.998, "offset": False, "learn_mean": True, "gamma": 100.0},
    "wang": _LEFT_OPEN | {"alpha": 1.0, "kappa": 1.0},
}

BUSTOS_MODES = {
    "soc_noise_per_root_h": (1, 1, 10**0.5, 1, 10),
    "rc_noise_v_per_root_h": (1, 1, 1, 1, 10**0.5),
    "rc_boundary_v": (5, 1, 0.9, 1, 1),
}
"""Bustos's table 7, from the newest mode to the oldest, as factors on the settings above."""
