"""SplitMix64, our own so that no library release can change a design or a study's shots."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

STRIDE = np.uint64(0x9E3779B97F4A7C15)
"""What each draw adds to the state."""


def fraction_of(state: Any) -> Any:
    """A multiple of 2^-53 in [0, 1), for an array of states or, in a kernel, for one."""
    mixed = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    mixed ^= mixed >> np.uint64(31)
    return np.int64(mixed >> np.uint64(11)) * 2.0**-53


def seeded_fractions(seed: int, stream: int, count: int) -> NDArray[np.float64]:
    steps = np.arange(1, count + 1, dtype=np.uint64) + np.uint64(seed << 32 | stream << 28)
    return np.asarray(fraction_of(steps * STRIDE), dtype=np.float64)
