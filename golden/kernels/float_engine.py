"""The float model: shots one after another, through their legs, ladders and prior changes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.kernels.float_elements import Model, State, decide, iterate, likeliest_error, send
from ewabp.golden.kernels.guessing import guess, lay_out_suspects, new_claims
from ewabp.golden.kernels.jit import inlined, kernel
from ewabp.golden.kernels.leg_rules import (
    FINISHED,
    RESTART,
    LegRules,
    advance,
    begin,
    leg_rules,
    new_progress,
)
from ewabp.golden.problems.graph import Graph
from ewabp.golden.spec.algorithms import Algorithm, Plan, plan_of


class FloatEngine:
    counts_legs = False

    def __init__(
        self,
        graph: Graph,
        priors: NDArray[np.float64],
        algorithm: Algorithm,
        plan: Plan | None = None,
    ) -> None:
        self._graph = graph
        # A fault has no Y or Z error at all.
        priors = np.where(np.arange(3) < 3 * graph.slots[:, np.newaxis] - 2, priors, np.inf)
        plan = plan or plan_of(algorithm, len(priors))
        self._legs = leg_rules(plan.legs, len(priors))
        self._model = Model(
            rule=int(plan.rule),
            tanh=algorithm.check_rule == "tanh",
            serial=algorithm.schedule == "serial",
            gamma=getattr(algorithm, "gamma", 0.0),
            period=getattr(algorithm, "period", 0),
            strength=getattr(algorithm, "strength", 0.0),
            priors=priors,
            alphas=np.ascontiguousarray(plan.alphas),
            suspects=lay_out_suspects(graph, plan.legs.guess),
        )

    def run(
        self,
        syndromes: NDArray[np.uint8],
        result: Any,
        traced: int = 0,
        priors: NDArray[np.float64] | None = None,
    ) -> tuple[Any, Any]:
        """Fill `result`. Returns the last shot's first `traced` posteriors and decisions.

        `priors` are by shot, variable and error (X alone for a fault), in place of the engine's.
        """
        graph, model = self._graph, self._model
        if priors is not None:  # each shot writes its own there, and threads share the engine
            model = model._replace(priors=model.priors.copy())
        shots = syndromes, np.zeros((0, 0, 0)) if priors is None else np.ascontiguousarray(priors)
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
            claims=new_claims(graph),
            flips=np.zeros(3 * variables, dtype=np.uint64),
            progress=new_progress(1),
        )
        trace = np.zeros((traced, variables, 3)), np.zeros((traced, variables), dtype=np.uint8)
        _decode(graph, model, self._legs, state, shots, result, trace)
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
    send(graph, model, state, np.uint64(0), np.uint64(len(model.priors)))
    for edge in range(len(state.to_check)):
        state.first_messages[edge] = state.to_check[edge]


@inlined
def _break_oscillation(graph: Graph, model: Model, state: State) -> None:
    """OTS: presume errors on the weakest of the most restless variables, and the weakest of all."""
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
def _flips(graph: Graph, state: State, slot: int) -> bool:
    variable, place = divmod(np.uint64(slot), np.uint64(3))
    pauli = state.decision[variable]
    return bool((pauli != 0) & (pauli != graph.slot_pauli[variable, place]))


@inlined
def _missed(graph: Graph, state: State, check: int) -> bool:
    missed = bool(state.fired[check] != 0)
    for edge in graph.check_edges[graph.check_start[check] : graph.check_start[check + 1]]:
        missed ^= _flips(graph, state, graph.edge_slot[edge])
    return missed


@inlined
def _satisfied(graph: Graph, state: State) -> bool:
    for check in range(len(graph.inputs)):  # noqa: SIM110  (Numba has no generators)
        if _missed(graph, state, check):
            return False
    return True


@inlined
def _guess(graph: Graph, model: Model, state: State) -> bool:
    """Make the local guess the decision. Returns whether any check fired."""
    fired = guess(model.suspects, state.fired, np.uint64(1), state.claims, state.flips)
    for variable in range(len(state.decision)):
        first, second = state.flips[3 * variable], state.flips[3 * variable + 1]
        slot = 2 if first and second else 1 if first else 0
        state.decision[variable] = graph.slot_pauli[variable, slot] if first or second else 0
    return bool(fired != 0)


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
def _weight(model: Model, state: State) -> float:
    weight = 0.0
    for variable in range(len(model.priors)):
        if state.decision[variable]:
            weight += model.priors[variable, state.decision[variable] - 1]
    return weight


@inlined
def _record(graph: Graph, state: State, result: Any, shot: int) -> None:
    for variable in range(len(state.decision)):
        result.correction[shot, variable] = state.decision[variable]
    for index in range(len(graph.observable_start) - 1):
        flipped = False
        for entry in range(graph.observable_start[index], graph.observable_start[index + 1]):
            flipped ^= _flips(graph, state, graph.observable_slots[entry])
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
        begin(progress)
        _restart(graph, model, state)
        age, guessed = 0, legs.guess and not unguessed and _guess(graph, model, state)
        while True:
            satisfied = _satisfied(graph, state)
            weight = _weight(model, state) if satisfied else 0.0
            outcome, keep = advance(legs, progress, satisfied, weight, guessed)
            guessed = False
            if progress.iterations < len(decisions):
                for variable in range(len(model.priors)):
                    decisions[progress.iterations, variable] = state.decision[variable]
                    for error in range(3):
                        posterior = state.posteriors[variable, error]
                        posteriors[progress.iterations, variable, error] = posterior
            if keep:
                _record(graph, state, result, shot)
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
            iterate(graph, model, state, levels, age)
            if model.period and age % model.period == 0:
                _break_oscillation(graph, model, state)
        result.converged[shot] = progress.found != 0
        result.iterations[shot] = progress.iterations
