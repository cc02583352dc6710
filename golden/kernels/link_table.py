"""A `Wiring`'s links, laid out for compiled kernels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.spec.linking import Wiring


class LinkTable(NamedTuple):
    """The links of variable v are those from starts[v] to the next entry."""

    sure: Any
    suspect: Any
    gap: Any
    starts: NDArray[np.uint32]
    far_ends: NDArray[np.uint32]
    levels: NDArray[Any]

    @classmethod
    def of(cls, wiring: Wiring, number: type[np.number[Any]], *, by_source: bool) -> "LinkTable":
        """Each variable has the links that leave it if `by_source`, and else those into it."""
        near, far = (wiring.source, wiring.target) if by_source else (wiring.target, wiring.source)
        order = np.argsort(near, kind="stable")
        starts = np.searchsorted(near[order], np.arange(len(wiring.variable_parts) + 1))
        sure, suspect, gap = np.array([wiring.sure, wiring.suspect, wiring.gap], number).tolist()
        ends = starts.astype(np.uint32), far[order].astype(np.uint32)
        return cls(sure, suspect, gap, *ends, wiring.level[order].astype(number))
