"""What the defaults read of a problem: the kind of its graph, and the size of its priors."""

from enum import Enum

import numpy as np

from ewabp.golden.problems.graph import prior_llrs
from ewabp.golden.problems.problem import Problem

_MOST_CHECKS_PER_THIN_QUBIT = 4.5
_MOST_QUBITS_OF_A_SMALL_CODE = 100
# Of all faults, by probability: about 0.13 on surface codes, and 0.3 to 0.7 on colour and bicycle.
_MOST_BRANCHING_FAULTS = 0.25
# Expected faults: 0.02 on a surface code at p = 0.003, and 0.06 at 0.008.
_MOST_FAULTS_PER_DETECTOR = 0.05


class GraphClass(Enum):
    """The kinds of graph that want different defaults."""

    SMALL_CODE = "small codes"
    LARGE_CODE = "large codes"
    DENSE_CODE = "dense codes"
    GRAPHLIKE = "chains"
    """Each fault has one or two detectors."""
    NEARLY_GRAPHLIKE = "linked chains"
    """Few faults branch: a surface code with all its detectors."""
    NOISY_NEARLY_GRAPHLIKE = "crowded chains"
    """Linked chains near the threshold, as on today's devices."""
    HYPERGRAPH = "branching faults"

    @classmethod
    def of(cls, problem: Problem) -> "GraphClass":
        variables = problem.num_variables
        if not problem.binary:
            if problem.num_edges > _MOST_CHECKS_PER_THIN_QUBIT * variables:
                return cls.DENSE_CODE
            return cls.SMALL_CODE if variables <= _MOST_QUBITS_OF_A_SMALL_CODE else cls.LARGE_CODE
        detectors = np.bincount(problem.checks.indices, minlength=variables)
        if (detectors <= 2).all():
            return cls.GRAPHLIKE
        # A Y error on two chains has four detectors, and three only at a boundary.
        chances, branching = problem.priors[:, 0], (detectors == 3) | (detectors > 4)
        if chances[branching].sum() > _MOST_BRANCHING_FAULTS * chances.sum():
            return cls.HYPERGRAPH
        crowded = chances.sum() > _MOST_FAULTS_PER_DETECTOR * problem.checks.shape[0]
        return cls.NOISY_NEARLY_GRAPHLIKE if crowded else cls.NEARLY_GRAPHLIKE


def typical_prior(problem: Problem) -> float:
    """The median LLR of errors that can happen; a median, so that outliers cost no resolution."""
    possible = prior_llrs(problem)[problem.priors > 0]
    return float(np.clip(np.median(np.abs(possible)), 2, 16)) if possible.size else 8.0
