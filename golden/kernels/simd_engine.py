"""The fast integer model. Each SIMD column holds one shot, and is refilled when that ends."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.kernels import leg_rules
from ewabp.golden.kernels.clusters import Clusters, cluster_edges, finish, new_clusters
from ewabp.golden.kernels.engine import Counts, Rows, or_empty
from ewabp.golden.kernels.guessing import guess, new_claims
from ewabp.golden.kernels.jit import inlined, kernel
from ewabp.golden.kernels.leg_rules import FINISHED, NEXT_LEG, RESTART, LegRules
from ewabp.golden.kernels.simd_elements import update_checks, update_variables
from ewabp.golden.kernels.simd_tables import Tables, fits_narrow_columns, simd_tables
from ewabp.golden.kernels.simd_vector import COLUMNS, count_columns, load, store, where
from ewabp.golden.problems.graph import Graph
from ewabp.golden.spec.guess import HEAD_START
from ewabp.golden.spec.integer_spec import IntegerSpec
from ewabp.golden.spec.linking import INFORMER


class _State(NamedTuple):
    messages: NDArray[Any]
    tree: NDArray[Any]
    factors: NDArray[Any]
    """The factors of the later legs, by position in the ring, or by variable if there is none."""
    accumulators: NDArray[Any]
    momentum: NDArray[Any]
    priors: NDArray[Any] | None
    """The priors by fault or by slot 3v + s. It is None unless the shots have their own."""
    running: NDArray[Any]
    """Row 0 is -1 in columns that do not start afresh, and row 1 in those past the first leg."""
    running_bytes: NDArray[Any]
    """Row 0 of `running` again, as wide as a message."""
    flips: NDArray[np.uint64]
    """Each slot has a mask of the columns whose decision anticommutes with it."""
    answers: NDArray[np.uint64]
    """Likewise, for the best decisions so far."""
    means: NDArray[Any]
    """By variable, if there are links: the running mean of its accumulator."""
    flags: NDArray[Any]
    """Likewise: what its flags add to its links' levels, or `no_bound`."""
    bounds: NDArray[Any]
    """Likewise: the most that its prior can be, by the links of the previous iteration."""
    no_bound: int
    unsolved: NDArray[np.uint64]
    kept: NDArray[np.uint64]
    """By part: the columns that miss one of its checks, and those whose decision is its answer."""
    focus_left: NDArray[np.int8]
    """The number of iterations for which each check stays in focus."""
    calm: NDArray[np.int8]
    """It is -1 where a check is out of focus, and else 0."""
    lengths: NDArray[Any]
    """The running mean of each slot's belief, if there is a finisher."""
    clusters: Clusters
    missed: NDArray[np.uint64]
    claims: NDArray[np.uint64]
    syndrome: NDArray[np.uint64]
    observables: NDArray[np.uint64]
    shot: NDArray[np.int64]
    weights: NDArray[np.int64]
    best_weights: NDArray[np.int64]
    """Both are by column and part."""
    progress: NDArray[Any]


