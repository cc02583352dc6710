"""A problem as binary decoders see it, in one of two forms.

Apart, a qubit has an X column and a Z column, and Y sets both. Joint, Y has a third column, with
its own prior, which ties the X and Z checks together.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ewabp.golden.base import paulis
from ewabp.golden.base.declarations import Group, setting, word
from ewabp.golden.base.matrices import Bytes, Matrix, canonical
from ewabp.golden.decoders.decoder import BatchResult
from ewabp.golden.problems.problem import Problem
from ewabp.sim.studies.baselines.base import Baseline, Engine

ShotDecoder = Callable[[Bytes], tuple[Bytes, int]]
"""From a syndrome to the error bits and the iterations taken."""
Build = Callable[[sparse.csr_matrix, NDArray[np.float64]], ShotDecoder]
"""From a check matrix and its priors to their decoder."""

APART, JOINT = FORMS = ("apart", "joint")

# The libraries take logarithms of p and 1 - p.
_LEAST_PRIOR = 1e-15
_PAULI_OF_BITS = np.array([[0, paulis.Z], [paulis.X, paulis.Y]], np.uint8)


class _Part(NamedTuple):
    rows: NDArray[np.intp]
    columns: slice


@dataclass(frozen=True, kw_only=True)
class BinaryBaseline(Baseline):
    """A decoder of binary check matrices. `columns` is the form in which it gets a code."""

    columns: str = setting(
        APART,
        check=word(FORMS),
        group=Group.BASELINES,
        metavar="apart|joint",
        help="bp-osd, relay-bp and tesseract on codes: decode X and Z errors apart, or X, Y and Z "
        "jointly. By default, study runs both and shows the better; spectrum runs apart.",
    )

    def completed(self, problem: Problem) -> Self:
        """A binary problem has one column per fault, and so only one form."""
        return replace(self, columns=APART) if problem.binary else self

    def engine_from(self, build: Build, problem: Problem) -> Engine:
        """Where the parts are decoded apart, a shot's iterations are the slower part's."""
        n, joint = problem.num_variables, self.completed(problem).columns == JOINT
        checks, priors, parts = (_joint if joint else _apart)(problem)
        priors = np.clip(priors, _LEAST_PRIOR, 1 - _LEAST_PRIOR)
        decoders = [
            build(sparse.csr_matrix(checks[rows][:, columns]), priors[columns])
            for rows, columns in parts
        ]

        def decode(syndromes: Bytes) -> BatchResult:
            fired = syndromes[:, problem.inputs]
            bits = np.zeros((len(fired), len(priors)), np.uint8)
            iterations = np.zeros(len(fired), np.int64)
            for part, decode_shot in zip(parts, decoders, strict=True):
                for shot, syndrome in enumerate(np.ascontiguousarray(fired[:, part.rows])):
                    bits[shot, part.columns], taken = decode_shot(syndrome)
                    iterations[shot] = max(iterations[shot], taken)
            y_bits = bits[:, 2 * n :] if joint else np.uint8(0)
            correction = _PAULI_OF_BITS[bits[:, :n] ^ y_bits, bits[:, n : 2 * n] ^ y_bits]
            converged = np.all(paulis.anticommutations(problem.checks, correction) == fired, axis=1)
            observables = paulis.anticommutations(problem.observables, correction)
            return BatchResult(correction, observables, converged, iterations)

        return decode


def flipped_by_bits(problem: Problem, operators: Matrix) -> Matrix:
    """Operators by error bits: all X bits, then all Z bits unless the problem is binary."""
    x_part, z_part = paulis.split(operators)
    return z_part if problem.binary else canonical(sparse.hstack([z_part, x_part]))


def _apart(problem: Problem) -> tuple[Matrix, NDArray[np.float64], list[_Part]]:
    """X columns, then Z columns. They make two parts where no check reads both, as in CSS codes."""
    checks, n = flipped_by_bits(problem, problem.checks), problem.num_variables
    x, y, z = problem.priors.T
    parts = [_part(checks, columns) for columns in (slice(0, n), slice(n, 2 * n))]
    if np.intersect1d(parts[0].rows, parts[1].rows).size:
        parts = [_part(checks, slice(0, 2 * n))]
    return checks, np.concatenate([x + y, z + y]), [part for part in parts if part.rows.size]


def _joint(problem: Problem) -> tuple[Matrix, NDArray[np.float64], list[_Part]]:
    """X columns, Z columns, then Y columns, all in one part."""
    flipped_by_y = paulis.relabel(problem.checks, [0, 1, 0, 1])
    checks = canonical(sparse.hstack([flipped_by_bits(problem, problem.checks), flipped_by_y]))
    x, y, z = problem.priors.T
    return checks, np.concatenate([x, z, y]), [_part(checks, slice(None))]


def _part(checks: Matrix, columns: slice) -> _Part:
    """These columns, with the checks that read any of them."""
    return _Part(np.flatnonzero(np.diff(checks[:, columns].indptr)), columns)
