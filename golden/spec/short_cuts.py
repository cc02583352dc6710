"""Where two links of one source add up to a third, but flip other observables.

The faults behind one source's links exclude each other, yet the second pass takes them as
independent. At distance 3, two strong links can then outweigh a weak one that is the true fault.
"""

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Matrix
from ewabp.golden.problems.bases import Links
from ewabp.golden.problems.problem import Problem


def count_short_cuts(problem: Problem, links: Links, weights: NDArray[np.floating]) -> int:
    """The pairs of links that weigh less than the third. `weights` are by link."""
    order = np.lexsort((weights, links.source))
    source, target, weights = links.source[order], links.target[order], weights[order]
    fired, flipped = (_digests(each)[target] for each in (problem.checks, problem.observables))
    of_source = _random_words(int(source.max(initial=0)) + 1, seed=1)[source]
    keys = of_source ^ fired
    by_key = np.argsort(keys)
    heaviest = weights[np.searchsorted(source, source, side="right") - 1]

    count, first = 0, np.arange(len(source))
    for gap in range(1, len(source)):
        # A source's links rise in weight, so a pair that is too heavy ends the search from there.
        first = first[first + gap < len(source)]
        total = weights[first] + weights[first + gap]
        first = first[(source[first] == source[first + gap]) & (total < heaviest[first])]
        if not len(first):
            break
        second = first + gap
        wanted = keys[first] ^ fired[second]
        third = by_key[np.searchsorted(keys, wanted, sorter=by_key) % len(keys)]
        differs = (keys[third] == wanted) & (flipped[third] != flipped[first] ^ flipped[second])
        count += int((differs & (weights[first] + weights[second] < weights[third])).sum())
    return count


def _digests(matrix: Matrix) -> NDArray[np.uint64]:
    """A word for each column, such that columns add as their words do under exclusive or."""
    entries = matrix.tocoo()
    digests = np.zeros(matrix.shape[1], np.uint64)
    np.bitwise_xor.at(digests, entries.col, _random_words(matrix.shape[0], seed=0)[entries.row])
    return digests


def _random_words(count: int, seed: int) -> NDArray[np.uint64]:
    return np.random.default_rng(seed).integers(2**64, size=count, dtype=np.uint64)
