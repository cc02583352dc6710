"""The float64 kernel behind every algorithm and both schedules.

An algorithm's own part is a branch of `_posterior`; ladders and legs come from `Legs`.

With the tanh rule an edge holds tanh(m/2) on its way to a check and exp(m) on its way back, so the
only logarithms and exponentials left are a few for each variable. With min-sum it holds m itself.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.algorithms import Algorithm, Rule
from ewabp.golden.graph import Graph
from ewabp.golden.jit import inlined, kernel
from ewabp.golden.progress import (
    FINISHED,
    RESTART,
    LegRules,
    advance,
    begin,
    leg_rules,
    new_progress,
)

_SUREST_TANH = 1 - 1e-15  # keeps a check's message finite: about 35
_LARGEST_LLR = 1e6  # min-sum messages, and posteriors with alpha below 0, would grow for ever
_ADAGRAD_EPSILON = 1e-8


class _Model(NamedTuple):
    rule: int
    tanh: bool
    serial: bool
    gamma: float
    period: int
    """Iterations between the prior changes of OTS; 0 for none."""
    strength: float
    priors: NDArray[np.float64]
    """By variable, for X, Y, Z, as are the posteriors."""
    alphas: NDArray[np.float64]


class _State(NamedTuple):
    to_check: NDArray[np.float64]
    to_variable: NDArray[np.float64]
    first_messages: NDArray[np.float64]
    edge_check: NDArray[np.int64]
    priors: NDArray[np.float64]
    posteriors: NDArray[np.float64]
    history: NDArray[np.float64]
    """Momentum-BP's g, or AdaGrad-BP's G."""
    scratch: NDArray[np.float64]
    """One variable's sums of messages, or its likelihoods, by Pauli."""
    decision: NDArray[np.uint8]
    changes: NDArray[np.int64]
    fired: NDArray[np.uint8]
    progress: NDArray[Any]


class FloatEngine:
    def __init__(self, graph: Graph, priors: NDArray[np.float64], algorithm: Algorithm) -> None:
        self._graph = graph
        self._legs = leg_rules(algorithm._legs(len(priors)), len(priors))
        self._model = _Model(
            rule=int(algorithm._rule),
            tanh=algorithm.check_rule == "tanh",
            serial=algorithm.schedule == "serial",
            gamma=getattr(algorithm, "gamma", 0.0),
            period=getattr(algorithm, "period", 0),
            strength=getattr(algorithm, "strength", 0.0),
            priors=priors,
            alphas=np.ascontiguousarray(algorithm._alphas(len(priors))),
        )

    def run(self, syndromes: NDArray[np.uint8], result: Any, traced: int = 0) -> tuple[Any, Any]:
        """Fill `result`. Returns the last shot's first `traced` posteriors and decisions."""
        graph = self._graph
        variables, edges, checks = len(graph.slots), len(graph.edge_slot), len(graph.inputs)
        edge_check = np.zeros(edges, dtype=np.int64)
        edge_check[graph.check_edges] = np.repeat(np.arange(checks), np.diff(graph.check_start))
        state = _State(
            to_check=np.zeros(edges),
            to_variable=np.zeros(edges),
            first_messages=np.zeros(edges),
            edge_check=edge_check,
            priors=np.zeros((variables, 3)),
            posteriors=np.zeros((variables, 3)),
            history=np.zeros((variables, 3)),
            scratch=np.zeros(4),
            decision=np.zeros(variables, dtype=np.uint8),
            changes=np.zeros(variables, dtype=np.int64),
            fired=np.zeros(checks, dtype=np.uint8),
            progress=new_progress(1),
        )
        trace = np.zeros((traced, variables, 3)), np.zeros((traced, variables), dtype=np.uint8)
        _decode(graph, self._model, self._legs, state, syndromes, result, trace)
        return trace


@inlined
def _posterior(
    model: _Model, state: _State, variable: int, error: int, total: float, alpha: float, age: int
) -> float:
    """The paper's Q, from the sum of the messages that bear on one error."""
    prior, previous = state.priors[variable, error], state.posteriors[variable, error]
    if model.rule == Rule.EWA:
        return float((prior if age == 1 else alpha * prior + (1 - alpha) * previous) + total)
    if model.rule == Rule.MBP:
        return float(prior + total / alpha)
    gradient, history = previous - prior - total, state.history[variable]
    if model.rule == Rule.MOMENTUM:
        history[error] = model.gamma * history[error] + (1 - model.gamma) * gradient
        return float(previous - alpha * history[error])
    history[error] += gradient * gradient
    if age == 1:
        return float(prior + total)
    return float(previous - alpha * gradient / (math.sqrt(history[error]) + _ADAGRAD_EPSILON))


