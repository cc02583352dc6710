"""The finisher, which grows clusters around the checks that belief propagation left unsatisfied.

It is union-find decoding (Delfosse and Nickerson, arXiv:1709.06218) on BP's beliefs (Higgott et
al., arXiv:2203.04948), as a local rule like that of Helios (Liyanage et al., arXiv:2301.08419).
This is its plain model, which follows docs/specification.md.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.problems.graph import Graph, build_graph
from ewabp.golden.problems.pieces import all_pieces
from ewabp.golden.problems.problem import Problem

BOUNDARY = -1
"""The far end of an edge that has only one check, and also its label, the least of all."""
MAX_SWEEPS = 10**9
"""The iterations then fit a count of 31 bits."""


class Finisher(NamedTuple):
    growth: float
    """What an odd check takes off its edges at a time: an LLR, or a whole number of steps."""
    max_sweeps: int


class Sweep(NamedTuple):
    flips: set[int]
    """The slots, as 3v + s, that the decision anticommutes with."""
    missed: set[int]


def enough_sweeps(checks: int, longest: int) -> int:
    """No possible syndrome takes more, if no line needs more than `longest` growths.

    docs/specification.md has the argument.
    """
    return min(longest * checks + (checks + 1) * (3 * checks + 8) // 2, MAX_SWEEPS)


def is_graphlike(problem: Problem) -> bool:
    """True if each fault, or each X or Z part of a qubit's error, fires at most two checks."""
    return _obstacle(problem) is None


def require_graphlike(problem: Problem) -> None:
    if obstacle := _obstacle(problem):
        one_basis = (
            problem.binary and problem.stim_source and problem.num_checks == problem.num_inputs
        )
        advice = "for a surface code add --basis or --correlated, or else " if one_basis else ""
        raise InputError(
            f"--finish clusters needs a graphlike problem, but {obstacle}; {advice}leave it out"
        )


def _obstacle(problem: Problem) -> str | None:
    graph = build_graph(all_pieces(problem))
    degrees = np.diff(graph.slot_start)
    if graph.slots.max(initial=0) > 2:
        return f"checks act on qubit {graph.slots.argmax()} with all of X, Y and Z"
    if degrees.max(initial=0) > 2:
        what = "fault" if problem.binary else "an error on qubit"
        return f"{what} {degrees.argmax() // 3} fires {degrees.max()} checks, not 1 or 2"
    return None


def far_ends(graph: Graph) -> NDArray[np.int64]:
    """By edge of the Tanner graph: the other check of the same slot, or BOUNDARY."""
    checks = graph.edge_checks().astype(np.int64)
    sums = np.bincount(graph.edge_slot, checks)[graph.edge_slot].astype(np.int64)
    return np.where(np.diff(graph.slot_start)[graph.edge_slot] == 2, sums - checks, BOUNDARY)


def sweeps(
    graph: Graph, finisher: Finisher, lengths: Sequence[float], flips: set[int], missed: set[int]
) -> Iterator[Sweep]:
    """Start from each slot's length, BP's last decision, and the checks that it misses."""
    far, checks = far_ends(graph).tolist(), range(len(graph.inputs))
    edges = [[(int(graph.edge_slot[e]), far[e]) for e in graph.edges_of_check(c)] for c in checks]
    lengths, grows = list(lengths), False
    labels = {c: c if c in missed else math.inf for c in checks} | {BOUNDARY: BOUNDARY}
    parents: dict[int, tuple[int, int]] = {}
    odd = set(missed)
    for _ in range(finisher.max_sweeps):
        for check in odd if grows else ():
            for slot, _ in edges[check]:
                lengths[slot] -= finisher.growth

        new_labels, new_parents = dict(labels), dict(parents)
        for check in checks:
            for slot, end in edges[check]:
                in_sight = end != BOUNDARY or labels[check] < math.inf
                if lengths[slot] < finisher.growth and in_sight and labels[end] < new_labels[check]:
                    new_labels[check], new_parents[check] = labels[end], (slot, end)
        new_odd = {c for c, (_, end) in new_parents.items() if end in odd}
        new_odd |= missed - new_parents.keys()

        moving = missed & parents.keys()
        for check in moving:
            slot, end = parents[check]
            flips, missed = flips ^ {slot}, (missed ^ {check, end}) - {BOUNDARY}
        yield Sweep(flips, missed)
        if not missed:
            return
        grows = (new_labels, new_odd) == (labels, odd) and not moving
        labels, parents, odd = new_labels, new_parents, new_odd
