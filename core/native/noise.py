"""Random numbers whose whole state is two numbers, so that it can live in a block's state."""

import math
import zlib

import numpy as np

from bdbattery.core.errors import whole
from bdbattery.core.native import Struct, jit


class Random(Struct):
    key: int
    draws: int


def stream(seed: int, purpose: str) -> Random:
    """A sequence that is independent of every other seed's and purpose's."""
    entropy = np.random.SeedSequence([whole("seed", seed), zlib.crc32(purpose.encode())])
    return Random(key=int(entropy.generate_state(1, np.uint64)[0]) >> 12)


@jit
def _scramble(z: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@jit
def uniform(random: Random) -> float:
    """The next number strictly between 0 and 1."""
    random.draws += 1
    position = _scramble(np.uint64(random.key)) + np.uint64(random.draws) * np.uint64(0x9E3779B97F4A7C15)
    return (float(_scramble(position) >> np.uint64(12)) + 0.5) / 2.0**52


@jit
def normal(random: Random) -> float:
    return math.sqrt(-2 * math.log(uniform(random))) * math.cos(2 * math.pi * uniform(random))
