"""The rules of `arithmetic` for 64 shots at once, in one loop over variables and one over checks.

Messages live in one array, in which each loop overwrites those of the other direction.
"""

from typing import Any

import numpy as np

from ewabp.golden.kernels.jit import inlined
from ewabp.golden.kernels.simd_vector import (
    greatest,
    least,
    like,
    load,
    lookup,
    opaque,
    saturating_add,
    store,
    where,
)
from ewabp.golden.spec.linking import INFORMER


@inlined
def _following(index: Any) -> Any:
    """Add 1 out of the optimiser's sight, or it would unroll loops that run only twice."""
    return opaque(index + np.uint64(1))


@inlined
def _unless_fresh(state: Any, value: Any) -> Any:
    return value & load(state.running, 0)


@inlined
def _saturate(value: Any, limit: int) -> Any:
    return greatest(least(value, limit), -limit - 1)


@inlined
def _correction(tables: Any, distance: Any) -> Any:
    return lookup(tables.table, least(distance >> tables.table_shift, tables.table_last))


@inlined
def _soft_min(tables: Any, a: Any, b: Any) -> Any:
    low = least(a, b)
    return low - _correction(tables, greatest(a, b) - low)


@inlined
def _coupling(tables: Any, own: Any, first: Any, second: Any, zero: Any) -> Any:
    return _soft_min(tables, first, second) - _soft_min(tables, own, zero)


@inlined
def _accumulate(graph: Any, tables: Any, state: Any, slot: Any, factor: Any) -> Any:
    edge, end = np.uint64(graph.slot_start[slot]), np.uint64(graph.slot_start[slot + 1])
    degree, shift = np.int64(end - edge), tables.alpha_bits
    half = 1 << shift - 1
    total = like(state.accumulators, 0)
    while edge < end:
        total = total + like(state.accumulators, load(state.messages, edge))
        edge = _following(edge)
    row = tables.slot_row[slot]
    value = load(state.accumulators, row)
    if not tables.momentum:
        value = ((value * factor + half * (degree + 1)) >> shift) + total
    else:
        momentum = load(state.momentum, row) * (2 * tables.gamma)
        gradient = ((value - total) * 2 - degree) * (2 * half - tables.gamma)
        momentum = (momentum + gradient + 2 * half) >> shift + 1
        momentum = _saturate(momentum, 2 * tables.max_accumulator + 1)
        store(state.momentum, row, _unless_fresh(state, momentum))
        value = value - ((momentum * factor + half) >> shift)
    value = _unless_fresh(state, _saturate(value, tables.max_accumulator))
    store(state.accumulators, row, value)
    return value


@inlined
def _average(tables: Any, state: Any, slot: Any, belief: Any) -> None:
    """A shot's lengths begin at 0, and a restart, which is no iteration, leaves them alone."""
    if len(state.lengths):
        row, iterates = tables.slot_row[slot], load(state.running, 0)
        length = load(state.lengths, row)
        kept = length & load(state.running, 1) & (iterates ^ -1)
        store(state.lengths, row, ((length + belief) >> 1) & iterates ^ kept)


@inlined
def _send(graph: Any, tables: Any, state: Any, slot: Any, belief: Any) -> None:
    belief = belief - 1
    edge, end = np.uint64(graph.slot_start[slot]), np.uint64(graph.slot_start[slot + 1])
    while edge < end:
        incoming = _unless_fresh(state, like(state.accumulators, load(state.messages, edge)))
        store(state.messages, edge, _saturate(belief - incoming, tables.max_magnitude))
        edge = _following(edge)


@inlined
def _near_a_miss(graph: Any, tables: Any, state: Any, variable: int) -> Any:
    calm, slot = like(state.calm, -1), 3 * variable
    edge, end = np.uint64(graph.slot_start[slot]), np.uint64(graph.slot_start[slot + 3])
    while edge < end:
        calm = calm & load(state.calm, tables.edge_checks[edge])
        edge = _following(edge)
    return like(state.accumulators, calm ^ -1)


@inlined
def _prior(state: Any, shared: Any, own: Any, row: int) -> Any:
    """The choice is made at compile time, since a test in the loop would slow every decoder."""
    if own is None:
        return like(state.accumulators, shared)
    return load(own, row)


@inlined
def _bound_priors(links: Any, state: Any) -> None:
    """Turn the previous iteration's flags into the most that each prior can be."""
    none = like(state.bounds, state.no_bound)
    fresh = none & (load(state.running_bytes, 0) ^ -1)
    for variable in range(len(state.bounds)):
        link, end = np.uint64(links.starts[variable]), np.uint64(links.starts[variable + 1])
        bound = none
        while link < end:
            added = load(state.flags, links.far_ends[link])
            bound = least(bound, saturating_add(added, links.levels[link]))
            link = _following(link)
        store(state.bounds, variable, greatest(bound, fresh))


