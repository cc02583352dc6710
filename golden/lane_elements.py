"""`arithmetic`, for 64 shots at once: one pass over the variables, and one over the checks.

Messages live in one array, in which each pass overwrites those of the other direction.
"""

from typing import Any

import numpy as np

from ewabp.golden.jit import inlined
from ewabp.golden.lanes import greatest, least, like, load, lookup, saturating_add, store, where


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
def _accumulate(graph: Any, tables: Any, state: Any, slot: Any, factor: Any, fresh: Any) -> Any:
    start, end = graph.slot_start[slot], graph.slot_start[slot + 1]
    degree, shift = np.int64(end) - np.int64(start), tables.alpha_bits
    half = 1 << shift - 1
    total = like(state.accumulators, 0)
    for edge in range(start, end):
        total = total + like(state.accumulators, load(state.messages, edge))
    row = tables.slot_row[slot]
    value = load(state.accumulators, row)
    if tables.gamma < 0:
        value = ((value * factor + half * (degree + 1)) >> shift) + total
    else:
        momentum = load(state.momentum, row) * (2 * tables.gamma)
        gradient = ((value - total) * 2 - degree) * (2 * half - tables.gamma)
        momentum = (momentum + gradient + 2 * half) >> shift + 1
        momentum = _saturate(momentum, 2 * tables.max_accumulator + 1)
        store(state.momentum, row, where(fresh, 0, momentum))
        value = value - ((momentum * factor + half) >> shift)
    value = where(fresh, 0, _saturate(value, tables.max_accumulator))
    store(state.accumulators, row, value)
    return value


@inlined
def _send(graph: Any, tables: Any, state: Any, slot: Any, belief: Any, fresh: Any) -> None:
    belief = belief - 1
    for edge in range(graph.slot_start[slot], graph.slot_start[slot + 1]):
        incoming = like(state.accumulators, where(fresh, 0, load(state.messages, edge)))
        store(state.messages, edge, _saturate(belief - incoming, tables.max_magnitude))


@inlined
def update_variables(graph: Any, tables: Any, state: Any, fresh: Any) -> None:
    """Take in the checks' messages, decide, and reply. `fresh` lanes start from the priors."""
    zero = like(state.accumulators, 0)
    for variable in range(len(graph.slots)):
        slot, slots = 3 * variable, graph.slots[variable]
        factor = like(state.accumulators, load(state.factors, variable))
        priors = tables.slot_priors[variable]
        a = _accumulate(graph, tables, state, slot, factor, fresh)
        if slots == 1:
            belief = a + priors[0]
            state.flips[slot] = belief < 0
            _send(graph, tables, state, slot, belief, fresh)
            continue
        b = _accumulate(graph, tables, state, slot + 1, factor, fresh)
        c = _accumulate(graph, tables, state, slot + 2, factor, fresh) if slots == 3 else zero
        x, z = b + c + priors[0], a + c + priors[1]
        belief_a = a + _coupling(tables, x, c + priors[1], b + priors[2], zero)
        belief_b = b + _coupling(tables, z, a + priors[2], c + priors[0], zero)
        first, second = belief_a < 0, belief_b < 0
        if slots == 3:
            y = a + b + priors[2]
            belief_c = c + _coupling(tables, y, b + priors[0], a + priors[1], zero)
            _send(graph, tables, state, slot + 2, belief_c, fresh)
            error, is_x = least(x, least(y, z)) < 0, x <= least(y, z)
            first, second = error & ~is_x, error & (is_x | (y <= z))
        state.flips[slot], state.flips[slot + 1] = first, second
        state.flips[slot + 2] = first ^ second
        _send(graph, tables, state, slot, belief_a, fresh)
        _send(graph, tables, state, slot + 1, belief_b, fresh)


@inlined
def _magnitude(message: Any) -> Any:
    return greatest(message, message ^ -1)


@inlined
def _signed(magnitude: Any, negative: Any) -> Any:
    return where(negative, magnitude ^ -1, magnitude)


@inlined
def _tanh_pair(tables: Any, a: Any, b: Any) -> Any:
    far = _correction(tables, saturating_add(saturating_add(a, b), 1))
    return greatest(_soft_min(tables, a, b) + far, 0)


@inlined
def _min_sum_check(tables: Any, state: Any, edges: Any, parity: Any) -> None:
    first = second = like(state.messages, tables.max_magnitude)
    for edge in edges:
        message = load(state.messages, edge)
        parity ^= message < 0
        second = least(second, greatest(first, _magnitude(message)))
        first = least(first, _magnitude(message))
    for edge in edges:
        message = load(state.messages, edge)
        other = where(_magnitude(message) == first, second, first)
        store(state.messages, edge, _signed(other, parity ^ (message < 0)))


@inlined
def _tanh_check(tables: Any, state: Any, edges: Any, parity: Any) -> None:
    degree = len(edges)
    for index in range(degree):
        message = load(state.messages, edges[index])
        parity ^= message < 0
        store(state.tree, index, _magnitude(message))
    start = tables.tree_start[degree]
    pairs = 3 * (degree - 2)
    for index in range(pairs):
        a = load(state.tree, tables.tree[start + 2 * index])
        b = load(state.tree, tables.tree[start + 2 * index + 1])
        store(state.tree, degree + index, _tanh_pair(tables, a, b))
    for index in range(degree):
        other = load(state.tree, tables.tree[start + 2 * pairs + index])
        negative = parity ^ (load(state.messages, edges[index]) < 0)
        store(state.messages, edges[index], _signed(other, negative))


@inlined
def update_checks(graph: Any, tables: Any, state: Any) -> Any:
    """Answer the variables' messages. Returns the lanes whose decision misses the syndrome."""
    unsatisfied = np.uint64(0)
    for check in range(len(graph.inputs)):
        edges = graph.check_edges[graph.check_start[check] : graph.check_start[check + 1]]
        fired = missed = state.syndrome[check]
        for edge in edges:
            missed ^= state.flips[graph.edge_slot[edge]]
        unsatisfied |= missed
        # With fewer than three edges the two rules are the same.
        if tables.tanh and len(edges) > 2:
            _tanh_check(tables, state, edges, fired)
        else:
            _min_sum_check(tables, state, edges, fired)
    return unsatisfied