class SimdEngine:
    """The `Engine` of the integer model."""

    def __init__(self, spec: IntegerSpec, later_ties: bool = False) -> None:
        self._graph = graph = spec.graph
        self._narrow = fits_narrow_columns(spec)
        self._tables = simd_tables(spec, self._narrow)
        self._parts, self._linked = spec.num_parts, len(graph.slots) if spec.wiring else 0
        self._legs = leg_rules.from_legs(spec.legs, len(graph.slots), self._parts)
        self._legs = self._legs._replace(tie_margin=0.5 * later_ties)
        self._finisher, self._cluster_edges = spec.finisher, cluster_edges(graph, spec.finisher)

    def run(
        self,
        syndromes: NDArray[np.uint8],
        result: Rows,
        count: bool = False,
        priors: NDArray[np.int16] | None = None,
        later_legs: NDArray[np.int64] | None = None,
    ) -> Counts:
        counts, inputs = np.zeros(4, np.int64), self._graph.inputs
        if not np.array_equal(inputs, np.arange(syndromes.shape[1])):
            syndromes = np.take(syndromes, inputs, axis=1)
        by_slot = self._by_slot(priors)
        state, shots = self._new_state(by_slot.shape[1]), (syndromes, by_slot)
        wanted, legs = counts if count else counts[:0], or_empty(later_legs, 2, np.int64)
        # Counting needs the accumulators, which the update in bytes skips.
        tables = self._tables._replace(fits_bytes=False) if count else self._tables
        _decode(self._graph, tables, self._legs, state, shots, result, wanted, legs)
        return counts

    def _by_slot(self, priors: NDArray[np.int16] | None) -> NDArray[np.int16]:
        if priors is None:
            return np.zeros((0, 0), np.int16)
        shots, variables, errors = priors.shape
        if errors > 1:
            priors = np.take_along_axis(priors, self._graph.slot_pauli[np.newaxis] - 1, axis=2)
        return np.ascontiguousarray(priors).reshape(shots, variables * errors)

    def _new_state(self, own_priors: int) -> _State:
        graph = self._graph
        small, large = (np.int8, np.int16) if self._narrow else (np.int16, np.int32)
        slots, linked = int(graph.slots.sum()), self._linked
        return _State(
            messages=_rows(len(graph.edge_slot), small),
            tree=_rows(4 * len(self._tables.tree_start), small),
            factors=_rows(len(self._tables.ring) or len(graph.slots), small),
            accumulators=_rows(slots, large),
            momentum=_rows(slots if self._tables.momentum else 0, large),
            priors=_rows(own_priors, large) if own_priors else None,
            running=_rows(2, large),
            running_bytes=_rows(1, small),
            flips=np.zeros(3 * len(graph.slots), dtype=np.uint64),
            answers=np.zeros(3 * len(graph.slots), dtype=np.uint64),
            flags=_rows(linked, small),
            bounds=_rows(linked, small),
            no_bound=np.iinfo(small).max,
            means=_rows(linked, small),
            unsolved=np.zeros(self._parts, dtype=np.uint64),
            kept=np.zeros(self._parts, dtype=np.uint64),
            focus_left=_rows(len(graph.inputs), np.int8),
            calm=_rows(len(graph.inputs), np.int8),
            lengths=_rows(slots if self._finisher else 0, large),
            clusters=new_clusters(graph, self._finisher, self._cluster_edges),
            missed=np.zeros(len(graph.inputs), dtype=np.uint64),
            claims=new_claims(graph),
            syndrome=np.zeros(len(graph.inputs), dtype=np.uint64),
            observables=np.zeros(len(graph.observable_start) - 1, dtype=np.uint64),
            shot=np.zeros(COLUMNS, dtype=np.int64),
            weights=np.zeros((COLUMNS, self._parts), dtype=np.int64),
            best_weights=np.zeros((COLUMNS, self._parts), dtype=np.int64),
            progress=leg_rules.new_progress(COLUMNS),
        )


def _rows(count: int, kind: Any) -> NDArray[Any]:
    """Rows of zeros that start on a cache line, so that no load of a row is split."""
    size = count * COLUMNS * np.dtype(kind).itemsize
    memory = np.zeros(size + 64, dtype=np.uint8)
    start = -memory.ctypes.data % 64
    return np.reshape(memory[start : start + size].view(kind), (count, COLUMNS))


@inlined
def _bit(mask: Any, column: int) -> Any:
    return (mask >> np.uint64(column)) & np.uint64(1)


@inlined
def _choice(flips: Any, variable: int, column: int) -> Any:
    first, second = flips[3 * variable], flips[3 * variable + 1]
    return _bit(first, column) | _bit(second, column) << np.uint64(1)


@inlined
def _lowest(columns: Any) -> Any:
    return count_columns(~columns & columns - np.uint64(1))