@inlined
def _fault_belief(tables: Any, state: Any, variable: int, accumulator: Any, kind: Any) -> Any:
    """It also sets the flags, the decision and the length. Numbers are as wide as in `kind`."""
    prior = like(kind, _prior(state, tables.slot_priors[variable, 0], state.priors, variable))
    if len(state.bounds):
        links, none = tables.links, like(kind, state.no_bound)
        running = like(kind, load(state.running_bytes, 0))
        mean = (like(kind, load(state.means, variable)) + accumulator) >> 1 & running
        store(state.means, variable, mean)
        added = where(mean + prior < links.suspect, links.gap, none)
        added = where(mean + prior < links.sure, 0, added)
        store(state.flags, variable, greatest(added, none & (running ^ -1)))
        prior = least(prior, like(kind, load(state.bounds, variable)))
    belief = accumulator + prior
    state.flips[3 * variable] = belief < 0
    _average(tables, state, 3 * variable, like(state.accumulators, belief))
    return belief


@inlined
def _update_in_bytes(graph: Any, tables: Any, state: Any, variable: int) -> None:
    """A fault with two edges and no memory needs no accumulator, and no wider numbers."""
    edge, running = np.uint64(graph.slot_start[3 * variable]), load(state.running_bytes, 0)
    first, second = load(state.messages, edge), load(state.messages, edge + np.uint64(1))
    accumulator = _saturate(first + second + 1, tables.max_accumulator) & running
    belief = _fault_belief(tables, state, variable, accumulator, state.messages)
    first, second = first & running ^ -1, second & running ^ -1
    store(state.messages, edge, _saturate(saturating_add(belief, first), tables.max_magnitude))
    edge += np.uint64(1)
    store(state.messages, edge, _saturate(saturating_add(belief, second), tables.max_magnitude))


@inlined
def update_variables(
    graph: Any, tables: Any, state: Any, fresh: Any, later: Any, focus: int
) -> None:
    """Take in the checks' messages, decide, and reply.

    `fresh` columns start from the priors, and `later` ones are past their first leg.
    """
    row = 0
    zero = like(state.accumulators, 0)
    store(state.running, 0, where(fresh, 0, zero - 1))
    store(state.running, 1, where(~later, 0, zero - 1))
    store(state.running_bytes, 0, load(state.running, 0))
    _bound_priors(tables.links, state)
    for variable in range(len(graph.slots)):
        slot, slots = 3 * variable, graph.slots[variable]
        if tables.fits_bytes and graph.slot_start[slot + 1] - graph.slot_start[slot] == 2:
            _update_in_bytes(graph, tables, state, variable)
            continue
        shared = tables.slot_priors[variable]
        factor = like(state.accumulators, tables.factors[0, variable])
        if later:
            change = factor ^ like(state.accumulators, load(state.factors, row))
            if focus:
                change = change & _near_a_miss(graph, tables, state, variable)
            factor = factor ^ (change & load(state.running, 1))
        row = row + 1 if row + 1 < len(state.factors) else 0
        a = _accumulate(graph, tables, state, slot, factor)
        if slots == 1:
            belief = _fault_belief(tables, state, variable, a, state.accumulators)
            _send(graph, tables, state, slot, belief)
            continue
        b = _accumulate(graph, tables, state, slot + 1, factor)
        c = _accumulate(graph, tables, state, slot + 2, factor) if slots == 3 else zero
        priors = (
            _prior(state, shared[0], state.priors, slot),
            _prior(state, shared[1], state.priors, slot + 1),
            _prior(state, shared[2], state.priors, slot + 2),
        )
        x, z = b + c + priors[0], a + c + priors[1]
        belief_a = a + _coupling(tables, x, c + priors[1], b + priors[2], zero)
        belief_b = b + _coupling(tables, z, a + priors[2], c + priors[0], zero)
        first, second = opaque(belief_a < 0), opaque(belief_b < 0)
        if slots == 3:
            y = a + b + priors[2]
            belief_c = c + _coupling(tables, y, b + priors[0], a + priors[1], zero)
            _send(graph, tables, state, slot + 2, belief_c)
            error, is_x = opaque(least(x, least(y, z)) < 0), opaque(x <= least(y, z))
            first, second = error & ~is_x, error & (is_x | opaque(y <= z))
        state.flips[slot], state.flips[slot + 1] = first, second
        state.flips[slot + 2] = first ^ second
        _average(tables, state, slot, belief_a)
        _average(tables, state, slot + 1, belief_b)
        _send(graph, tables, state, slot, belief_a)
        _send(graph, tables, state, slot + 1, belief_b)


@inlined
def _magnitude(message: Any) -> Any:
    return greatest(message, message ^ -1)