@inlined
def _likelihood_ratio(product: float) -> float:
    product = max(-_SUREST_TANH, min(_SUREST_TANH, product))
    return (1 + product) / (1 - product)


@inlined
def _combine(model: _Model, a: float, b: float) -> float:
    return a * b if model.tanh else math.copysign(min(abs(a), abs(b)), a * b)


@inlined
def _update_check(graph: Graph, model: _Model, state: _State, check: int) -> None:
    edges = graph.check_edges[graph.check_start[check] : graph.check_start[check + 1]]
    behind = 1.0 if model.tanh else _LARGEST_LLR
    ahead = -behind if state.fired[check] else behind
    for edge in edges:
        state.to_variable[edge] = ahead
        ahead = _combine(model, ahead, state.to_check[edge])
    for index in range(len(edges) - 1, -1, -1):
        edge = edges[index]
        others = _combine(model, state.to_variable[edge], behind)
        state.to_variable[edge] = _likelihood_ratio(others) if model.tanh else others
        behind = _combine(model, behind, state.to_check[edge])


@inlined
def _update_edge(graph: Graph, model: _Model, state: _State, edge: int) -> None:
    check = state.edge_check[edge]
    others = (1.0 if model.tanh else _LARGEST_LLR) * (1 - 2 * np.int64(state.fired[check]))
    for other in graph.check_edges[graph.check_start[check] : graph.check_start[check + 1]]:
        if other != edge:
            others = _combine(model, others, state.to_check[other])
    state.to_variable[edge] = _likelihood_ratio(others) if model.tanh else others


@inlined
def _message_sum(graph: Graph, model: _Model, state: _State, slot: int) -> float:
    total, product = 0.0, 1.0
    for edge in range(graph.slot_start[slot], graph.slot_start[slot + 1]):
        if not model.tanh:
            total += state.to_variable[edge]
            continue
        product *= state.to_variable[edge]
        if not 1e-280 < product < 1e280:
            total, product = total + math.log(product), 1.0
    return total if product == 1 else total + math.log(product)


@inlined
def _soft_min(a: float, b: float) -> float:
    return min(a, b) - math.log1p(math.exp(-abs(a - b)))


@inlined
def _send(graph: Graph, model: _Model, state: _State, variable: int) -> None:
    """Send lambda(Q) - m along each edge."""
    x, y, z = state.posteriors[variable]
    binary = graph.slots[variable] == 1
    least = min(0.0, x) if binary else min(0.0, x, y, z)
    value = state.scratch
    value[0], value[1], value[2], value[3] = 0.0, x, y, z
    if model.tanh:
        for pauli in range(4):
            if binary and pauli > 1:
                value[pauli] = 0.0
            else:
                value[pauli] = 1.0 if value[pauli] == least else math.exp(least - value[pauli])
    for slot in range(graph.slots[variable]):
        own = np.int64(graph.slot_pauli[variable, slot])
        first, second = value[own % 3 + 1], value[(own + 1) % 3 + 1]
        index = 3 * variable + slot
        edges = range(graph.slot_start[index], graph.slot_start[index + 1])
        if model.tanh:
            commutes, anticommutes = value[0] + value[own], first + second
            for edge in edges:
                against = anticommutes * state.to_variable[edge]
                state.to_check[edge] = (commutes - against) / (commutes + against)
        else:
            belief = x if binary else _soft_min(first, second) - _soft_min(0.0, value[own])
            for edge in edges:
                state.to_check[edge] = belief - state.to_variable[edge]


@inlined
def _likeliest_error(graph: Graph, state: _State, variable: int) -> int:
    x, y, z = state.posteriors[variable]
    if graph.slots[variable] == 1 or x <= min(y, z):
        return 0
    return 1 if y <= z else 2


@inlined
def _decide(graph: Graph, state: _State, variable: int) -> None:
    error = _likeliest_error(graph, state, variable)
    pauli = 0 if state.posteriors[variable, error] > 0 else error + 1
    state.changes[variable] += pauli != state.decision[variable]
    state.decision[variable] = pauli


@inlined
def _update_variable(
    graph: Graph, model: _Model, state: _State, variable: int, alpha: float, age: int
) -> None:
    sums = state.scratch
    for slot in range(3):
        sums[graph.slot_pauli[variable, slot]] = _message_sum(
            graph, model, state, 3 * variable + slot
        )
    for error in range(1 if graph.slots[variable] == 1 else 3):
        total = sums[(error + 1) % 3 + 1] + sums[(error + 2) % 3 + 1]
        posterior = _posterior(model, state, variable, error, total, alpha, age)
        state.posteriors[variable, error] = max(-_LARGEST_LLR, min(_LARGEST_LLR, posterior))
    _decide(graph, state, variable)
    _send(graph, model, state, variable)


