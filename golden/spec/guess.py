"""The local guess: the largest single errors whose checks have all fired.

Message passing can prefer two likely faults to the one rare fault that is likelier than both
together. The guess is exact for a lone fault, and is then weighed against the other solutions.
It reads the graph alone, so it holds for any priors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ewabp.golden.problems.graph import Graph

HEAD_START = 1
"""Steps taken off the guess's integer weight: the most that rounding costs it against a pair."""


class Suspect(NamedTuple):
    """One error on one variable."""

    variable: int
    flags: int
    """Bits 0 and 1: whether it anticommutes with the variable's slots 0 and 1."""
    checks: tuple[int, ...]


def suspects_of(graph: Graph) -> list[Suspect]:
    """The single errors that can be guessed, starting with those that fire the most checks.

    Of errors that fire the same checks, the first stands for all. If they differ in their
    observables, none does, since only the priors can choose.
    """
    edge_check = graph.edge_checks().tolist()
    starts = graph.slot_start.tolist()
    observed: dict[int, set[int]] = {}
    sizes = np.diff(graph.observable_start)
    owners = np.repeat(np.arange(len(sizes)), sizes).tolist()
    for slot, observable in zip(graph.observable_slots.tolist(), owners, strict=True):
        observed.setdefault(slot, set()).add(observable)

    first: dict[tuple[int, ...], tuple[Suspect, set[int]]] = {}
    ambiguous: set[tuple[int, ...]] = {()}
    for variable, count in enumerate(graph.slots.tolist()):
        for flags, places in _ERRORS_OF_A_FAULT if count == 1 else _ERRORS_OF_A_QUBIT:
            slots = [3 * variable + place for place in places]
            checks = tuple(sorted(c for s in slots for c in edge_check[starts[s] : starts[s + 1]]))
            flipped = {observable for slot in slots for observable in observed.get(slot, ())}
            if first.setdefault(checks, (Suspect(variable, flags, checks), flipped))[1] != flipped:
                ambiguous.add(checks)
    kept = [suspect for checks, (suspect, _) in first.items() if checks not in ambiguous]
    return sorted(kept, key=lambda suspect: -len(suspect.checks))


# Each error's flags, and the slots that it anticommutes with.
_ERRORS_OF_A_FAULT = ((1, (0,)),)
_ERRORS_OF_A_QUBIT = ((1, (0, 2)), (2, (1, 2)), (3, (0, 1)))


def guess(suspects: Sequence[Suspect], fired: Sequence[int], variables: int) -> list[int]:
    """Each variable's flags.

    A suspect claims its checks if all have fired, and is guessed unless a larger one claims any.
    """
    claims = [suspect for suspect in suspects if all(fired[check] for check in suspect.checks)]
    largest = [0] * len(fired)
    for claim in claims:
        for check in claim.checks:
            largest[check] = max(largest[check], len(claim.checks))
    flags = [0] * variables
    for claim in claims:
        if all(largest[check] == len(claim.checks) for check in claim.checks):
            flags[claim.variable] |= claim.flags
    return flags
