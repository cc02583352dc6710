"""The Tanner graph in the form that the kernels and the hardware generator walk."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.problems.problem import Problem

X, Y, Z = 1, 2, 3

# An impossible error gets a huge LLR rather than an infinite one, so no sum is ever NaN.
_LEAST_PROBABILITY = 1e-300


class Graph(NamedTuple):
    """Edges are numbered by variable, then slot, then check.

    A slot is one Pauli of a variable, with the edges that carry it. Slots go X, Z, Y, but those
    with edges come first. A binary variable has the one slot Z.
    """

    slots: NDArray[np.uint8]
    """By variable: 1 if binary, 3 if its edges carry all three Paulis, else 2."""
    slot_pauli: NDArray[np.uint8]
    """By variable and slot."""
    slot_start: NDArray[np.uint32]
    """Slot s of variable v has the edges from slot_start[3v + s] to the next entry."""
    edge_slot: NDArray[np.uint32]
    """By edge: 3v + s."""
    check_start: NDArray[np.uint32]
    check_edges: NDArray[np.uint32]
    """Check c has the edges check_edges[check_start[c]:check_start[c + 1]], by variable."""
    observable_start: NDArray[np.uint32]
    observable_slots: NDArray[np.uint32]
    """The slots, as 3v + s, that each observable acts on."""
    inputs: NDArray[np.uint32]
    """By check: its bit of the syndrome."""

    def slot_edges(self, variable: int, slot: int) -> range:
        index = 3 * variable + slot
        return range(self.slot_start[index], self.slot_start[index + 1])

    def slot_rows(self) -> NDArray[np.uint32]:
        """By slot 3v + s: its number among the slots that are in use."""
        return (np.cumsum(np.arange(3) < self.slots[:, np.newaxis]) - 1).astype(np.uint32)

    def edges_of_check(self, check: int) -> list[int]:
        edges = self.check_edges[self.check_start[check] : self.check_start[check + 1]]
        return [int(edge) for edge in edges]

    def edge_checks(self) -> NDArray[np.uint32]:
        """By edge: its check."""
        checks = np.zeros(len(self.edge_slot), dtype=np.uint32)
        checks[self.check_edges] = np.repeat(np.arange(len(self.inputs)), np.diff(self.check_start))
        return checks


def build_graph(problem: Problem) -> Graph:
    checks, observables, variables = problem.checks, problem.observables, problem.num_variables
    order = np.array([X, Z, Y], dtype=np.uint8)
    carried = np.zeros((variables, 4), dtype=bool)
    carried[checks.indices, checks.data] = True
    carried[:, Z] |= problem.binary
    slot_pauli = order[np.argsort(~carried[:, order], axis=1, kind="stable")]
    slots = np.full(variables, 1) if problem.binary else np.maximum(2, carried.sum(axis=1))

    slot_of = np.zeros((variables, 4), dtype=np.uint32)
    np.put_along_axis(slot_of, slot_pauli, np.arange(3 * variables).reshape(-1, 3), axis=1)
    entry_slot = slot_of[checks.indices, checks.data]
    entry_of_edge = np.argsort(entry_slot, kind="stable")
    edge_slot = entry_slot[entry_of_edge]
    return Graph(
        slots=slots.astype(np.uint8),
        slot_pauli=np.ascontiguousarray(slot_pauli),
        slot_start=np.searchsorted(edge_slot, np.arange(3 * variables + 1)).astype(np.uint32),
        edge_slot=edge_slot,
        check_start=checks.indptr.astype(np.uint32),
        check_edges=np.argsort(entry_of_edge).astype(np.uint32),
        observable_start=observables.indptr.astype(np.uint32),
        observable_slots=slot_of[observables.indices, observables.data],
        inputs=np.array(problem.inputs, dtype=np.uint32),
    )


def prior_llrs(problem: Problem) -> NDArray[np.float64]:
    """ln(p_I / p_W) by variable, for W = X, Y, Z: the paper's Pi."""
    return llrs_of(problem.priors)


def llrs_of(priors: NDArray[np.float64]) -> NDArray[np.float64]:
    """From probabilities whose last axis has one variable's errors."""
    no_error = np.maximum(1 - priors.sum(axis=-1, keepdims=True), _LEAST_PROBABILITY)
    llrs: NDArray[np.float64] = np.log(no_error / np.maximum(priors, _LEAST_PROBABILITY))
    return np.ascontiguousarray(llrs)
