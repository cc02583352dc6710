"""Rank and logical operators of commuting checks, by way of Gottesman's standard form.

An operator is one Python integer: its X part in bits n to 2n - 1, its Z part below. That makes
a row operation one XOR and needs no compiler, which matters to start-up time.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice, pairwise

import numpy as np
from scipy import sparse

from ewabp.golden import paulis
from ewabp.golden.matrices import Matrix, canonical, row_lists

# Bounds the memory that a very redundant set of checks takes.
_ROWS_AT_ONCE = 20_000


def echelon_form(checks: Matrix) -> dict[int, int]:
    """Independent rows by their highest bit, the pivot. No qubit holds two pivots."""
    n = checks.shape[1]
    x_part, z_part = paulis.split(checks)
    bits = canonical(sparse.hstack([z_part, x_part]))
    rows = (sum(1 << bit for bit in row) for row in row_lists(bits, bits.indices))
    pivots: dict[int, int] = {}
    z_only = _eliminate(rows, pivots, lowest_pivot=n)
    # The logicals have no X on a qubit with an X pivot, so Z there constrains nothing; and since
    # the checks commute, dropping it loses no rank.
    other_qubits = ~sum(1 << (pivot - n) for pivot in pivots)
    _eliminate((row & other_qubits for row in z_only), pivots, lowest_pivot=0)
    return pivots


def _eliminate(rows: Iterable[int], pivots: dict[int, int], lowest_pivot: int) -> list[int]:
    """Add `rows` to `pivots`, and return what is left of those that fall below `lowest_pivot`."""
    remainders = []
    rows = iter(rows)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        by_length = defaultdict(list)
        for row in batch:
            by_length[row.bit_length()].append(row)
        del batch
        for length in range(max(by_length), lowest_pivot, -1):
            if group := by_length.pop(length, None):
                if length - 1 in pivots:
                    group.append(pivots[length - 1])
                # Neighbours in sorted order share many leading bits, so one XOR clears them all.
                group.sort()
                pivots[length - 1] = group[0]
                for smaller, larger in pairwise(group):
                    row = smaller ^ larger
                    by_length[row.bit_length()].append(row)
        remainders += [row for group in by_length.values() for row in group if row]
    return remainders


def logical_operators(pivots: dict[int, int], n: int) -> Matrix:
    """X_1 .. X_k, then Z_1 .. Z_k, from the result of `echelon_form`.

    Pair j is X and Z on the j-th qubit without a pivot, completed on the pivot qubits so that
    it commutes with every row.
    """
    free = np.setdiff1d(np.arange(n), [pivot % n for pivot in pivots])
    count = 2 * len(free)
    if not count:
        return canonical((0, n))
    # Bit j of clashes[b] says that logical j anticommutes with bit b of a row: the first n hold
    # the logicals' X parts and the rest their Z parts.
    clashes = np.zeros((2 * n, -(-count // 64)), "<u8")
    seeds, logical = np.concatenate([free, free + n]), np.arange(count, dtype=np.uint64)
    clashes[seeds, logical // 64] = np.uint64(1) << logical % 64
    in_use = sum(1 << bit for bit in seeds.tolist())
    for pivot in sorted(pivots):
        if relevant := pivots[pivot] & in_use:
            packed = np.frombuffer(relevant.to_bytes(pivot // 8 + 1, "little"), np.uint8)
            support = np.flatnonzero(np.unpackbits(packed, bitorder="little").view(bool))
            clashes[pivot] = np.bitwise_xor.reduce(clashes[support], axis=0)
            in_use |= int(clashes[pivot].any()) << pivot

    blocks = []
    for word in clashes.T:
        bits = np.unpackbits(word.copy().view(np.uint8), bitorder="little").reshape(2, n, 64)
        blocks.append(canonical((bits[0] * paulis.X ^ bits[1] * paulis.Z).T))
    return canonical(sparse.vstack(blocks, format="csr")[:count])
