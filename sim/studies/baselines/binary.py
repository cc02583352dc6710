"""A problem as binary decoders see it: a qubit is an X bit and a Z bit, and Y sets both."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ewabp.golden.base.matrices import Bytes, Matrix, canonical
from ewabp.golden.codes import paulis
from ewabp.golden.decoders.decoder import BatchResult
from ewabp.golden.problems.problem import Problem
from ewabp.sim.studies.baselines.base import Engine

ShotDecoder = Callable[[Bytes], tuple[Bytes, int]]
"""From a syndrome to the error bits and the iterations taken."""

# The libraries take logarithms of p and 1 - p.
_LEAST_PRIOR = 1e-15
_PAULI_OF_BITS = np.array([[0, paulis.Z], [paulis.X, paulis.Y]], np.uint8)


class _Part(NamedTuple):
    rows: NDArray[np.intp]
    columns: slice


def flipped_by_bits(problem: Problem, operators: Matrix) -> Matrix:
    """Operators by error bits: all X bits, then all Z bits unless the problem is binary."""
    x_part, z_part = paulis.split(operators)
    return z_part if problem.binary else canonical(sparse.hstack([z_part, x_part]))


def binary_engine(
    problem: Problem, build: Callable[[sparse.csr_matrix, NDArray[np.float64]], ShotDecoder]
) -> Engine:
    """Decode with what `build` makes of a check matrix and its priors.

    A CSS code's X and Z halves are decoded apart; a shot's iterations are the slower half's.
    """
    checks, n = flipped_by_bits(problem, problem.checks), problem.num_variables
    x, y, z = problem.priors.T
    priors = np.clip(np.concatenate([x + y, z + y]), _LEAST_PRIOR, 1 - _LEAST_PRIOR)
    decoders = [
        (part, build(sparse.csr_matrix(checks[part.rows][:, part.columns]), priors[part.columns]))
        for part in _parts(checks, n)
    ]

    def decode(syndromes: Bytes) -> BatchResult:
        fired = syndromes[:, problem.inputs]
        bits = np.zeros((len(fired), 2 * n), np.uint8)
        iterations = np.zeros(len(fired), np.int64)
        for part, decode_shot in decoders:
            for shot, syndrome in enumerate(np.ascontiguousarray(fired[:, part.rows])):
                bits[shot, part.columns], taken = decode_shot(syndrome)
                iterations[shot] = max(iterations[shot], taken)
        correction = _PAULI_OF_BITS[bits[:, :n], bits[:, n:]]
        converged = np.all(paulis.anticommutations(problem.checks, correction) == fired, axis=1)
        observables = paulis.anticommutations(problem.observables, correction)
        return BatchResult(correction, observables, converged, iterations)

    return decode


def _parts(checks: Matrix, n: int) -> list[_Part]:
    halves = [
        _Part(np.flatnonzero(np.diff(checks[:, columns].indptr)), columns)
        for columns in (slice(0, n), slice(n, 2 * n))
    ]
    if np.intersect1d(halves[0].rows, halves[1].rows).size:
        return [_Part(np.union1d(halves[0].rows, halves[1].rows), slice(0, 2 * n))]
    return [half for half in halves if half.rows.size]
