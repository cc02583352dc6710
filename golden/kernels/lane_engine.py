"""The fast integer model: shots side by side in SIMD lanes, each lane refilled as its shot ends."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.kernels.jit import inlined, kernel
from ewabp.golden.kernels.lane_elements import update_checks, update_variables
from ewabp.golden.kernels.lane_tables import Tables, fits_narrow_lanes, lane_tables
from ewabp.golden.kernels.lanes import LANES, count_lanes, load
from ewabp.golden.kernels.leg_rules import (
    FINISHED,
    NEXT_LEG,
    RESTART,
    LegRules,
    advance,
    begin,
    leg_rules,
    new_progress,
)
from ewabp.golden.problems.graph import Graph
from ewabp.golden.spec.integer_spec import IntegerSpec


class _State(NamedTuple):
    messages: NDArray[Any]
    tree: NDArray[Any]
    factors: NDArray[Any]
    accumulators: NDArray[Any]
    momentum: NDArray[Any]
    running: NDArray[Any]
    """One row: 0 in the lanes that start from the priors, and -1 in the others."""
    flips: NDArray[np.uint64]
    """By slot: the lanes whose decision anticommutes with it."""
    syndrome: NDArray[np.uint64]
    observables: NDArray[np.uint64]
    shot: NDArray[np.int64]
    progress: NDArray[Any]


class LaneEngine:
    def __init__(self, spec: IntegerSpec) -> None:
        self._graph = graph = spec.graph
        self._narrow = fits_narrow_lanes(spec)
        self._tables = lane_tables(spec, self._narrow)
        self._legs = leg_rules(spec.legs, len(graph.slots))

    def run(self, syndromes: NDArray[np.uint8], result: Any, count: bool = False) -> list[int]:
        """Fill `result`. With `count`: saturated and all messages, then likewise accumulators."""
        counts = np.zeros(4 if count else 0, dtype=np.int64)
        inputs = self._graph.inputs
        if not np.array_equal(inputs, np.arange(syndromes.shape[1])):
            syndromes = np.take(syndromes, inputs, axis=1)
        _decode(self._graph, self._tables, self._legs, self._new_state(), syndromes, result, counts)
        return [int(number) for number in counts]

    def _new_state(self) -> _State:
        graph = self._graph
        small, large = (np.int8, np.int16) if self._narrow else (np.int16, np.int32)
        slots = int(graph.slots.sum())
        state = _State(
            messages=_rows(len(graph.edge_slot), small),
            tree=_rows(4 * len(self._tables.tree_start), small),
            factors=_rows(len(graph.slots), small),
            accumulators=_rows(slots, large),
            momentum=_rows(slots if self._tables.momentum else 0, large),
            running=_rows(1, large),
            flips=np.zeros(3 * len(graph.slots), dtype=np.uint64),
            syndrome=np.zeros(len(graph.inputs), dtype=np.uint64),
            observables=np.zeros(len(graph.observable_start) - 1, dtype=np.uint64),
            shot=np.zeros(LANES, dtype=np.int64),
            progress=new_progress(LANES),
        )
        state.factors[:] = self._tables.factors[0, :, np.newaxis]
        return state


def _rows(count: int, kind: Any) -> NDArray[Any]:
    """Zeros, on a cache line boundary so that no load of a row is split."""
    size = count * LANES * np.dtype(kind).itemsize
    memory = np.zeros(size + 64, dtype=np.uint8)
    start = -memory.ctypes.data % 64
    return np.reshape(memory[start : start + size].view(kind), (count, LANES))


@inlined
def _bit(mask: Any, lane: int) -> Any:
    return (mask >> np.uint64(lane)) & np.uint64(1)


@inlined
def _choice(state: _State, variable: int, lane: int) -> Any:
    first, second = state.flips[3 * variable], state.flips[3 * variable + 1]
    return _bit(first, lane) | _bit(second, lane) << np.uint64(1)


@inlined
def _set_leg(tables: Tables, legs: LegRules, state: _State, lane: int, leg: int) -> None:
    levels = legs.pattern[legs.starts[leg] :]
    for variable in range(len(state.factors)):
        state.factors[variable, lane] = tables.factors[levels[variable], variable]


@inlined
def _load_shot(state: _State, syndrome: NDArray[np.uint8], lane: int) -> None:
    others = ~(np.uint64(1) << np.uint64(lane))
    for check in range(len(state.syndrome)):
        fired = np.uint64(syndrome[check]) << np.uint64(lane)
        state.syndrome[check] = state.syndrome[check] & others | fired


@inlined
def _weight(tables: Tables, state: _State, lane: int) -> int:
    weight = 0
    for variable in range(len(tables.weights)):
        weight += tables.weights[variable, _choice(state, variable, lane)]
    return weight


@inlined
def _record(tables: Tables, state: _State, result: Any, lane: int) -> None:
    shot = state.shot[lane]
    correction = result.correction[shot]
    for variable in range(len(correction)):
        correction[variable] = tables.paulis[variable, _choice(state, variable, lane)]
    for index in range(len(state.observables)):
        result.observables[shot, index] = _bit(state.observables[index], lane)


@inlined
def _update_observables(graph: Graph, state: _State) -> None:
    for index in range(len(state.observables)):
        flipped = np.uint64(0)
        for entry in range(graph.observable_start[index], graph.observable_start[index + 1]):
            flipped ^= state.flips[graph.observable_slots[entry]]
        state.observables[index] = flipped


@inlined
def _count_saturated(values: Any, limit: int, lanes: Any, counts: NDArray[np.int64]) -> None:
    for row in range(len(values)):
        value = load(values, row)
        counts[0] += count_lanes(((value == limit) | (value == -limit - 1)) & lanes)
    counts[1] += len(values) * count_lanes(lanes)


@kernel
def _decode(
    graph: Graph,
    tables: Tables,
    legs: LegRules,
    state: _State,
    syndromes: NDArray[np.uint8],
    result: Any,
    counts: NDArray[np.int64],
) -> None:
    busy = fresh = np.uint64(0)
    waiting = 0
    while busy or waiting < len(syndromes):
        for lane in range(LANES):
            if waiting < len(syndromes) and not _bit(busy, lane):
                progress = state.progress[lane]
                if progress.leg:
                    _set_leg(tables, legs, state, lane, 0)
                begin(progress)
                _load_shot(state, syndromes[waiting], lane)
                state.shot[lane] = waiting
                waiting += 1
                busy |= np.uint64(1) << np.uint64(lane)
                fresh |= np.uint64(1) << np.uint64(lane)

        update_variables(graph, tables, state, fresh)
        if len(counts):
            _count_saturated(state.messages, tables.max_magnitude, busy & ~fresh, counts)
            _count_saturated(state.accumulators, tables.max_accumulator, busy & ~fresh, counts[2:])
        unsatisfied = update_checks(graph, tables, state)
        _update_observables(graph, state)

        restarted, fresh = fresh, np.uint64(0)
        for lane in range(LANES):
            progress = state.progress[lane]
            # The pass that restarts a leg only rebuilds the first messages: it is no iteration.
            if not _bit(busy, lane) or (_bit(restarted, lane) and progress.leg):
                continue
            satisfied = not _bit(unsatisfied, lane)
            weight = _weight(tables, state, lane) if satisfied and legs.solutions > 1 else 0
            outcome, keep = advance(legs, progress, satisfied, weight)
            if keep:
                _record(tables, state, result, lane)
            if outcome == FINISHED:
                result.converged[state.shot[lane]] = progress.solutions > 0
                result.iterations[state.shot[lane]] = progress.iterations
                busy ^= np.uint64(1) << np.uint64(lane)
            elif outcome in (NEXT_LEG, RESTART):
                _set_leg(tables, legs, state, lane, progress.leg)
                fresh |= np.uint64(outcome == RESTART) << np.uint64(lane)