@inlined
def _restore_priors(model: _Model, state: _State) -> None:
    for variable in range(len(model.priors)):
        for error in range(3):
            state.priors[variable, error] = model.priors[variable, error]


@inlined
def _restart(graph: Graph, model: _Model, state: _State) -> None:
    _restore_priors(model, state)
    for variable in range(len(model.priors)):
        for error in range(3):
            state.posteriors[variable, error] = model.priors[variable, error]
            state.history[variable, error] = 0
        _decide(graph, state, variable)
        state.changes[variable] = 0
    for edge in range(len(state.to_check)):
        state.to_check[edge] = state.first_messages[edge]


@inlined
def _break_oscillation(graph: Graph, model: _Model, state: _State) -> None:
    """OTS: presume errors on the weakest of the most restless variables, and the weakest of all."""
    _restore_priors(model, state)
    most_changes = restless = weakest = 0
    restless_margin = weakest_margin = math.inf
    for variable in range(len(model.priors)):
        margin = abs(state.posteriors[variable, _likeliest_error(graph, state, variable)])
        changes = state.changes[variable]
        if changes > most_changes or (changes == most_changes and margin < restless_margin):
            most_changes, restless, restless_margin = changes, variable, margin
        if margin < weakest_margin:
            weakest, weakest_margin = variable, margin
    if most_changes:
        state.changes[restless] = 0
        state.priors[restless, _likeliest_error(graph, state, restless)] = -model.strength
    state.priors[weakest, _likeliest_error(graph, state, weakest)] = -model.strength


@inlined
def _iterate(
    graph: Graph, model: _Model, state: _State, levels: NDArray[np.uint8], age: int
) -> None:
    if not model.serial:
        for check in range(len(graph.inputs)):
            _update_check(graph, model, state, check)
    for variable in range(len(model.priors)):
        if model.serial:
            for edge in range(graph.slot_start[3 * variable], graph.slot_start[3 * variable + 3]):
                _update_edge(graph, model, state, edge)
        alpha = model.alphas[levels[variable], variable]
        _update_variable(graph, model, state, variable, alpha, age)
    if model.period and age % model.period == 0:
        _break_oscillation(graph, model, state)


@inlined
def _flips(graph: Graph, state: _State, slot: int) -> bool:
    variable = slot // 3
    pauli = state.decision[variable]
    return bool((pauli != 0) & (pauli != graph.slot_pauli[variable, slot % 3]))


@inlined
def _satisfied(graph: Graph, state: _State) -> bool:
    for check in range(len(graph.inputs)):
        missed = state.fired[check] != 0
        for edge in graph.check_edges[graph.check_start[check] : graph.check_start[check + 1]]:
            missed ^= _flips(graph, state, graph.edge_slot[edge])
        if missed:
            return False
    return True


@inlined
def _weight(model: _Model, state: _State) -> float:
    weight = 0.0
    for variable in range(len(model.priors)):
        if state.decision[variable]:
            weight += model.priors[variable, state.decision[variable] - 1]
    return weight


@inlined
def _record(graph: Graph, state: _State, result: Any, shot: int) -> None:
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
    model: _Model,
    legs: LegRules,
    state: _State,
    syndromes: NDArray[np.uint8],
    result: Any,
    trace: tuple[NDArray[np.float64], NDArray[np.uint8]],
) -> None:
    _restart(graph, model, state)
    for edge in range(len(state.to_check)):
        state.to_variable[edge] = 1.0 if model.tanh else 0.0
    for variable in range(len(model.priors)):
        _send(graph, model, state, variable)
    for edge in range(len(state.to_check)):
        state.first_messages[edge] = state.to_check[edge]

    progress = state.progress[0]
    posteriors, decisions = trace
    for shot in range(len(syndromes)):
        for check in range(len(graph.inputs)):
            state.fired[check] = syndromes[shot, graph.inputs[check]]
        begin(progress)
        _restart(graph, model, state)
        age = 0
        while True:
            satisfied = _satisfied(graph, state)
            weight = _weight(model, state) if satisfied else 0.0
            outcome, keep = advance(legs, progress, satisfied, weight)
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
            age += 1
            _iterate(graph, model, state, legs.pattern[legs.starts[progress.leg] :], age)
        result.converged[shot] = progress.solutions > 0
        result.iterations[shot] = progress.iterations