@inlined
def _turn_ring(tables: Tables, state: _State, turning: Any, later: Any) -> None:
    """As in the hardware, each new leg turns the ring by one position."""
    ring, last = state.factors, len(state.factors) - 1
    first = where(~later, tables.ring[0], load(ring, 0))
    for place in range(last):
        following = where(~later, tables.ring[place + 1], load(ring, place + 1))
        store(ring, place, where(turning, following, load(ring, place)))
    store(ring, last, where(turning, first, load(ring, last)))


@inlined
def _next_legs(tables: Tables, state: _State, columns: Any, later: Any) -> None:
    if len(tables.ring):
        _turn_ring(tables, state, columns, later)
        return
    for column in range(COLUMNS):
        if _bit(columns, column):
            factors = tables.factors[state.progress[column].leg]
            for variable in range(len(factors)):
                state.factors[variable, column] = factors[variable]


@inlined
def _load_shot(state: _State, syndrome: NDArray[np.uint8], column: int) -> None:
    others = ~(np.uint64(1) << np.uint64(column))
    for check in range(len(state.syndrome)):
        fired = np.uint64(syndrome[check]) << np.uint64(column)
        state.syndrome[check] = state.syndrome[check] & others | fired


@inlined
def _load_priors(own: Any, priors: NDArray[np.int16], column: int) -> bool:
    """Returns whether an error is likelier than none."""
    signs = 0
    if own is not None:
        for row in range(len(priors)):
            own[row, column] = priors[row]
            signs |= priors[row]
    return signs < 0


@inlined
def _weight(tables: Tables, state: _State, own: Any, variable: int, column: int) -> Any:
    choice = np.int64(_choice(state.flips, variable, column))
    if own is None:
        return tables.weights[variable, choice]
    if len(own) == len(tables.weights):
        return own[variable, column]
    # Choices 1, 2 and 3 are the Paulis of slots 1, 0 and 2.
    return own[3 * variable + (2 if choice == 3 else 2 - choice), column]


@inlined
def _weigh(tables: Tables, state: _State, judged: Any, guessed: Any) -> None:
    """Weigh the solutions. Decisions are sparse, so one scan serves all the columns."""
    for column in range(COLUMNS):
        for part in range(len(state.unsolved)):
            state.weights[column, part] = -HEAD_START * np.int64(_bit(guessed, column))
    for variable in range(len(tables.weights)):
        part = tables.variable_parts[variable]
        if part == INFORMER:
            continue
        errors = state.flips[3 * variable] | state.flips[3 * variable + 1]
        errors &= judged & ~state.unsolved[part]
        while errors:
            column = _lowest(errors)
            weight = _weight(tables, state, state.priors, variable, column)
            if len(state.bounds):
                weight = min(weight, state.bounds[variable, column])
            state.weights[column, part] += weight
            errors &= errors - np.uint64(1)


@inlined
def _keep(tables: Tables, state: _State) -> None:
    answers, flips = state.answers, state.flips
    for run in range(len(tables.runs)):
        kept = state.kept[tables.runs[run, 2]]
        for slot in range(tables.runs[run, 0], tables.runs[run, 1]):
            answers[slot] = answers[slot] & ~kept | flips[slot] & kept


@inlined
def _record(graph: Graph, tables: Tables, state: _State, result: Any, columns: Any) -> None:
    for index in range(len(state.observables)):
        flipped = np.uint64(0)
        for entry in range(graph.observable_start[index], graph.observable_start[index + 1]):
            flipped ^= state.answers[graph.observable_slots[entry]]
        state.observables[index] = flipped
    for column in range(COLUMNS):
        if _bit(columns, column):
            for index in range(len(state.observables)):
                result.observables[state.shot[column], index] = _bit(
                    state.observables[index], column
                )
    for variable in range(result.correction.shape[1]):
        errors = (state.answers[3 * variable] | state.answers[3 * variable + 1]) & columns
        while errors:
            column = _lowest(errors)
            pauli = tables.paulis[variable, _choice(state.answers, variable, column)]
            result.correction[state.shot[column], variable] = pauli
            errors &= errors - np.uint64(1)


