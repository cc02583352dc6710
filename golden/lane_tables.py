"""A decoder's constants, laid out for the SIMD engine."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.arithmetic import all_but_one, sum_matters
from ewabp.golden.constants import Constants
from ewabp.golden.graph import Graph
from ewabp.golden.lanes import SHUFFLE_ENTRIES


class Tables(NamedTuple):
    """`Constants` as flat arrays and numbers."""

    max_magnitude: int
    max_accumulator: int
    alpha_bits: int
    gamma: int
    """Negative for the EWA rule."""
    tanh: bool
    sum_matters: bool
    table: NDArray[Any]
    table_shift: int
    table_last: int
    slot_priors: NDArray[np.int32]
    slot_row: NDArray[np.uint32]
    """By slot 3v + s: its row of accumulators, which leave out the slots not in use."""
    factors: NDArray[np.int32]
    paulis: NDArray[np.uint8]
    """By variable and its two decision flags: the Pauli decided."""
    weights: NDArray[np.int32]
    """Likewise: that Pauli's prior."""
    check_slots: NDArray[np.uint32]
    """The slot of each entry of the graph's check_edges."""
    tree_start: NDArray[np.uint64]
    tree: NDArray[np.uint32]
    """From tree_start[d], for a check of weight d: each pair's operands, then the d results."""


def fits_narrow_lanes(graph: Graph, constants: Constants) -> bool:
    """Whether messages fit int8 and every intermediate of a variable fits int16."""
    numbers = constants.format
    one, factor = 1 << numbers.alpha_bits, int(np.abs(constants.factors).max())
    degree = int(np.diff(graph.slot_start).max())
    accumulator, total = numbers.max_accumulator + 1, degree * (numbers.max_magnitude + 1)
    largest = max(8 * accumulator + total, (factor + 1) * accumulator + one * (degree + 1) + total)
    if numbers.gamma is not None:
        largest = 2 * max(one, factor) * (3 * accumulator + total + degree + 1)
    return (
        numbers.bits <= 8
        and max(largest, 8 * accumulator) < 1 << 15
        and max(factor, *numbers.table) < 1 << 7
        and len(numbers.table) <= SHUFFLE_ENTRIES
        and len(numbers.table) << numbers.table_shift < 1 << 7
    )


def lane_tables(graph: Graph, constants: Constants, narrow: bool) -> Tables:
    numbers = constants.format
    table: NDArray[Any] = np.array(numbers.table, dtype=np.int32)
    if narrow:
        table = np.resize(table, SHUFFLE_ENTRIES).astype(np.uint8)
    variables = len(graph.slots)
    paulis = np.zeros((variables, 4), dtype=np.uint8)
    paulis[:, 1:] = graph.slot_pauli[:, [1, 0, 2]]
    priors = np.hstack([np.zeros((variables, 1), dtype=np.int32), constants.priors])
    weights = np.take_along_axis(priors, paulis, axis=1)
    binary = graph.slots[:, np.newaxis] == 1
    in_use = np.arange(3) < graph.slots[:, np.newaxis]
    tree_start, tree = _trees(np.diff(graph.check_start))
    return Tables(
        max_magnitude=numbers.max_magnitude,
        max_accumulator=numbers.max_accumulator,
        alpha_bits=numbers.alpha_bits,
        gamma=-1 if numbers.gamma is None else numbers.gamma,
        tanh=numbers.check_rule == "tanh",
        sum_matters=sum_matters(numbers),
        table=table,
        table_shift=numbers.table_shift,
        table_last=len(numbers.table) - 1,
        slot_priors=np.ascontiguousarray(np.where(binary, weights[:, 1:], weights[:, [2, 1, 3]])),
        slot_row=(np.cumsum(in_use) - 1).astype(np.uint32),
        factors=np.ascontiguousarray(constants.factors),
        paulis=paulis,
        weights=np.ascontiguousarray(weights),
        check_slots=graph.edge_slot[graph.check_edges],
        tree_start=tree_start,
        tree=tree,
    )


def _trees(degrees: NDArray[Any]) -> tuple[NDArray[np.uint64], NDArray[np.uint32]]:
    starts = np.zeros(int(degrees.max(initial=0)) + 1, dtype=np.uint64)
    programs: list[int] = []
    for degree in np.unique(degrees[degrees > 2]).tolist():
        starts[degree] = len(programs)
        programs += _tree(degree)
    return starts, np.array(programs, dtype=np.uint32)


def _tree(degree: int) -> list[int]:
    operands: list[int] = []

    def combine(a: int, b: int) -> int:
        operands.extend((a, b))
        return degree + len(operands) // 2 - 1

    results = all_but_one(range(degree), combine)
    return operands + results
