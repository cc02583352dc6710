"""One iteration in float64, for every algorithm and both schedules.

An algorithm's own part is a branch of `_posterior`.

With the tanh rule an edge holds tanh(m/2) on its way to a check and exp(m) on its way back, so the
only logarithms and exponentials left are a few for each variable. With min-sum it holds m itself.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Indices
from ewabp.golden.kernels.clusters import Clusters
from ewabp.golden.kernels.exp_log import exp, log
from ewabp.golden.kernels.guessing import Suspects
from ewabp.golden.kernels.jit import inlined
from ewabp.golden.kernels.link_table import LinkTable
from ewabp.golden.problems.graph import Graph
from ewabp.golden.spec.rules import Rule

_SUREST_TANH = 1 - 1e-15  # keeps a check's message finite: about 35
_LARGEST_LLR = 1e6  # min-sum messages, and posteriors with alpha below 0, would grow for ever
_ADAGRAD_EPSILON = 1e-8
# Unsigned indices spare Numba the test for counting from the end, which stops vectorisation.
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)


class Model(NamedTuple):
    rule: int
    tanh: bool
    serial: bool
    gamma: float
    period: int
    """OTS changes the priors once in so many iterations. It is 0 for the other algorithms."""
    strength: float
    priors: NDArray[np.float64]
    """Each variable has those of X, Y and Z. The posteriors have the same layout."""
    alphas: NDArray[np.float64]
    suspects: Suspects
    links: LinkTable
    variable_parts: Indices
    check_parts: Indices


class State(NamedTuple):
    to_check: NDArray[np.float64]
    to_variable: NDArray[np.float64]
    first_messages: NDArray[np.float64]
    edge_check: NDArray[np.uint32]
    priors: NDArray[np.float64]
    posteriors: NDArray[np.float64]
    history: NDArray[np.float64]
    """Momentum-BP's g, or AdaGrad-BP's G."""
    own_beliefs: NDArray[np.float64]
    """With links, each posterior as it is with the variable's own prior. Otherwise empty."""
    means: NDArray[np.float64]
    """Likewise, the running mean of that belief's distance from the prior."""
    link_levels: NDArray[np.float64]
    """Likewise, the least prior that a flag gives each variable in this iteration."""
    sums: NDArray[np.float64]
    likelihoods: NDArray[np.float64]
    no_error: NDArray[np.float64]
    """These three are scratch. The first two have variable v's X, Y and Z at 3v + 0, 1 and 2."""
    slot_place: NDArray[np.uint32]
    edge_place: NDArray[np.uint32]
    decision: NDArray[np.uint8]
    changes: NDArray[np.int64]
    fired: NDArray[np.uint64]
    last_missed: NDArray[np.int64]
    """The last age at which each check was unsatisfied, or 0 if it has not been."""
    levels: NDArray[np.uint8]
    lengths: NDArray[np.float64]
    """The running mean of each slot's belief, if there is a finisher."""
    clusters: Clusters
    missed: NDArray[np.uint64]
    claims: NDArray[np.uint64]
    flips: NDArray[np.uint64]
    answer: NDArray[np.uint8]
    weights: NDArray[np.float64]
    best_weights: NDArray[np.float64]
    """These two are by part."""
    progress: NDArray[Any]


