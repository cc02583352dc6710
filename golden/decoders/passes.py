"""An engine with its problem, and the two passes that a correlated problem makes of two."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.decoder import BatchResult, Rows, rows_of
from ewabp.golden.problems.bases import Links
from ewabp.golden.problems.graph import llrs_of
from ewabp.golden.problems.noise import Priors
from ewabp.golden.problems.problem import Problem
from ewabp.golden.spec.linking import Linking

Counts = NDArray[np.int64]
"""Saturated and all messages, then likewise accumulators. Zeros unless they were asked for."""


@dataclass(frozen=True, eq=False)
class Pass:
    """The float or the SIMD engine, behind one interface."""

    problem: Problem
    engine: Any
    units: Callable[[NDArray[np.float64]], NDArray[Any]]
    """From LLRs to the engine's priors."""

    def run(
        self, syndromes: Bytes, result: Rows, count: bool = False, priors: Priors | None = None
    ) -> Counts:
        """Fill `result`. `priors` are probabilities by shot, variable and error."""
        return self.run_in_units(syndromes, result, count, self.in_units(priors))

    def in_units(self, priors: Priors | None) -> NDArray[Any] | None:
        return None if priors is None else self.units(llrs_of(priors))

    def run_in_units(
        self,
        syndromes: Bytes,
        result: Rows,
        count: bool,
        priors: NDArray[Any] | None,
        later_legs: NDArray[np.int64] | None = None,
    ) -> Counts:
        counts = np.zeros(4, np.int64)
        if self.engine.counts_legs:
            counts += self.engine.run(syndromes, result, count, later_legs, priors) or 0
        else:
            self.engine.run(syndromes, result, priors=priors)
        return counts

    @cached_property
    def usual_priors(self) -> NDArray[Any]:
        """Those of a binary problem, in the engine's units."""
        return self.units(llrs_of(self.problem.priors[:, :1]))


class Reweighting:
    """The second pass's priors, from what the first has found."""

    def __init__(self, second: Pass, linking: Linking, links: Links) -> None:
        kept, llrs = linking.kept(links)
        order = np.argsort(kept.source)
        self._second, self._sources, self._targets = second, kept.source[order], kept.target[order]
        self._levels = second.units(llrs[order])

    def priors(self, found: Bytes, given: Priors | None) -> NDArray[Any]:
        """`found` is by shot and variable of the first pass. `given` are the shots' own priors."""
        priors = self._second.in_units(given)
        if priors is None:
            priors = np.tile(self._second.usual_priors, (len(found), 1, 1))
        starts = np.searchsorted(self._sources, np.arange(found.shape[1] + 1))
        shots, faults = np.divmod(np.flatnonzero(found.view(np.bool_)), found.shape[1])
        sizes = np.diff(starts)[faults]
        links = np.arange(sizes.sum()) + np.repeat(starts[faults + 1] - np.cumsum(sizes), sizes)
        targets = np.repeat(shots * priors.shape[1], sizes) + self._targets[links]
        np.minimum.at(priors.reshape(-1), targets, self._levels[links])
        return priors


class TwoPasses:
    """Stands in for a block's `Pass`."""

    def __init__(self, first: Pass, second: Pass, linking: Linking, links: Links) -> None:
        self._first, self._second = first, second
        self._reweighting = Reweighting(second, linking, links)

    def run(
        self, syndromes: Bytes, result: Rows, count: bool = False, priors: Priors | None = None
    ) -> Counts:
        reweighted, iterations, counts = self.first_pass(syndromes, count, priors)
        counts += self._second.run_in_units(syndromes, result, count, reweighted)
        result.iterations[:] += iterations
        return counts

    def first_pass(
        self, syndromes: Bytes, count: bool = False, priors: Priors | None = None
    ) -> tuple[NDArray[Any], NDArray[np.int64], Counts]:
        """The second pass's priors, and what the first took."""
        found = BatchResult.zeros(self._first.problem, len(syndromes))
        counts = self._first.run(syndromes, rows_of(found), count)
        return self._reweighting.priors(found.correction, priors), found.iterations, counts
