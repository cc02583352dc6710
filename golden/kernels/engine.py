"""The interface of the float and the SIMD engine. Importing it does not import Numba."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Bytes

Counts = NDArray[np.int64]
"""The numbers of saturated messages, all messages, saturated accumulators and all accumulators."""


class Rows(NamedTuple):
    """Some shots of a `BatchResult`, as the kernels take them."""

    correction: Bytes
    observables: Bytes
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int64]


class Engine(Protocol):
    """Decodes one problem. Its units are LLRs in float, and steps in the integer model."""

    def run(
        self,
        syndromes: Bytes,
        result: Rows,
        count: bool = False,
        priors: NDArray[Any] | None = None,
        later_legs: NDArray[np.int64] | None = None,
    ) -> Counts:
        """Fill `result`, which is all zeros, and may lack the last variables' columns.

        The counts are zeros unless an integer engine is asked to `count`.

        `priors` replace the engine's, by shot, variable and error (X alone for a fault).
        `later_legs` receives two numbers per shot: its legs after the first, and its restarts.
        The finisher counts as a leg, and so does each of its sweeps that grows the clusters.
        """


def or_empty(array: NDArray[Any] | None, axes: int, dtype: type) -> NDArray[Any]:
    """An empty array stands for an absent one, so that one compiled kernel serves both cases."""
    return np.zeros((0,) * axes, dtype) if array is None else array