@inlined
def _posterior(
    model: Model, state: State, variable: int, error: int, total: float, alpha: float, age: int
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
def _combine(tanh: bool, a: float, b: float) -> float:
    return a * b if tanh else math.copysign(min(abs(a), abs(b)), a * b)


@inlined
def _sign(state: State, check: int) -> float:
    return 1 - 2 * float(state.fired[check])


@inlined
def _update_checks(graph: Graph, state: State, tanh: bool) -> None:
    sure = 1.0 if tanh else _LARGEST_LLR
    for check in range(len(graph.inputs)):
        start, end = graph.check_start[check], graph.check_start[check + 1]
        ahead, behind = sure * _sign(state, check), sure
        for index in range(start, end):
            edge = graph.check_edges[index]
            state.to_variable[edge] = ahead
            ahead = _combine(tanh, ahead, state.to_check[edge])
        for index in range(start, end):
            edge = graph.check_edges[start + end - index - _ONE]
            state.to_variable[edge] = _combine(tanh, state.to_variable[edge], behind)
            behind = _combine(tanh, behind, state.to_check[edge])
    if tanh:
        for edge in range(len(state.to_variable)):
            state.to_variable[edge] = _likelihood_ratio(state.to_variable[edge])


@inlined
def _update_edge(graph: Graph, model: Model, state: State, edge: int) -> None:
    check = state.edge_check[edge]
    others = (1.0 if model.tanh else _LARGEST_LLR) * _sign(state, check)
    for other in graph.check_edges[graph.check_start[check] : graph.check_start[check + _ONE]]:
        if other != edge:
            others = _combine(model.tanh, others, state.to_check[other])
    state.to_variable[edge] = _likelihood_ratio(others) if model.tanh else others


@inlined
def _sum_messages(graph: Graph, model: Model, state: State, first: Any, last: Any) -> None:
    """For each Pauli of some variables, sum the messages on the edges that carry it."""
    start, end = _THREE * first, _THREE * last
    for slot in range(start, end):
        total, product = 0.0, 1.0
        for edge in range(graph.slot_start[slot], graph.slot_start[slot + _ONE]):
            if model.tanh:
                product *= state.to_variable[edge]
                if not 1e-280 < product < 1e280:
                    total, product = total + math.log(product), 1.0
            else:
                total += state.to_variable[edge]
        place = state.slot_place[slot]
        state.sums[place], state.likelihoods[place] = total, product
    if model.tanh:
        for place in range(start, end):
            state.sums[place] += log(state.likelihoods[place])


@inlined
def _soft_min(a: float, b: float) -> float:
    return min(a, b) - math.log1p(math.exp(-abs(a - b)))


@inlined
def _send_tanh(graph: Graph, model: Model, state: State, first: Any, last: Any) -> None:
    """Send tanh((lambda(Q) - m) / 2), from likelihoods that are scaled so that the largest is 1."""
    posteriors, likelihoods = state.posteriors, state.likelihoods
    for variable in range(first, last):
        x, y, z = posteriors[variable, 0], posteriors[variable, 1], posteriors[variable, 2]
        least = min(0.0, x, y, z)
        state.no_error[variable] = least
        place = _THREE * variable
        likelihoods[place] = least - x
        likelihoods[place + _ONE], likelihoods[place + _TWO] = least - y, least - z
    for index in range(_THREE * first, _THREE * last):
        likelihoods[index] = exp(likelihoods[index])
    for variable in range(first, last):
        state.no_error[variable] = exp(state.no_error[variable])
    for variable in range(first, last):
        place = _THREE * variable
        x, y, z = likelihoods[place], likelihoods[place + _ONE], likelihoods[place + _TWO]
        state.sums[place] = y + z
        state.sums[place + _ONE], state.sums[place + _TWO] = z + x, x + y
        for edge in range(graph.slot_start[place], graph.slot_start[place + _THREE]):
            own = state.edge_place[edge]
            commutes = state.no_error[variable] + likelihoods[own]
            against = state.sums[own] * state.to_variable[edge]
            state.to_check[edge] = (commutes - against) / (commutes + against)


@inlined
def belief_of(graph: Graph, state: State, variable: int, slot: int) -> float:
    """The paper's lambda(Q)."""
    posteriors, own = state.posteriors[variable], graph.slot_pauli[variable, slot] - 1
    if graph.slots[variable] == 1:
        return float(posteriors[0])
    against = _soft_min(posteriors[(own + 1) % 3], posteriors[(own + 2) % 3])
    return against - _soft_min(0.0, posteriors[own])


@inlined
def _send_llr(graph: Graph, state: State, variable: int) -> None:
    for slot in range(graph.slots[variable]):
        belief, index = belief_of(graph, state, variable, slot), 3 * np.int64(variable) + slot
        for edge in range(graph.slot_start[index], graph.slot_start[index + 1]):
            state.to_check[edge] = belief - state.to_variable[edge]


@inlined
def send(graph: Graph, model: Model, state: State, first: Any, last: Any) -> None:
    if model.tanh:
        _send_tanh(graph, model, state, first, last)
    else:
        for variable in range(first, last):
            _send_llr(graph, state, variable)


@inlined
def likeliest_error(state: State, variable: int) -> int:
    posteriors = state.posteriors
    x, y, z = posteriors[variable, 0], posteriors[variable, 1], posteriors[variable, 2]
    return int(x > min(y, z)) * (1 + int(y > z))


@inlined
def decide(state: State, variable: int) -> None:
    error = likeliest_error(state, variable)
    pauli = (error + 1) * (state.posteriors[variable, np.uint64(error)] <= 0)
    state.changes[variable] += pauli != state.decision[variable]
    state.decision[variable] = pauli


@inlined
def _update_variables(
    graph: Graph, model: Model, state: State, span: Any, levels: NDArray[np.uint8], age: int
) -> None:
    first, last = span
    _sum_messages(graph, model, state, first, last)
    for variable in range(first, last):
        alpha, place = model.alphas[levels[variable], variable], _THREE * variable
        x, y, z = state.sums[place], state.sums[place + _ONE], state.sums[place + _TWO]
        _update_posterior(model, state, variable, 0, y + z, alpha, age)
        if len(state.own_beliefs):
            belief, prior = state.posteriors[variable, 0], state.priors[variable, 0]
            state.own_beliefs[variable] = belief
            state.means[variable] = (state.means[variable] + belief - prior) / 2
            state.posteriors[variable, 0] -= max(0.0, prior - state.link_levels[variable])
        if graph.slots[variable] > 1:
            _update_posterior(model, state, variable, 1, z + x, alpha, age)
            _update_posterior(model, state, variable, 2, x + y, alpha, age)
        decide(state, variable)
    send(graph, model, state, first, last)


@inlined
def _update_posterior(
    model: Model, state: State, variable: int, error: int, total: float, alpha: float, age: int
) -> None:
    posterior = _posterior(model, state, variable, error, total, alpha, age)
    state.posteriors[variable, error] = max(-_LARGEST_LLR, min(_LARGEST_LLR, posterior))


@inlined
def _follow_links(links: LinkTable, state: State) -> None:
    """Find the levels that the flags give. The algorithm goes on from the own beliefs."""
    for variable in range(len(state.own_beliefs)):
        state.link_levels[variable] = math.inf
    for source in range(len(state.own_beliefs)):
        state.posteriors[source, 0] = state.own_beliefs[source]
        belief = state.means[source] + state.priors[source, 0]
        if belief < links.suspect:
            added = 0.0 if belief < links.sure else links.gap
            for link in range(links.starts[source], links.starts[source + 1]):
                target = links.far_ends[link]
                level = links.levels[link] + added
                state.link_levels[target] = min(state.link_levels[target], level)


@inlined
def iterate(graph: Graph, model: Model, state: State, levels: NDArray[np.uint8], age: int) -> None:
    """Run iteration number `age` since the last restart, with each variable's level of alpha."""
    variables = np.uint64(len(model.priors))
    if age > 1:
        _follow_links(model.links, state)
    if not model.serial:
        # With two calls, each is compiled without the test.
        _update_checks(graph, state, True) if model.tanh else _update_checks(graph, state, False)
    stride = _ONE if model.serial else variables
    for first in range(np.uint64(0), variables, stride):
        if model.serial:
            place = _THREE * first
            for edge in range(graph.slot_start[place], graph.slot_start[place + _THREE]):
                _update_edge(graph, model, state, edge)
        _update_variables(graph, model, state, (first, first + stride), levels, age)
