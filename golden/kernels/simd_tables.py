"""A decoder's integers, laid out for the SIMD engine."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.kernels.guessing import Suspects, lay_out_suspects
from ewabp.golden.kernels.link_table import LinkTable
from ewabp.golden.kernels.simd_vector import SHUFFLE_ENTRIES
from ewabp.golden.spec.arithmetic import all_but_one, sum_matters
from ewabp.golden.spec.integer_spec import IntegerSpec
from ewabp.golden.spec.linking import INFORMER, Wiring
from ewabp.golden.spec.rules import Rule


class Tables(NamedTuple):
    """`IntegerSpec` as flat arrays and numbers."""

    max_magnitude: int
    max_accumulator: int
    alpha_bits: int
    momentum: bool
    fits_bytes: bool
    """True for faults whose alpha is always 1, and whose beliefs have at most 8 bits."""
    gamma: int
    tanh: bool
    sum_matters: bool
    table: NDArray[Any]
    table_shift: int
    table_last: int
    slot_priors: NDArray[np.int32]
    slot_row: NDArray[np.uint32]
    """The row of accumulators for slot 3v + s. Slots that are not in use have no row."""
    factors: NDArray[np.int32]
    ring: NDArray[np.int32]
    """The factor at each position of the legs' ring, which is the same for all variables."""
    paulis: NDArray[np.uint8]
    """The Pauli that a variable has decided on, by variable and its two decision flags."""
    weights: NDArray[np.int32]
    """The prior of each entry of `paulis`."""
    check_slots: NDArray[np.uint32]
    """The slot of each entry of the graph's check_edges."""
    edge_checks: NDArray[np.uint32]
    suspects: Suspects
    links: LinkTable
    variable_parts: NDArray[np.int32]
    check_parts: NDArray[np.int32]
    """The checks of an open top count as informers', since they too are not tested."""
    runs: NDArray[np.uint64]
    """The start, the stop and the part of slots in a row. Informers go along with part 0."""
    tree_start: NDArray[np.uint64]
    tree: NDArray[np.uint32]
    """For checks of weight d, tree_start[d] points to each pair's operands, then the d results."""


def fits_narrow_columns(spec: IntegerSpec) -> bool:
    """True if messages fit int8 and every intermediate of a variable fits int16."""
    graph, fmt = spec.graph, spec.format
    one, factor = 1 << fmt.alpha_bits, int(np.abs(spec.factors).max())
    degree = int(np.diff(graph.slot_start).max())
    accumulator, total = fmt.max_accumulator + 1, degree * (fmt.max_magnitude + 1)
    largest = max(8 * accumulator + total, (factor + 1) * accumulator + one * (degree + 1) + total)
    if fmt.rule is Rule.MOMENTUM:
        largest = 2 * max(one, factor) * (3 * accumulator + total + degree + 1)
    return (
        fmt.bits <= 8
        and not (spec.wiring and max(fmt.max_accumulator, spec.wiring.suspect) >= 1 << 7)
        and max(largest, 8 * accumulator) < 1 << 15
        and max(factor, *fmt.table) < 1 << 7
        and len(fmt.table) <= SHUFFLE_ENTRIES
        and len(fmt.table) << fmt.table_shift < 1 << 7
    )


def simd_tables(spec: IntegerSpec, narrow: bool) -> Tables:
    graph, fmt = spec.graph, spec.format
    table: NDArray[Any] = np.array(fmt.table, dtype=np.int32)
    if narrow:
        table = np.resize(table, SHUFFLE_ENTRIES).astype(np.uint8)
    variables = len(graph.slots)
    paulis = np.zeros((variables, 4), dtype=np.uint8)
    paulis[:, 1:] = graph.slot_pauli[:, [1, 0, 2]]
    priors = np.hstack([np.zeros((variables, 1), dtype=np.int32), spec.priors])
    weights = np.take_along_axis(priors, paulis, axis=1)
    binary = graph.slots[:, np.newaxis] == 1
    memoryless = fmt.rule is Rule.EWA and not spec.factors.any()
    tree_start, tree = _trees(np.diff(graph.check_start))
    variable_parts, check_parts = (parts.astype(np.int32) for parts in spec.parts)
    check_parts[len(check_parts) - spec.legs.untested :] = INFORMER
    return Tables(
        max_magnitude=fmt.max_magnitude,
        max_accumulator=fmt.max_accumulator,
        alpha_bits=fmt.alpha_bits,
        momentum=fmt.rule is Rule.MOMENTUM,
        fits_bytes=bool(binary.all()) and memoryless and fmt.bits < 7 and fmt.accumulator_bits < 8,
        gamma=fmt.gamma,
        tanh=fmt.check_rule == "tanh",
        sum_matters=sum_matters(fmt),
        table=table,
        table_shift=fmt.table_shift,
        table_last=len(fmt.table) - 1,
        slot_priors=np.ascontiguousarray(np.where(binary, weights[:, 1:], weights[:, [2, 1, 3]])),
        slot_row=graph.slot_rows(),
        factors=spec.factors.copy(order="C"),
        ring=spec.factors[1 + np.array(spec.legs.ring, dtype=np.int64), 0],
        paulis=paulis,
        weights=np.ascontiguousarray(weights),
        check_slots=graph.edge_slot[graph.check_edges],
        edge_checks=graph.edge_checks(),
        suspects=lay_out_suspects(graph, spec.legs.guess, spec.parts[1]),
        links=_link_table(spec),
        variable_parts=variable_parts,
        check_parts=check_parts,
        runs=_runs(np.repeat(variable_parts.clip(min=0), 3)),
        tree_start=tree_start,
        tree=tree,
    )


def _runs(parts: NDArray[np.int32]) -> NDArray[np.uint64]:
    starts = np.flatnonzero(np.diff(parts, prepend=-1))
    return np.column_stack([starts, [*starts[1:], len(parts)], parts[starts]]).astype(np.uint64)


def _link_table(spec: IntegerSpec) -> LinkTable:
    """No prior exceeds the limit, so numbers that are held to it lower the same priors."""
    wiring, limit = spec.wiring or Wiring.unlinked(*spec.parts, 1), spec.format.max_accumulator
    held = wiring._replace(gap=min(wiring.gap, limit), level=wiring.level.clip(max=limit))
    return LinkTable.of(held, np.int32, by_source=False)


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
