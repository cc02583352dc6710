"""The local guess for compiled kernels, with one bit of each mask per shot."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Indices
from ewabp.golden.kernels.jit import inlined
from ewabp.golden.problems.graph import Graph
from ewabp.golden.spec.guess import suspects_of
from ewabp.golden.spec.linking import INFORMER

Masks = NDArray[np.uint64]


class Suspects(NamedTuple):
    """The suspects in groups with the same number of checks, from the largest number down."""

    sizes: NDArray[np.uint32]
    ends: NDArray[np.uint32]
    """For each group, the number of checks per suspect and the end of its suspects."""
    checks: NDArray[np.uint32]
    """The checks of all suspects, one after another."""
    slots: NDArray[np.uint32]
    """Slot 0 of each suspect's variable."""
    flags: NDArray[np.uint8]
    observed: Masks
    """By check: all ones, or 0 for an informer's."""


def lay_out_suspects(graph: Graph, wanted: bool, check_parts: Indices) -> Suspects:
    suspects = suspects_of(graph) if wanted else []
    sizes, counts = np.unique([len(suspect.checks) for suspect in suspects], return_counts=True)
    return Suspects(
        sizes=sizes[::-1].astype(np.uint32),
        ends=np.cumsum(counts[::-1]).astype(np.uint32),
        checks=np.array([c for suspect in suspects for c in suspect.checks], dtype=np.uint32),
        slots=np.array([3 * suspect.variable for suspect in suspects], dtype=np.uint32),
        flags=np.array([suspect.flags for suspect in suspects], dtype=np.uint8),
        observed=np.where(check_parts == INFORMER, 0, -1).astype(np.uint64),
    )


def new_claims(graph: Graph) -> Masks:
    """Scratch space for `guess`."""
    return np.zeros((2, len(graph.inputs)), dtype=np.uint64)


@inlined
def guess(
    suspects: Suspects, syndrome: Masks, shots: np.uint64, claims: Masks, flips: Masks
) -> np.uint64:
    """Put the guess of some shots in `flips`. Returns those in which an observed check fired."""
    claimed, by_larger = claims[0], claims[1]
    fired = np.uint64(0)
    for check in range(len(syndrome)):
        fired |= syndrome[check] & suspects.observed[check]
        claimed[check] = 0
    for slot in range(len(flips)):
        flips[slot] &= ~shots
    start = place = np.uint64(0)
    for group in range(len(suspects.sizes)):
        size, end = np.uint64(suspects.sizes[group]), np.uint64(suspects.ends[group])
        for check in range(len(syndrome)):
            by_larger[check] = claimed[check]
        for suspect in range(start, end):
            claim = shots & syndrome[suspects.checks[place]]
            claim &= syndrome[suspects.checks[place + size - np.uint64(1)]]
            if claim:
                _claim(suspects, suspect, place, size, claim, syndrome, claims, flips)
            place += size
        start = end
    return fired & shots


@inlined
def _claim(
    suspects: Suspects,
    suspect: int,
    place: np.uint64,
    size: np.uint64,
    claim: np.uint64,
    syndrome: Masks,
    claims: Masks,
    flips: Masks,
) -> None:
    for index in range(place, place + size):
        claim &= syndrome[suspects.checks[index]]
    guessed = claim
    for index in range(place, place + size):
        claims[0, suspects.checks[index]] |= claim
        guessed &= ~claims[1, suspects.checks[index]]
    slot, flags = np.int64(suspects.slots[suspect]), suspects.flags[suspect]
    if flags & 1:
        flips[slot] |= guessed
    if flags & 2:
        flips[slot + 1] |= guessed
    flips[slot + 2] = flips[slot] ^ flips[slot + 1]
