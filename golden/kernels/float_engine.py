"""The float model, which takes one shot after another through its legs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.kernels import float_elements, leg_rules
from ewabp.golden.kernels.clusters import cluster_edges, finish, new_clusters
from ewabp.golden.kernels.engine import Counts, Rows, or_empty
from ewabp.golden.kernels.float_elements import (
    Model,
    State,
    belief_of,
    decide,
    likeliest_error,
)
from ewabp.golden.kernels.guessing import guess, lay_out_suspects, new_claims
from ewabp.golden.kernels.jit import inlined, kernel
from ewabp.golden.kernels.leg_rules import FINISHED, RESTART, LegRules
from ewabp.golden.kernels.link_table import LinkTable
from ewabp.golden.problems.graph import Graph
from ewabp.golden.spec.algorithms import Algorithm, Plan, finisher_of
from ewabp.golden.spec.linking import INFORMER, Wiring, parts_in
from ewabp.golden.spec.rules import Schedule

_IS_SERIAL = {Schedule.PARALLEL: False, Schedule.SERIAL: True}
"""The kernel has these two cases. A new schedule fails here until it has its own."""


class FloatEngine:
    """The `Engine` of the float model."""

    def __init__(
        self,
        graph: Graph,
        priors: NDArray[Any],
        algorithm: Algorithm,
        plan: Plan,
        wiring: Wiring | None = None,
    ) -> None:
        self._graph, parts = graph, parts_in(graph, wiring)
        self._linked, self._parts = len(priors) if wiring else 0, int(parts[0].max()) + 1
        # A fault has no Y or Z error at all.
        priors = np.where(np.arange(3) < 3 * graph.slots[:, np.newaxis] - 2, priors, np.inf)
        self._legs = leg_rules.from_legs(plan.legs, len(priors), self._parts)
        self._finisher, self._most_iterations = finisher_of(algorithm), plan.legs.max_iterations
        self._cluster_edges = cluster_edges(graph, self._finisher)
        self._model = Model(
            rule=int(plan.rule),
            tanh=algorithm.check_rule == "tanh",
            serial=_IS_SERIAL[Schedule(algorithm.schedule)],
            gamma=getattr(algorithm, "gamma", 0.0),
            period=getattr(algorithm, "period", 0),
            strength=getattr(algorithm, "strength", 0.0),
            priors=priors,
            alphas=np.ascontiguousarray(plan.alphas),
            suspects=lay_out_suspects(graph, plan.legs.guess, parts[1]),
            links=LinkTable.of(wiring or Wiring.unlinked(*parts, None), np.float64, by_source=True),
            variable_parts=parts[0],
            check_parts=parts[1],
        )

    def run(
        self,
        syndromes: NDArray[np.uint8],
        result: Rows,
        count: bool = False,
        priors: NDArray[np.float64] | None = None,
        later_legs: NDArray[np.int64] | None = None,
    ) -> Counts:
        self.trace(syndromes, result, 0, priors, later_legs)
        return np.zeros(4, np.int64)

    def trace(
        self, syndromes: Any, result: Rows, traced: int, priors: Any, later_legs: Any = None
    ) -> tuple[Any, Any]:
        """Like `run`, but return the last shot's first `traced` posteriors and decisions."""
        graph, model = self._graph, self._model
        if priors is not None:  # each shot writes its own there, and threads share the engine
            model = model._replace(priors=model.priors.copy())
        shots = syndromes, np.ascontiguousarray(or_empty(priors, 3, np.float64))
        later_legs = or_empty(later_legs, 2, np.int64)
        variables, edges, checks = len(graph.slots), len(graph.edge_slot), len(graph.inputs)
        places = 3 * np.arange(variables)[:, np.newaxis] + graph.slot_pauli - 1
        slot_place = places.ravel().astype(np.uint32)
        state = State(
            to_check=np.zeros(edges),
            to_variable=np.zeros(edges),
            first_messages=np.zeros(edges),
            edge_check=graph.edge_checks(),
            priors=np.zeros((variables, 3)),
            posteriors=np.zeros((variables, 3)),
            history=np.zeros((variables, 3)),
            own_beliefs=np.zeros(self._linked),
            means=np.zeros(self._linked),
            link_levels=np.zeros(self._linked),
            sums=np.zeros(3 * variables),
            likelihoods=np.zeros(3 * variables),
            no_error=np.zeros(variables),
            slot_place=slot_place,
            edge_place=slot_place[graph.edge_slot],
            decision=np.zeros(variables, dtype=np.uint8),
            changes=np.zeros(variables, dtype=np.int64),
            fired=np.zeros(checks, dtype=np.uint64),
            last_missed=np.zeros(checks, dtype=np.int64),
            levels=np.zeros(variables, dtype=np.uint8),
            lengths=np.zeros(graph.slots.sum() if self._finisher else 0),
            clusters=new_clusters(graph, self._finisher, self._cluster_edges),
            missed=np.zeros(checks, dtype=np.uint64),
            claims=new_claims(graph),
            flips=np.zeros(3 * variables, dtype=np.uint64),
            answer=np.zeros(variables, dtype=np.uint8),
            weights=np.zeros(self._parts),
            best_weights=np.zeros(self._parts),
            progress=leg_rules.new_progress(1),
        )
        traced = min(traced, self._most_iterations + 1)  # the finisher's sweeps have no posteriors
        trace = np.zeros((traced, variables, 3)), np.zeros((traced, variables), dtype=np.uint8)
        _decode(graph, model, self._legs, state, shots, result, trace, later_legs)
        return trace