@inlined
def _tanh_pair(tables: Any, a: Any, b: Any) -> Any:
    near = _soft_min(tables, a, b)
    if tables.sum_matters:
        near = near + _correction(tables, saturating_add(saturating_add(a, b), 1))
    return greatest(near, 0)


@inlined
def _reply(state: Any, edge: Any, message: Any, other: Any, signs: Any) -> None:
    """`signs` is negative in the columns where all the signs and the syndrome have odd parity."""
    store(state.messages, edge, where((signs ^ message) < 0, other ^ -1, other))


@inlined
def _min_sum_check(tables: Any, state: Any, edges: Any, signs: Any) -> None:
    first = second = like(state.messages, tables.max_magnitude)
    index = np.uint64(0)
    while index < np.uint64(len(edges)):
        message = load(state.messages, edges[index])
        signs = signs ^ message
        second = least(second, greatest(first, _magnitude(message)))
        first = least(first, _magnitude(message))
        index = _following(index)
    index = np.uint64(0)
    while index < np.uint64(len(edges)):
        message = load(state.messages, edges[index])
        other = where(_magnitude(message) == first, second, first)
        _reply(state, edges[index], message, other, signs)
        index = _following(index)


@inlined
def _tanh_check_of_four(tables: Any, state: Any, edges: Any, signs: Any) -> None:
    """Four is the commonest weight, so its tree is kept in registers."""
    a, b = load(state.messages, edges[0]), load(state.messages, edges[1])
    c, d = load(state.messages, edges[2]), load(state.messages, edges[3])
    signs = signs ^ a ^ b ^ c ^ d
    left = _tanh_pair(tables, _magnitude(a), _magnitude(b))
    right = _tanh_pair(tables, _magnitude(c), _magnitude(d))
    _reply(state, edges[0], a, _tanh_pair(tables, right, _magnitude(b)), signs)
    _reply(state, edges[1], b, _tanh_pair(tables, right, _magnitude(a)), signs)
    _reply(state, edges[2], c, _tanh_pair(tables, left, _magnitude(d)), signs)
    _reply(state, edges[3], d, _tanh_pair(tables, left, _magnitude(c)), signs)


@inlined
def _tanh_check(tables: Any, state: Any, edges: Any, signs: Any) -> None:
    degree = np.uint64(len(edges))
    index = np.uint64(0)
    while index < degree:
        message = load(state.messages, edges[index])
        signs = signs ^ message
        store(state.tree, index, _magnitude(message))
        index = _following(index)
    place = tables.tree_start[degree]
    while index < np.uint64(4 * len(edges) - 6):
        a = load(state.tree, tables.tree[place])
        b = load(state.tree, tables.tree[place + np.uint64(1)])
        store(state.tree, index, _tanh_pair(tables, a, b))
        index, place = _following(index), place + np.uint64(2)
    index = np.uint64(0)
    while index < degree:
        other = load(state.tree, tables.tree[place + index])
        _reply(state, edges[index], load(state.messages, edges[index]), other, signs)
        index = _following(index)


@inlined
def _count_down(state: Any, check: int, missed: Any, focus: int) -> None:
    """The focus lags by an iteration, as the hardware's syndrome test does."""
    left = load(state.focus_left, check)
    running = like(state.focus_left, load(state.running, 0))
    store(state.calm, check, (left - 1) >> 7)
    store(state.focus_left, check, where(missed, focus, greatest(left - 1, 0)) & running)


@inlined
def update_checks(graph: Any, tables: Any, state: Any, focus: int) -> None:
    """Answer the variables' messages, and test their decisions."""
    for part in range(len(state.unsolved)):
        state.unsolved[part] = 0
    in_first_part = np.uint64(0)  # a register is quicker, and most graphs have no other part
    for check in range(len(graph.inputs)):
        index, end = np.uint64(graph.check_start[check]), np.uint64(graph.check_start[check + 1])
        edges = graph.check_edges[index:end]
        missed = state.syndrome[check]
        signs = where(missed, -1, like(state.messages, 0))
        while index < end:
            missed ^= state.flips[tables.check_slots[index]]
            index = _following(index)
        part = tables.check_parts[check]
        if part == 0:
            state.missed[check] = missed
            in_first_part |= missed
        elif part != INFORMER:
            state.missed[check] = missed
            state.unsolved[part] |= missed
        if focus:
            _count_down(state, check, missed, focus)
        # With fewer than three edges the two rules are the same.
        if not tables.tanh or len(edges) < 3:
            _min_sum_check(tables, state, edges, signs)
        elif len(edges) == 4:
            _tanh_check_of_four(tables, state, edges, signs)
        else:
            _tanh_check(tables, state, edges, signs)
    state.unsolved[0] = in_first_part
