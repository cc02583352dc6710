"""A graph at another length, made by copying the faults that repeat.

A table has the detector, or ABSENT, by round and check. A fault belongs to its first round.
"""

import numpy as np

from ewabp.golden.base import paulis
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import ABSENT, Indices, canonical, from_entries
from ewabp.golden.problems.circuits.faults import FaultGraph


def cells_of(table: Indices, detectors: Indices) -> Indices:
    """Where each of these detectors stands in the flattened table."""
    cells = np.zeros(table.max() + 1, np.int64)
    cells[table[table != ABSENT]] = np.flatnonzero(table != ABSENT)
    return cells[detectors]


def first_rounds(graph: FaultGraph, table: Indices) -> Indices:
    """The round of each fault. One without detectors comes after the last."""
    entries, rounds = graph.checks.tocoo(), np.full(len(graph.priors), len(table))
    cells = cells_of(table, graph.detectors)[entries.row]
    np.minimum.at(rounds, entries.col, cells // table.shape[1])
    return rounds


def likes(own: int, length: int, cut: int, period: int = 1) -> Indices:
    """For each round of a length, its like among `own` rounds, whose period ends before `cut`."""
    rounds = np.arange(length)
    repeated = np.where(rounds < cut, rounds, cut - period + (rounds - cut) % period)
    return np.where(rounds < cut + length - own, repeated, rounds - length + own)


def stretched(
    graph: FaultGraph,
    table: Indices,
    longer: Indices,
    num_detectors: int,
    cut: int,
    period: int = 1,
    limits: Limits | None = None,
) -> tuple[FaultGraph, Indices]:
    """The graph for another table, as `likes` fills it; and the fault that each of its own copies.

    The early faults, each copy of the period and the late faults keep the order of `graph`.
    """
    limits, width, added = limits or Limits(), table.shape[1], len(longer) - len(table)
    cells, rounds = cells_of(table, graph.detectors), first_rounds(graph, table)
    early = np.flatnonzero(rounds < cut + min(added, -period))
    usual = np.flatnonzero((rounds >= cut - period) & (rounds < cut))
    late, steps = np.flatnonzero(rounds >= cut), np.arange(0, added + 1, period)
    count = len(early) + len(steps) * len(usual) + len(late)
    limits.require("matrix_size", count, "the number of faults")
    edges = len(steps) * int(np.isin(graph.checks.indices, usual).sum())
    limits.require("edges", edges, "the number of edges")
    faults = np.concatenate([early, np.tile(usual, len(steps)), late])
    moves = np.concatenate([0 * early, np.repeat(steps, len(usual)), np.full_like(late, added)])

    fired = graph.checks[:, faults].tocoo()
    # Where the faults do not repeat, some land on no detector, and `loops.true_priors` tells.
    numbers = longer.take(cells[fired.row] + moves[fired.col] * width, mode="clip")
    detectors = np.sort(longer[table[likes(len(table), len(longer), cut, period)] != ABSENT])
    rows = np.searchsorted(detectors[:-1], np.arange(num_detectors)).take(numbers, mode="clip")
    checks = from_entries(rows, fired.col, paulis.Z, (len(detectors), count))
    observables = canonical(graph.observables[:, faults])
    return FaultGraph(checks, observables, graph.priors[faults], detectors, num_detectors), faults
