"""The errors of each weight: how likely they are, how many, and a way to list or draw them.

All of it comes from one kind of table. Entry f of row k is a sum over the errors of weight k that
have no fault before f. Summing odds gives probabilities and an exact sampler, and summing ones
gives counts and an enumeration. Either walks down the rows with one binary search per fault.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ewabp.sim.spectrum.faults import Errors, Faults

Floats = NDArray[np.float64]

_LOG_OF_LEAST_FLOAT = math.log(math.ulp(0.0))


def _log_odds_rows(faults: Faults) -> Iterator[Floats]:
    row = np.zeros(len(faults) + 1)
    while row[0] > -np.inf:
        yield row
        starting_with = np.append(faults.log_odds + row[faults.after], -np.inf)
        row = np.logaddexp.accumulate(starting_with[::-1])[::-1]


def _count_rows(faults: Faults) -> Iterator[Floats]:
    """The counts are floats, which are exact for every count that is small enough to enumerate."""
    row = np.ones(len(faults) + 1)
    while True:
        yield row
        with np.errstate(over="ignore"):
            row = np.cumsum(np.append(row[faults.after], 0)[::-1])[::-1]


class WeightDistribution:
    """The Poisson-binomial distribution of the number of faults.

    It ends where no error is heavier, or past `at_least` where a float cannot hold the chance.
    """

    def __init__(self, faults: Faults, at_least: int = 0) -> None:
        firsts = np.unique(faults.variables, return_index=True)[1]
        self._variable_log_odds = np.logaddexp.reduceat(faults.log_odds, firsts)
        self.mean = float(faults.problem.priors.sum())
        negligible = _LOG_OF_LEAST_FLOAT + self._log_total(0.0)
        sums = []
        for weight, row in enumerate(_log_odds_rows(faults)):
            sums.append(row[0])
            if weight > max(at_least, self.mean) and row[0] < negligible:
                break
        self.log_odds = np.array(sums)
        """By weight: the logarithm of the sum of its errors' odds."""

    @property
    def heaviest(self) -> int:
        return len(self.log_odds) - 1

    def probabilities(self, scale: float = 1.0) -> Floats:
        """Each weight's probability, with every fault's odds multiplied by `scale` (at most 1).

        Such a change leaves the errors of one weight as likely as before, relative to each other.
        """
        shift = math.log(scale)
        weights = np.arange(len(self.log_odds))
        chances: Floats = np.exp(self.log_odds + shift * weights - self._log_total(shift))
        return chances

    def _log_total(self, shift: float) -> float:
        return float(np.logaddexp(0, self._variable_log_odds + shift).sum())


class Sampler:
    """Draws errors with exactly the noise's own distribution, given their weight."""

    def __init__(self, faults: Faults, seed: int) -> None:
        self._faults, self._seed = faults, seed
        self._source = _log_odds_rows(faults)
        self._rising_rows: list[Floats] = []

    def prepare(self, weight: int) -> None:
        """Call before `errors`, which many threads may then call at once."""
        while len(self._rising_rows) <= weight:
            self._rising_rows.append(-next(self._source))

    def errors(self, weight: int, positions: range) -> Errors:
        """Part of a sequence that only the seed and the weight decide."""
        stream = np.random.PCG64([self._seed, weight]).advance(positions.start * weight)
        uniforms = np.random.Generator(stream).random((len(positions), weight))
        errors = np.empty((len(positions), weight), np.intp)
        start = np.zeros(len(positions), np.intp)
        for column in range(weight):
            row = self._rising_rows[weight - column]
            # The chance that the next fault is f or a later one is exp(row[start] - row[f]).
            target = row[start] - np.log(1 - uniforms[:, column])
            errors[:, column] = fault = np.searchsorted(row, target, side="right") - 1
            start = self._faults.after[fault]
        return errors


def error_counts(faults: Faults, heaviest: int) -> list[float]:
    """How many errors there are of each weight up to `heaviest`."""
    return [float(row[0]) for row in islice(_count_rows(faults), heaviest + 1)]


class Enumeration:
    """Every error of one weight, in lexicographic order."""

    def __init__(self, faults: Faults, weight: int) -> None:
        self._rising_rows = [-row for row in islice(_count_rows(faults), weight + 1)]
        self.count = -int(self._rising_rows[weight][0])

    def errors(self, positions: range) -> Errors:
        weight = len(self._rising_rows) - 1
        errors = np.empty((len(positions), weight), np.intp)
        from_end = np.arange(positions.start, positions.stop, dtype=np.float64) - self.count
        for column in range(weight):
            row = self._rising_rows[weight - column]
            errors[:, column] = fault = np.searchsorted(row, from_end, side="right") - 1
            from_end -= row[fault + 1]
        return errors
