"""One problem with its engine, and the priors that each shot brings to it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Bytes, Indices
from ewabp.golden.base.noise import Priors
from ewabp.golden.kernels.engine import Counts, Engine, Rows
from ewabp.golden.problems.graph import llrs_of
from ewabp.golden.problems.problem import Problem


class SoftPriors:
    """Lowers the prior of each measurement's own fault to that of its confidence level."""

    def __init__(self, measurements: Indices, variables: Indices, by_level: NDArray[Any]) -> None:
        order = np.argsort(variables)
        self._measurements, self._by_level = measurements[order], by_level
        self._variables, self._starts = np.unique(variables[order], return_index=True)

    def lower(self, priors: NDArray[Any], levels: Bytes) -> None:
        """Several measurements can share a fault. The least sure one counts."""
        given = self._by_level[levels[:, self._measurements]]
        least = np.minimum.reduceat(given, self._starts, axis=1)
        priors[:, self._variables, 0] = np.minimum(priors[:, self._variables, 0], least)


@dataclass(frozen=True, eq=False)
class Pass:
    """An engine and the problem that it decodes."""

    problem: Problem
    engine: Engine
    units: Callable[[NDArray[np.float64]], NDArray[Any]]
    """Converts LLRs to the engine's units."""
    priors: NDArray[Any]
    """The engine has these priors unless a shot brings its own. They are in its units."""
    soft: SoftPriors | None = None

    def run(
        self,
        syndromes: Bytes,
        result: Rows,
        count: bool = False,
        priors: Priors | None = None,
        levels: Bytes | None = None,
        later_legs: NDArray[np.int64] | None = None,
    ) -> Counts:
        """As `Engine.run`, but `priors` are probabilities by shot, variable and error."""
        return self.engine.run(syndromes, result, count, self.in_units(priors, levels), later_legs)

    def in_units(self, priors: Priors | None, levels: Bytes | None) -> NDArray[Any] | None:
        """Each shot's priors, or None if all have the engine's own."""
        own = None if priors is None else self.units(llrs_of(priors))
        if self.soft and levels is not None:
            own = self.tiled(len(levels)) if own is None else own
            self.soft.lower(own, levels)
        return own

    def tiled(self, shots: int) -> NDArray[Any]:
        return np.tile(self.priors[:, :1], (shots, 1, 1))
