"""All pieces of a linked problem's faults, and the links between pieces of one fault."""

from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ewabp.golden.base.matrices import Indices
from ewabp.golden.problems.circuits.split import Split
from ewabp.golden.problems.problem import Correlation, Problem, problem_of_graph


class Links(NamedTuple):
    """A link says that where one piece has occurred, another is likelier. One entry per link."""

    source: Indices
    target: Indices
    chance: NDArray[np.float64]
    """The probability of the faults that have both pieces, divided by that of the source."""


class Pieces(NamedTuple):
    """What a decoder of a linked problem works on."""

    problem: Problem
    """All pieces and all detectors, with base priors. The linked problem's own come first."""
    links: Links
    """Sorted by source and then target. They go both ways, except that a heralded fault's
    links all start at its herald."""


@lru_cache(maxsize=4)
def pieces_of(problem: Problem) -> Pieces:
    split, chances = split_of(problem), problem.whole.priors[:, 0]
    priors = split.priors(chances, base=True)
    priors[: problem.num_variables] = problem.priors[:, 0]
    everything = problem_of_graph(
        split.graph(priors, informers=True),
        name=problem.name,
        rounds=problem.rounds,
        coordinates=problem.coordinates,
        read_from=problem.read_from,
    )
    return Pieces(everything, _links(split, chances))


def all_pieces(problem: Problem) -> Problem:
    """What a decoder works on. Without links, that is the problem itself."""
    return pieces_of(problem).problem if problem.is_linked else problem


def split_of(problem: Problem) -> Split:
    """Of a linked problem."""
    return cast(Split, cast(Correlation, problem.correlation).split)


def _links(split: Split, chances: NDArray[np.float64]) -> Links:
    both = sparse.csr_array(split.members.T @ sparse.diags_array(chances) @ split.members)
    both.sort_indices()
    source, target = (each.astype(np.int64) for each in both.tocoo().coords)
    kept = (source != target) & (both.data > 0)
    return Links(source[kept], target[kept], both.data[kept] / both.diagonal()[source[kept]])
