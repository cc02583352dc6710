"""When the folded core answers. `verify` holds the Verilog to it, cycle for cycle."""

from collections import deque
from collections.abc import Sequence

_STORING_CYCLES = 2
"""From taking a round's last beat until it can be fetched from the queue."""
_STARTING_CYCLES = 2
"""From fetching a window's last round to its first pass."""
OVERHEAD_CYCLES = _STORING_CYCLES + _STARTING_CYCLES + 1
"""What an idle core adds to a window's busy cycles, from its last beat in to its first out."""
HANDOVER_SLOTS = 8
"""A power of two. The first of two passes can be so many windows ahead, less one."""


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


class Timeline:
    """A core's answers from a reset on. `busy` has one entry per pass."""

    def __init__(self, began: int = 0) -> None:
        self._handed = began
        self._offered = deque([began] * (HANDOVER_SLOTS - 1), HANDOVER_SLOTS - 1)

    def due(self, rounds: int, complete: int, busy: Sequence[int], output_free: int) -> int:
        """`answer_cycle` of the next window. Follow it with `offered`."""
        began = self._offered[-1]
        if len(busy) > 1:  # the first pass answers into the handover, once that has room
            self._handed = answer_cycle(self._handed, rounds, complete, busy[0], self._offered[0])
            began = max(began, self._handed)
        return answer_cycle(began, rounds, complete, busy[-1], output_free)

    def offered(self, cycle: int) -> None:
        self._offered.append(cycle)
        self._handed = min(self._handed, cycle)


def unhindered_answers(
    sizes: Sequence[int], complete: Sequence[int], busy: Sequence[Sequence[int]]
) -> list[int]:
    """The cycle of each window's answer, where answers of one beat are taken at once."""
    answers, cycle, timeline = [], 0, Timeline()
    for window in zip(sizes, complete, busy, strict=True):
        cycle = timeline.due(*window, cycle)
        timeline.offered(cycle)
        answers.append(cycle)
    return answers


def idle_delay(rounds: int, busy: Sequence[int]) -> int:
    """From a window's last beat to its answer, on a core with no backlog."""
    return Timeline().due(rounds, rounds, busy, 0) - rounds


def cycles_in_a_backlog(sizes: Sequence[int], busy: Sequence[Sequence[int]]) -> int:
    """For some windows, when all their rounds are waiting."""
    return unhindered_answers(sizes, [-_STORING_CYCLES] * len(sizes), busy)[-1]
