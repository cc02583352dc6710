"""The finisher for compiled kernels. A sweep visits only the checks that could change in it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.kernels.jit import inlined
from ewabp.golden.problems.graph import Graph
from ewabp.golden.spec.finisher import BOUNDARY, Finisher, far_ends

_NO_LABEL, _NO_PARENT = 2**31 - 1, -1
_STUCK = -1
_EDGE = np.dtype([(name, np.uint32) for name in ("slot", "row", "end")])
_CHECK = np.dtype(
    [(name, np.int32) for name in ("label", "parent", "new_label", "new_parent")]
    + [(name, np.uint8) for name in ("odd", "missed", "new_odd", "moves", "is_due")],
    align=True,
)


class Clusters(NamedTuple):
    """The rule's constants and its scratch space. `max_sweeps` is 0 if there is no finisher."""

    growth: float
    max_sweeps: int
    edges: NDArray[Any]
    """In the order of the graph's `check_edges`. A row is a slot's place among the lengths."""
    checks: NDArray[Any]
    """The last stands for the boundary."""
    lists: NDArray[np.uint32]
    """Three lists of checks: those with a label, those of this sweep, and those of the next."""


def cluster_edges(graph: Graph, finisher: Finisher | None) -> NDArray[Any]:
    edges = np.zeros(len(graph.edge_slot) if finisher else 0, _EDGE)
    if finisher:
        ends = far_ends(graph)[graph.check_edges]
        edges["slot"] = graph.edge_slot[graph.check_edges]
        edges["row"] = graph.slot_rows()[edges["slot"]]
        edges["end"] = np.where(ends == BOUNDARY, len(graph.inputs), ends)
    return edges


def new_clusters(graph: Graph, finisher: Finisher | None, edges: NDArray[Any]) -> Clusters:
    growth, max_sweeps = finisher or (0, 0)
    checks = np.zeros(len(graph.inputs) + 1 if finisher else 1, _CHECK)
    checks["label"], checks["parent"] = _NO_LABEL, _NO_PARENT
    checks["label"][-1], checks["is_due"][-1] = BOUNDARY, True  # so it is never listed
    return Clusters(float(growth), max_sweeps, edges, checks, np.zeros((3, len(checks)), np.uint32))


@inlined
def _visit_next(clusters: Clusters, check: Any, due: int) -> int:
    if clusters.checks[check].is_due:
        return due
    clusters.checks[check].is_due = True
    clusters.lists[2, due] = check
    return due + 1


@inlined
def _visit_around(graph: Graph, clusters: Clusters, lengths: Any, check: Any, due: int) -> int:
    for index in range(graph.check_start[check], graph.check_start[check + 1]):
        edge = clusters.edges[index]
        if lengths[edge.row] < clusters.growth:
            due = _visit_next(clusters, edge.end, due)
    return _visit_next(clusters, check, due)


@inlined
def _grow(graph: Graph, clusters: Clusters, lengths: Any, labelled: int) -> int:
    """Returns the number of checks that are due, or _STUCK if no line is left to shorten."""
    due, stuck = 0, True
    for check in clusters.lists[0, :labelled]:
        if clusters.checks[check].odd:
            for index in range(graph.check_start[check], graph.check_start[check + 1]):
                edge = clusters.edges[index]
                if lengths[edge.row] >= clusters.growth:
                    lengths[edge.row] -= clusters.growth
                    stuck = False
                    if lengths[edge.row] < clusters.growth:
                        due = _visit_next(clusters, edge.end, _visit_next(clusters, check, due))
    return _STUCK if stuck else due


@inlined
def _look_around(graph: Graph, clusters: Clusters, lengths: Any, check: Any) -> None:
    own = clusters.checks[check]
    label, parent = own.label, own.parent
    for index in range(graph.check_start[check], graph.check_start[check + 1]):
        edge = clusters.edges[index]
        seen = clusters.checks[edge.end].label
        in_sight = own.label != _NO_LABEL or edge.end != len(graph.inputs)
        if seen < label and in_sight and lengths[edge.row] < clusters.growth:
            label, parent = seen, np.int32(index)
    own.new_label, own.new_parent, own.is_due = label, parent, False
    own.new_odd = own.missed
    if parent != _NO_PARENT:
        own.new_odd = clusters.checks[clusters.edges[parent].end].odd
    own.moves = own.missed and own.parent != _NO_PARENT


@inlined
def _toggle_missed(clusters: Clusters, check: Any) -> int:
    """Returns the change in the number of missed checks."""
    clusters.checks[check].missed ^= 1
    return 0 if check == len(clusters.checks) - 1 else 1 if clusters.checks[check].missed else -1


@inlined
def finish(
    graph: Graph,
    clusters: Clusters,
    lengths: Any,
    flips: Any,
    missed: Any,
    shot: Any,
    progress: Any,
) -> None:
    """Correct one shot's `flips`, and count the work in its `progress`.

    `flips` and `missed` are masks by slot and by check, in which `shot` is this shot's bit.
    """
    labelled = due = sweeps = 0
    for check in range(len(missed)):
        if missed[check] & shot:
            own = clusters.checks[check]
            own.label, own.odd, own.missed = check, True, True
            clusters.lists[0, labelled] = check
            labelled, due = labelled + 1, _visit_around(graph, clusters, lengths, check, due)
    left = labelled
    progress.leg += 1
    while left and sweeps < clusters.max_sweeps:
        sweeps += 1
        if not due:  # the previous sweep changed nothing
            due = _grow(graph, clusters, lengths, labelled)
            progress.leg += 1
            if due == _STUCK:  # the syndrome is impossible, and all further sweeps are like this
                progress.leg += clusters.max_sweeps - sweeps
                sweeps, due = clusters.max_sweeps, 0
        visited, due = clusters.lists[1, :due], 0
        for place in range(len(visited)):
            visited[place] = clusters.lists[2, place]
            _look_around(graph, clusters, lengths, visited[place])
        for check in visited:
            own = clusters.checks[check]
            if own.moves:
                edge = clusters.edges[own.parent]
                flips[edge.slot] ^= shot
                flips[edge.slot // 3 * 3 + 2] ^= shot
                left += _toggle_missed(clusters, check) + _toggle_missed(clusters, edge.end)
                due = _visit_next(clusters, edge.end, _visit_next(clusters, check, due))
            if own.new_label != own.label or own.new_odd != own.odd:
                if own.label == _NO_LABEL:
                    clusters.lists[0, labelled] = check
                    labelled += 1
                own.label, own.parent, own.odd = own.new_label, own.new_parent, own.new_odd
                due = _visit_around(graph, clusters, lengths, check, due)
    for check in clusters.lists[2, :due]:
        clusters.checks[check].is_due = False
    for check in clusters.lists[0, :labelled]:
        own = clusters.checks[check]
        own.label, own.parent, own.odd, own.missed = _NO_LABEL, _NO_PARENT, False, False
    progress.iterations += sweeps
    if not left:
        progress.found = -1
