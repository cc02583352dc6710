"""A circuit too long to unroll is read with its loop cut short, and its graph is then stretched."""

from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import canonical, row_lists
from ewabp.golden.problems.circuits.faults import FaultGraph

_TURNS_KEPT = 12
_TURNS_COMPARED = range(-2, 3)

Indices = NDArray[np.int64]


class Shortened(NamedTuple):
    parsed: Any
    """The circuit or the error model."""
    turns: int
    """Of the loop, that were left out."""
    stride: int
    """Detectors per turn."""
    middle: int
    """The first detector of a turn half way through."""


def shortened(parsed: Any) -> Shortened | None:
    """With fewer turns of its longest outer loop. None if that has few anyway, or no detector."""
    turns, counts = _TURNS_KEPT, [getattr(item, "repeat_count", 0) for item in parsed]
    if max(counts) <= 2 * turns:
        return None
    index = counts.index(max(counts))
    block = stim.CircuitRepeatBlock if isinstance(parsed, stim.Circuit) else stim.DemRepeatBlock
    short = parsed[:index]
    short.append(block(turns, parsed[index].body_copy()))
    short += parsed[index + 1 :]
    left_out = counts[index] - turns
    stride, rest = divmod(parsed.num_detectors - short.num_detectors, left_out)
    middle = parsed[:index].num_detectors + turns // 2 * stride
    return Shortened(short, left_out, stride, middle) if stride and not rest else None


def stretched(graph: FaultGraph, cut: Shortened, limits: Limits) -> FaultGraph | None:
    """With copies of the middle turn put in. None unless the turns around it are all alike."""
    by_fault = sparse.vstack([graph.checks, graph.observables]).T.tocsr()
    by_fault.sort_indices()
    checks, priors = len(graph.detectors), np.array(graph.priors)
    firsts = by_fault.indices[by_fault.indptr[:-1]]
    if (firsts >= checks).any():  # a fault without detectors is merged over all turns
        return None
    fault_turns = (graph.detectors[firsts] - cut.middle) // cut.stride
    check_turns = (graph.detectors - cut.middle) // cut.stride

    def contents(turn: int) -> tuple[list[int], list[Any]]:
        shift = turn * cut.stride
        # Observables go by negative numbers, which no turn shifts.
        names = np.concatenate([graph.detectors - shift, ~np.arange(graph.observables.shape[0])])
        rows = by_fault[fault_turns == turn]
        effects = row_lists(rows, names[rows.indices])
        chances = priors[fault_turns == turn].astype(np.float32).tolist()
        return names[:checks][check_turns == turn].tolist(), sorted(
            zip(effects, chances, strict=True)
        )

    if any(contents(turn) != contents(0) for turn in _TURNS_COMPARED):
        return None
    per_turn = by_fault[fault_turns == 0]
    limits.require(
        "matrix_size", len(priors) + cut.turns * per_turn.shape[0], "the number of faults"
    )
    limits.require("edges", by_fault.nnz + cut.turns * per_turn.nnz, "the number of edges")

    faults, fault_shifts = _copies(fault_turns, cut.turns)
    sources, check_shifts = _copies(check_turns, cut.turns)
    early = graph.checks[:, faults].tocoo()
    moved = early.row + fault_shifts[early.col] * np.count_nonzero(check_turns == 0)
    return FaultGraph(
        canonical(sparse.coo_array((early.data, (moved, early.col)), (len(sources), len(faults)))),
        canonical(graph.observables[:, faults]),
        priors[faults].tolist(),
        graph.detectors[sources] + check_shifts * cut.stride,
        graph.num_detectors + cut.turns * cut.stride,
        None,
    )


def _copies(turns: Indices, more: int) -> tuple[Indices, Indices]:
    """For each item of the long graph: the short graph's item, and how many turns later it is."""
    before, middle, after = (np.flatnonzero(np.sign(turns) == sign) for sign in (-1, 0, 1))
    shifts = np.repeat(np.arange(more + 1), len(middle))
    return (
        np.concatenate([before, np.tile(middle, more + 1), after]),
        np.concatenate([np.zeros_like(before), shifts, np.full_like(after, more)]),
    )