@inlined
def _judge(graph: Graph, legs: LegRules, state: _State, column: int, is_guess: bool) -> int:
    """Mark the parts whose decision is kept, and return what the column's shot does next."""
    progress, own, solved = state.progress[column], np.uint64(1) << np.uint64(column), 0
    for part in range(len(state.unsolved)):
        solved |= int(state.unsolved[part] & own == 0) << part
    weights = state.weights[column], state.best_weights[column]
    kept = leg_rules.improved(legs, progress, solved, *weights)
    outcome = leg_rules.advance(legs, progress, 0 if is_guess else solved)
    unsolved = legs.all_parts & ~progress.found
    if outcome == FINISHED and unsolved:
        kept |= unsolved
        if len(state.lengths):
            lengths = state.lengths[:, column]
            finish(graph, state.clusters, lengths, state.flips, state.missed, own, progress)
    for part in range(len(state.kept)):
        state.kept[part] |= np.uint64(kept >> part & 1) * own
    return outcome


@inlined
def _count_saturated(values: Any, limit: int, columns: Any, counts: NDArray[np.int64]) -> None:
    for row in range(len(values)):
        value = load(values, row)
        counts[0] += count_columns(((value == limit) | (value == -limit - 1)) & columns)
    counts[1] += len(values) * count_columns(columns)


@kernel
def _decode(
    graph: Graph,
    tables: Tables,
    legs: LegRules,
    state: _State,
    shots: tuple[NDArray[np.uint8], NDArray[np.int16]],
    result: Any,
    counts: NDArray[np.int64],
    later_legs: NDArray[np.int64],
) -> None:
    syndromes, priors = shots
    busy = fresh = later = np.uint64(0)
    waiting = 0
    while busy or waiting < len(syndromes):
        was_busy, unguessed = busy, np.uint64(0)
        for column in range(COLUMNS):
            if waiting < len(syndromes) and not _bit(busy, column):
                leg_rules.begin(state.progress[column])
                _load_shot(state, syndromes[waiting], column)
                if len(priors) and _load_priors(state.priors, priors[waiting], column):
                    unguessed |= np.uint64(1) << np.uint64(column)
                state.shot[column] = waiting
                waiting += 1
                busy |= np.uint64(1) << np.uint64(column)
        begun = busy ^ was_busy
        fresh |= begun

        update_variables(graph, tables, state, fresh, later, legs.focus)
        guessed = np.uint64(0)
        guessing = begun & ~unguessed
        if legs.guess and guessing:
            guessed = guess(tables.suspects, state.syndrome, guessing, state.claims, state.flips)
        if len(counts):
            _count_saturated(state.messages, tables.max_magnitude, busy & ~fresh, counts)
            _count_saturated(state.accumulators, tables.max_accumulator, busy & ~fresh, counts[2:])
        # The step that restarts a leg only rebuilds the first messages, so it is no iteration.
        judged = busy & ~(fresh & later)
        update_checks(graph, tables, state, legs.focus)
        solved = np.uint64(0)
        for part in range(len(state.unsolved)):
            solved |= judged & ~state.unsolved[part]
            state.kept[part] = 0
        if solved and legs.solutions > 1:
            _weigh(tables, state, judged, guessed)

        fresh = ended = new_leg = np.uint64(0)
        for column in range(COLUMNS):
            if not _bit(judged, column):
                continue
            own = np.uint64(1) << np.uint64(column)
            outcome = _judge(graph, legs, state, column, guessed & own != 0)
            if outcome == FINISHED:
                leg_rules.finish(
                    legs, state.progress[column], state.shot[column], result, later_legs
                )
                ended |= own
            elif outcome in (NEXT_LEG, RESTART):
                new_leg |= own
            if outcome == RESTART:
                fresh |= own
        if solved | ended:
            _keep(tables, state)
        if ended:
            _record(graph, tables, state, result, ended)
        busy ^= ended
        if new_leg:
            _next_legs(tables, state, new_leg, later)
        later = (later | new_leg) & busy