@inlined
def _restore_priors(model: Model, state: State) -> None:
    for variable in range(len(model.priors)):
        for error in range(3):
            state.priors[variable, error] = model.priors[variable, error]


@inlined
def _restart(graph: Graph, model: Model, state: State) -> None:
    _restore_priors(model, state)
    for variable in range(len(model.priors)):
        for error in range(3):
            state.posteriors[variable, error] = model.priors[variable, error]
            state.history[variable, error] = 0
        decide(state, variable)
        state.changes[variable] = 0
    for edge in range(len(state.to_check)):
        state.to_check[edge] = state.first_messages[edge]
    for check in range(len(state.last_missed)):
        state.last_missed[check] = 0
    for variable in range(len(state.link_levels)):
        state.means[variable], state.link_levels[variable] = 0, math.inf


@inlined
def _load_priors(model: Model, priors: NDArray[np.float64]) -> bool:
    """Returns whether an error is likelier than none."""
    likelier = False
    for variable in range(len(priors)):
        for error in range(priors.shape[1]):
            model.priors[variable, error] = priors[variable, error]
            likelier |= priors[variable, error] < 0
    return likelier


@inlined
def _find_first_messages(graph: Graph, model: Model, state: State) -> None:
    _restart(graph, model, state)
    for edge in range(len(state.to_check)):
        state.to_variable[edge] = 1.0 if model.tanh else 0.0
    float_elements.send(graph, model, state, np.uint64(0), np.uint64(len(model.priors)))
    for edge in range(len(state.to_check)):
        state.first_messages[edge] = state.to_check[edge]


@inlined
def _break_oscillation(graph: Graph, model: Model, state: State) -> None:
    """Presume errors on the weakest of the most restless variables, and on the weakest of all."""
    _restore_priors(model, state)
    most_changes = restless = weakest = 0
    restless_margin = weakest_margin = math.inf
    for variable in range(len(model.priors)):
        margin = abs(state.posteriors[variable, likeliest_error(state, variable)])
        changes = state.changes[variable]
        if changes > most_changes or (changes == most_changes and margin < restless_margin):
            most_changes, restless, restless_margin = changes, variable, margin
        if margin < weakest_margin:
            weakest, weakest_margin = variable, margin
    if most_changes:
        state.changes[restless] = 0
        state.priors[restless, likeliest_error(state, restless)] = -model.strength
    state.priors[weakest, likeliest_error(state, weakest)] = -model.strength


@inlined
def _flips(graph: Graph, decision: NDArray[np.uint8], slot: int) -> bool:
    variable, place = divmod(np.uint64(slot), np.uint64(3))
    pauli = decision[variable]
    return bool((pauli != 0) & (pauli != graph.slot_pauli[variable, place]))


@inlined
def _missed(graph: Graph, state: State, check: int) -> bool:
    missed = bool(state.fired[check] != 0)
    for edge in graph.check_edges[graph.check_start[check] : graph.check_start[check + 1]]:
        missed ^= _flips(graph, state.decision, graph.edge_slot[edge])
    return missed


@inlined
def _solved(graph: Graph, model: Model, legs: LegRules, state: State) -> int:
    """The set of parts that miss none of their tested checks."""
    solved = legs.all_parts
    for check in range(len(graph.inputs) - legs.untested):
        part = model.check_parts[check]
        if part != INFORMER and solved >> part & 1 and _missed(graph, state, check):
            solved ^= 1 << part
            if not solved:
                break
    return solved


@inlined
def _guess(graph: Graph, model: Model, state: State) -> bool:
    """Make the local guess the decision. Returns whether any check fired."""
    fired = guess(model.suspects, state.fired, np.uint64(1), state.claims, state.flips)
    _decide_from_flips(graph, state)
    return bool(fired != 0)


@inlined
def _decide_from_flips(graph: Graph, state: State) -> None:
    for variable in range(len(state.decision)):
        first, second = state.flips[3 * variable], state.flips[3 * variable + 1]
        slot = 2 if first and second else 1 if first else 0
        state.decision[variable] = graph.slot_pauli[variable, slot] if first or second else 0


