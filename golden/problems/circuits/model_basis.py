"""The detectors of the observables' own basis in an error model, which names no Paulis."""

import heapq
from collections import defaultdict
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Matrix, canonical, row_lists
from ewabp.golden.problems.circuits.basis import Basis, linked_to_observables
from ewabp.golden.problems.circuits.faults import Faults

_Mask = NDArray[np.bool_]
# One erased qubit is left with I, X, Y or Z.
_FAULTS_PER_HERALD = 4
_DETECTORS_PER_EDGE = 2
_FAULTS_TRIED = 2000
_MOST_COMPOSITE_IN_ONE_BASIS = 0.5


def basis_of_error_model(faults: Faults) -> Basis:
    """With the heralds. A model of one basis, or of bases that never part, keeps every detector."""
    effects, count = faults.effects, faults.num_detectors
    kept = linked_to_observables(faults.parts, count)
    faults_of = np.bincount(effects.indices, minlength=len(kept))
    heralds = (faults_of > 0) & (faults_of <= _FAULTS_PER_HERALD) & (np.arange(len(kept)) < count)
    if not kept[faults.parts.indices].all():
        # Stim gives a herald a part of its own.
        heralds &= _alone(faults.parts)
    elif np.diff(effects[:, :count].indptr).max() <= _DETECTORS_PER_EDGE:
        # Y errors between two bases would fire more.
        return Basis(np.ones(count, np.bool_), np.zeros(count, np.bool_))
    else:
        heralds = _of_one_erasure(effects, heralds)
        kept = _own_basis(_without_columns(effects, heralds), count)
        # Those that never fire beside another dropped detector make up no basis.
        kept |= _alone(_without_columns(effects, kept | heralds)) & ~heralds
    # A detector of the other basis can look like a herald too, but tells nothing about this one.
    if (heralds & _in_rows(effects, effects @ kept.astype(np.int64) > 0)).any():
        kept |= heralds
    return Basis(kept[:count], (kept & heralds)[:count])


def mixes_bases(faults: Faults) -> bool:
    """Whether most faults are two others side by side, as Y errors between two bases are."""
    fired = canonical(faults.effects[:, : faults.num_detectors])
    effects = dict.fromkeys(frozenset(row) for row in row_lists(fired, fired.indices) if row)
    by_first = defaultdict(list)
    for effect in effects:
        by_first[min(effect)].append(effect)
    tried = list(effects)[:: len(effects) // _FAULTS_TRIED + 1]
    composite = sum(
        len(effect) > _DETECTORS_PER_EDGE
        and any(part < effect and effect - part in effects for part in by_first[min(effect)])
        for effect in tried
    )
    return composite > _MOST_COMPOSITE_IN_ONE_BASIS * len(tried)


def _own_basis(effects: Matrix, num_detectors: int) -> _Mask:
    """The columns that the observables need, where no `^` splits the faults.

    The X part of a Y error is a fault too. So from the observables on, a fault brings in its
    detectors unless what it does to those kept so far is the whole effect of some fault. Light
    faults go first, so that a Y error waits for its X part.
    """
    rows = row_lists(effects, effects.indices)
    by_column = canonical(effects.T)
    faults_of = row_lists(by_column, by_column.indices)
    whole = set(map(tuple, rows))
    kept = [False] * effects.shape[1]
    queue: list[tuple[int, int]] = []
    waiting: set[int] = set()

    def keep(column: int) -> None:
        kept[column] = True
        for fault in set(faults_of[column]) - waiting:
            waiting.add(fault)
            heapq.heappush(queue, (len(rows[fault]), fault))

    for observable in range(num_detectors, len(kept)):
        keep(observable)
    while queue:
        fault = heapq.heappop(queue)[1]
        if tuple(column for column in rows[fault] if kept[column]) not in whole:
            for column in rows[fault]:
                if not kept[column]:
                    keep(column)
        waiting.remove(fault)
    return np.array(kept)


def _of_one_erasure(effects: Matrix, candidates: _Mask) -> _Mask:
    """The detectors whose faults are otherwise the Paulis of one qubit."""
    by_column = canonical(effects.T)
    found = np.zeros_like(candidates)

    def row(matrix: Matrix, number: int) -> frozenset[int]:
        return frozenset(matrix.indices[matrix.indptr[number] : matrix.indptr[number + 1]].tolist())

    for detector in np.flatnonzero(candidates).tolist():
        rests = {row(effects, fault) - {detector} for fault in row(by_column, detector)}
        # Any two of X, Y and Z make the third. A single one may as well be a neighbour.
        found[detector] = len(rests) > 1 or not any(rests)
        found[detector] &= all(one ^ other in rests for one, other in combinations(rests, 2))
    return found


def _without_columns(matrix: Matrix, columns: _Mask) -> Matrix:
    return canonical(matrix.multiply(~columns))


def _alone(matrix: Matrix) -> _Mask:
    """The columns that share no row with another."""
    return ~_in_rows(matrix, np.diff(matrix.indptr) > 1)


def _in_rows(matrix: Matrix, rows: _Mask) -> _Mask:
    return np.asarray(rows.astype(np.int64) @ matrix > 0)
