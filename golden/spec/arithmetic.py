"""Each element's integer arithmetic, in plain Python. It reads like docs/specification.md.

A message code k stands for the LLR (k + 1/2) * step, so there is no zero and ~k is its negation.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeVar

from ewabp.golden.spec.integer_spec import Format

T = TypeVar("T")


def saturate(value: int, bits: int) -> int:
    return max(-(1 << bits - 1), min((1 << bits - 1) - 1, value))


def magnitude(message: int) -> int:
    return ~message if message < 0 else message


def correction(fmt: Format, distance: int) -> int:
    """ln(1 + exp(-distance)), by table."""
    return fmt.table[min(distance >> fmt.table_shift, len(fmt.table) - 1)]


def soft_min(fmt: Format, a: int, b: int) -> int:
    """-ln(exp(-a) + exp(-b))."""
    return min(a, b) - correction(fmt, abs(a - b))


def tanh_pair(fmt: Format, a: int, b: int) -> int:
    """2 atanh(tanh(a/2) tanh(b/2)), on magnitudes."""
    return max(0, soft_min(fmt, a, b) + correction(fmt, a + b + 1))


@cache
def sum_matters(fmt: Format) -> bool:
    """Whether `tanh_pair` ever needs its second look-up. With coarse steps it does not."""
    reach = min(fmt.max_magnitude + 1, len(fmt.table) << fmt.table_shift)
    return fmt.table[-1] != 0 or any(
        tanh_pair(fmt, a, b) != max(0, soft_min(fmt, a, b))
        for a in range(reach)
        for b in range(a, reach - a)
    )


def all_but_one(values: Sequence[T], combine: Callable[[T, T], T]) -> list[T]:
    """For each of two or more values, all the others combined, along a tree of neighbours.

    `tanh_pair` rounds, so the order matters; the engine and the hardware take theirs from here.
    """
    if len(values) == 2:
        return [values[1], values[0]]
    pairs = [values[index : index + 2] for index in range(0, len(values), 2)]
    outside = all_but_one(
        [combine(*pair) if len(pair) == 2 else pair[0] for pair in pairs], combine
    )
    others: list[T] = []
    for pair, rest in zip(pairs, outside, strict=True):
        others += [combine(rest, pair[1]), combine(rest, pair[0])] if len(pair) == 2 else [rest]
    return others


def check_messages(fmt: Format, syndrome: int, incoming: Sequence[int]) -> list[int]:
    magnitudes = [magnitude(message) for message in incoming]
    if len(incoming) < 2:
        others = [fmt.max_magnitude] * len(incoming)
    elif fmt.check_rule == "tanh":
        others = all_but_one(magnitudes, lambda a, b: tanh_pair(fmt, a, b))
    else:
        others = all_but_one(magnitudes, min)
    parity = (syndrome + sum(message < 0 for message in incoming)) % 2
    return [
        ~other if parity != (message < 0) else other
        for message, other in zip(incoming, others, strict=True)
    ]


def ewa_prior(fmt: Format, accumulator: int, factor: int) -> int:
    """The EWA prior register: (1 - alpha) A, the prior's distance from the channel's, in halves."""
    return factor * accumulator >> fmt.alpha_bits - 1


def ewa_update(fmt: Format, prior: int, incoming: Sequence[int]) -> int:
    halves = prior + sum(2 * message + 1 for message in incoming)
    return saturate(halves + 1 >> 1, fmt.accumulator_bits)


def momentum_update(
    fmt: Format, accumulator: int, momentum: int, factor: int, incoming: Sequence[int]
) -> tuple[int, int]:
    """The next accumulator and momentum register."""
    shift, gamma = fmt.alpha_bits, fmt.gamma
    one = 1 << shift
    twice_gradient = 2 * (accumulator - sum(incoming)) - len(incoming)
    momentum = (2 * gamma * momentum + (one - gamma) * twice_gradient + one) >> shift + 1
    momentum = saturate(momentum, fmt.accumulator_bits + 1)
    step = (factor * momentum + one // 2) >> shift
    return saturate(accumulator - step, fmt.accumulator_bits), momentum


def coupling(fmt: Format, priors: Sequence[int], sums: Sequence[int], slot: int) -> int:
    """What the priors and the other two slots add to a slot's accumulator to make its lambda."""
    j, k = (slot + 1) % 3, (slot + 2) % 3
    anticommutes = soft_min(fmt, priors[j] + sums[k], priors[k] + sums[j])
    return anticommutes - soft_min(fmt, 0, priors[slot] + sums[j] + sums[k])


def beliefs(fmt: Format, priors: Sequence[int], accumulators: Sequence[int]) -> list[int]:
    """The paper's lambda for each slot. A qubit has three priors, by slot; a fault has one."""
    if len(accumulators) == 1:
        return [accumulators[0] + priors[0]]
    sums = [*accumulators, 0][:3]
    return [
        accumulator + coupling(fmt, priors, sums, slot)
        for slot, accumulator in enumerate(accumulators)
    ]


def running_mean(mean: int, value: int) -> int:
    """After one more iteration. The finisher's lengths and a piece's flags come from such means."""
    return mean + value >> 1


def variable_message(fmt: Format, belief: int, incoming: int) -> int:
    return saturate(belief + ~incoming, fmt.bits)


def hard_decision(
    fmt: Format, priors: Sequence[int], accumulators: Sequence[int]
) -> tuple[bool, bool]:
    """Whether the likeliest error anticommutes with the Paulis of slots 0 and 1."""
    if len(accumulators) < 3:
        first, second, *_ = *beliefs(fmt, priors, accumulators), 0
        return first < 0, second < 0
    x, z, y = (priors[slot] + sum(accumulators) - accumulators[slot] for slot in range(3))
    if min(x, y, z) >= 0:
        return False, False
    if x <= min(y, z):
        return False, True
    return True, y <= z
