"""When the folded core answers. `verify` holds the Verilog to it, cycle for cycle."""

from collections.abc import Sequence

_STORING_CYCLES = 2
"""From taking a round's last beat until it can be fetched from the queue."""
_STARTING_CYCLES = 2
"""From fetching a window's last round to its first pass."""
OVERHEAD_CYCLES = _STORING_CYCLES + _STARTING_CYCLES + 1
"""What an idle core adds to a window's busy cycles, from its last beat in to its first out."""


def answer_cycle(began: int, rounds: int, complete: int, busy: int, output_free: int) -> int:
    """The first cycle in which a window's answer is offered, and in which the next one begins.

    Args:
        began: the same of the previous window, or the first cycle after reset.
        rounds: in the window.
        complete: the cycle in which the last beat of its last round is taken.
        busy: `Folding.busy_cycles`.
        output_free: the cycle in which the last beat of the previous answer is taken.
    """
    fetched = max(began + rounds - 1, complete + _STORING_CYCLES)
    return max(fetched + _STARTING_CYCLES + busy, output_free) + 1


def cycles_in_a_backlog(busy: int, rounds: int) -> int:
    """From one answer to the next, when all the window's rounds are waiting."""
    return answer_cycle(0, rounds, -_STORING_CYCLES, busy, 0)


def unhindered_answers(
    sizes: Sequence[int], complete: Sequence[int], busy: Sequence[int]
) -> list[int]:
    """`answer_cycle` of each window in turn, where answers of one beat are taken at once."""
    answers, cycle = [], 0
    for window in zip(sizes, complete, busy, strict=True):
        cycle = answer_cycle(cycle, *window, cycle)
        answers.append(cycle)
    return answers
