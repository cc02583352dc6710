"""The detectors of the observables' own basis in an error model, which names no Paulis."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Indices, Matrix, canonical
from ewabp.golden.problems.circuits.basis import Basis, linked_to_observables
from ewabp.golden.problems.circuits.faults import DETECTORS_PER_EDGE, Faults, effect_keys, sums_of
from ewabp.golden.problems.circuits.split import components_of

_Mask = NDArray[np.bool_]
_Keys = NDArray[np.uint64]
# One erased qubit is left with I, X, Y or Z.
_FAULTS_PER_HERALD = 4
_MOST_HALVES_LEFT = 0.75
"""A basis is widened only where that plainly parts the faults better."""


def basis_of_error_model(faults: Faults) -> Basis:
    """With the heralds. A model of one basis, or of bases that never part, keeps every detector."""
    effects, count = faults.effects, faults.num_detectors
    kept, groups = linked_to_observables(faults.parts, count), components_of(faults.parts)[1]
    faults_of = np.bincount(effects.indices, minlength=len(kept))
    heralds = (faults_of > 0) & (faults_of <= _FAULTS_PER_HERALD) & (np.arange(len(kept)) < count)
    if not kept[faults.parts.indices].all() or _spanning(effects, groups).any():
        # Stim gives a herald a part of its own.
        heralds &= _alone(faults.parts)
        groups[~kept] = len(groups)
    elif np.diff(effects[:, :count].indptr).max() <= DETECTORS_PER_EDGE:
        # Y errors between two bases would fire more.
        return Basis(np.ones(count, np.bool_), np.zeros(count, np.bool_), groups, False)
    else:
        heralds = _of_one_erasure(effects, heralds)
        plain = _without_columns(effects, heralds)
        groups, wider = (_own_bases(plain, count, with_strays=each) for each in (False, True))
        if _count_halves(plain, wider > 0) < _MOST_HALVES_LEFT * _count_halves(plain, groups > 0):
            groups = wider
        kept = groups > 0
        # Those that never fire beside another dropped detector make up no basis.
        kept |= _alone(_without_columns(effects, kept | heralds)) & ~heralds
    groups[heralds] = len(groups) + 1 + np.arange(heralds.sum())
    has_both = bool(_spanning(_without_columns(effects, ~kept | heralds), groups).any())
    # A detector of the other basis can look like a herald too, but tells nothing about this one.
    if (heralds & _in_rows(effects, effects @ kept.astype(np.int64) > 0)).any():
        kept |= heralds
    return Basis(kept[:count], (kept & heralds)[:count], groups, has_both)


def _spanning(effects: Matrix, groups: Indices) -> _Mask:
    """By row: whether it touches several groups."""
    rows, columns = effects.nonzero()
    is_foreign = groups[columns] != groups[effects.indices[effects.indptr[rows]]]
    return np.bincount(rows[is_foreign], minlength=effects.shape[0]) > 0


def _count_halves(effects: Matrix, kept: _Mask) -> int:
    """How many different effects the faults have on these columns, and on the others."""
    keys = effect_keys(len(kept))
    return sum(len(np.unique(sums_of(effects, keys * side))) for side in (kept, ~kept))


def _own_bases(effects: Matrix, num_detectors: int, *, with_strays: bool) -> Indices:
    """By column: a number for each set that observables need, and 0 for the rest.

    The X part of a Y error is a fault too. So from an observable on, a fault brings in its
    detectors unless what it does to those kept so far is the whole effect of some fault. Of faults
    that do the same, only the lightest do, so that a Y error leaves that to its X part.

    That can stop at detectors beside a boundary. Faults whose Z part is no fault show the way on,
    unless the noise has no Z errors; that is `with_strays`.
    """
    keys, weights = effect_keys(effects.shape[1]), np.diff(effects.indptr)
    sums, by_column = sums_of(effects, keys), canonical(effects.T)
    whole = np.sort(np.append(sums, np.uint64(0)))

    def is_fault(sought: _Keys) -> _Mask:
        return np.asarray(whole.take(np.searchsorted(whole, sought), mode="clip") == sought)

    def strays(kept: _Keys) -> Indices:
        """Each is the only detector that, if it were kept, would cut some fault into two faults."""
        touched = np.unique(by_column[np.flatnonzero(kept)].indices)
        seen = sums_of(effects[touched], kept)
        is_odd = ~is_fault(rest := sums[touched] - seen)
        rows, columns = effects[touched[is_odd]].nonzero()
        fits = is_fault(seen[is_odd][rows] + keys[columns]) & (kept[columns] == 0)
        fits &= is_fault(rest[is_odd][rows] - keys[columns])
        return np.unique(columns[fits & (np.bincount(rows, fits)[rows] == 1)])

    groups = np.zeros(len(keys), np.int64)
    for observable in range(num_detectors, len(keys)):
        if groups[observable]:
            continue
        kept, new, waiting = np.zeros_like(keys), np.array([observable]), np.zeros(0, np.int64)
        while len(new) or (with_strays and len(new := strays(kept))):
            kept[new] = keys[new]
            waiting = np.union1d(waiting, by_column[new].indices)
            is_partial = ~is_fault(seen := sums_of(effects[waiting], kept))
            waiting, seen = waiting[is_partial], seen[is_partial]
            alike = np.unique(seen, return_inverse=True)[1]
            least = np.full(len(waiting), len(keys))
            np.minimum.at(least, alike, weights[waiting])
            new = np.unique(effects[waiting[weights[waiting] == least[alike]]].indices)
            new = new[kept[new] == 0]
        groups[(kept > 0) | np.isin(groups, groups[(kept > 0) & (groups > 0)])] = observable
    return groups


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