@inlined
def _average_beliefs(graph: Graph, state: State, is_first: bool) -> None:
    row = 0
    for variable in range(len(graph.slots)):
        for slot in range(graph.slots[variable]):
            before = 0.0 if is_first else state.lengths[row]
            state.lengths[row] = (before + belief_of(graph, state, variable, slot)) / 2
            row += 1


@inlined
def _finish(graph: Graph, model: Model, state: State, progress: Any) -> None:
    for check in range(len(state.missed)):
        state.missed[check] = model.check_parts[check] != INFORMER and _missed(graph, state, check)
    for variable in range(len(graph.slots)):
        for slot in range(3 * variable, 3 * variable + graph.slots[variable]):
            state.flips[slot] = _flips(graph, state.decision, slot)
    finish(graph, state.clusters, state.lengths, state.flips, state.missed, np.uint64(1), progress)
    _decide_from_flips(graph, state)


@inlined
def _focus(graph: Graph, state: State, levels: NDArray[np.uint8], focus: int, age: int) -> None:
    """Set the levels for the iteration after `age`, and only then note what this one missed."""
    for variable in range(len(state.levels)):
        state.levels[variable] = 0
    for check in range(len(graph.inputs)):
        if state.last_missed[check] >= max(1, age - focus):
            for edge in graph.check_edges[graph.check_start[check] : graph.check_start[check + 1]]:
                variable = graph.edge_slot[edge] // 3
                state.levels[variable] = levels[variable]
        if _missed(graph, state, check):
            state.last_missed[check] = age


@inlined
def _weigh(model: Model, state: State) -> None:
    for part in range(len(state.weights)):
        state.weights[part] = 0
    for variable in range(len(model.priors)):
        if state.decision[variable] and model.variable_parts[variable] != INFORMER:
            weight = model.priors[variable, state.decision[variable] - 1]
            if len(state.link_levels):
                weight = min(weight, state.link_levels[variable])
            state.weights[model.variable_parts[variable]] += weight


@inlined
def _keep(model: Model, state: State, parts: int) -> None:
    """Informers go along with the first part."""
    for variable in range(len(state.decision)):
        if parts >> max(model.variable_parts[variable], 0) & 1:
            state.answer[variable] = state.decision[variable]


@inlined
def _record(graph: Graph, state: State, result: Any, shot: int) -> None:
    for variable in range(result.correction.shape[1]):
        result.correction[shot, variable] = state.answer[variable]
    for index in range(len(graph.observable_start) - 1):
        flipped = False
        for entry in range(graph.observable_start[index], graph.observable_start[index + 1]):
            flipped ^= _flips(graph, state.answer, graph.observable_slots[entry])
        result.observables[shot, index] = flipped


@kernel
def _decode(
    graph: Graph,
    model: Model,
    legs: LegRules,
    state: State,
    shots: tuple[NDArray[np.uint8], NDArray[np.float64]],
    result: Any,
    trace: tuple[NDArray[np.float64], NDArray[np.uint8]],
    later_legs: NDArray[np.int64],
) -> None:
    syndromes, priors = shots
    progress = state.progress[0]
    posteriors, decisions = trace
    for shot in range(len(syndromes)):
        unguessed = len(priors) > 0 and _load_priors(model, priors[shot])
        if shot == 0 or len(priors):
            _find_first_messages(graph, model, state)
        for check in range(len(graph.inputs)):
            state.fired[check] = syndromes[shot, graph.inputs[check]]
        leg_rules.begin(progress)
        _restart(graph, model, state)
        age, guessed = 0, legs.guess and not unguessed and _guess(graph, model, state)
        while True:
            solved = _solved(graph, model, legs, state)
            if solved and legs.solutions > 1:
                _weigh(model, state)
            kept = leg_rules.improved(legs, progress, solved, state.weights, state.best_weights)
            outcome = leg_rules.advance(legs, progress, 0 if guessed else solved)
            guessed = False
            if progress.iterations < len(decisions):
                for variable in range(len(model.priors)):
                    decisions[progress.iterations, variable] = state.decision[variable]
                    for error in range(3):
                        posterior = state.posteriors[variable, error]
                        posteriors[progress.iterations, variable, error] = posterior
            unsolved = legs.all_parts & ~progress.found if outcome == FINISHED else 0
            if unsolved and len(state.lengths):
                _finish(graph, model, state, progress)
            if kept | unsolved:
                _keep(model, state, kept | unsolved)
            if outcome == FINISHED:
                break
            if outcome == RESTART:
                _restart(graph, model, state)
                age = 0
            levels = legs.pattern[legs.starts[progress.leg] :]
            if legs.focus:
                _focus(graph, state, levels, legs.focus, age)
                levels = state.levels
            age += 1
            float_elements.iterate(graph, model, state, levels, age)
            if len(state.lengths):
                _average_beliefs(graph, state, progress.iterations == 0)
            if model.period and age % model.period == 0:
                _break_oscillation(graph, model, state)
        _record(graph, state, result, shot)
        leg_rules.finish(legs, progress, shot, result, later_legs)
