"""When the streaming core does what. `verify` holds the Verilog to it, cycle for cycle.

Stored designs come with Verilog that has this timing, so a change needs an option of its own.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.decoders.sliding import Effort
from ewabp.golden.spec.round_constants import RoundConstants


class Stage(IntEnum):
    """A round enters the pipeline in each cycle. A stage is named for what its registers hold."""

    ADDRESS = 0
    """The round's address in the memories."""
    READ = 1
    """Its messages to the checks, and its syndrome."""
    MINIMA = 2
    REPLIES = 3
    """The checks' replies, and the variables' old accumulators."""
    EWA_PRIORS = 4
    """The next round is now at REPLIES, so a variable has the replies from both rounds."""
    ACCUMULATORS = 5
    BELIEFS = 6
    MESSAGES = 7
    """The new messages, and the decisions."""
    MISSES = 8
    """The checks that the decisions leave unsatisfied."""


WEIGHING_STAGES = 2
FINISHER_STAGES = 2
"""A core with the finisher has at least so many extra stages."""
_STORING_CYCLES = 2
"""From taking a round's last beat until it can be fetched from the queue."""
_STARTING_CYCLES = 2
"""From fetching a window's last round to its first sweep."""
OVERHEAD_CYCLES = _STORING_CYCLES + _STARTING_CYCLES + 1
"""What an idle core adds to a window's busy cycles, from its last beat in to its first out."""


@dataclass(frozen=True, eq=False)
class Timing:
    """The timing of one pass. That of a second pass also knows the first's."""

    constants: RoundConstants
    extra_stages: int = 0
    """The checks have so many more stages, for a faster clock. They come before ADDRESS."""

    @property
    def passes(self) -> list["Timing"]:
        return [Timing(each, self.extra_stages) for each in self.constants.passes]

    @property
    def sweep_cycles(self) -> int:
        """A sweep takes a cycle per round, but must wait until its first messages are written."""
        return max(self.constants.windows.size, Stage.MESSAGES + 1 - self.first_stage)

    @property
    def first_stage(self) -> int:
        return Stage.ADDRESS - self.extra_stages

    @property
    def verdict_cycles(self) -> int:
        return self.verdict_stage - self.first_stage

    @property
    def verdict_stage(self) -> int:
        """A sweep is judged while its last round is at this stage."""
        return Stage.MISSES + WEIGHING_STAGES * (self.constants.spec.legs.solutions > 1) + 1

    def busy_cycles(self, iterations: Any, later_legs: Any, restarts: Any) -> Any:
        """The cycles from a window's first sweep to its last verdict. A fresh start is a sweep."""
        sweeps = 1 + iterations + restarts
        return self.sweep_cycles * sweeps + self.verdict_cycles * (1 + later_legs)

    def busy_by_pass(self, efforts: Sequence[Effort]) -> NDArray[np.int64]:
        """One window's busy cycles, by experiment and pass."""
        pairs = zip(self.passes, efforts, strict=True)
        return np.transpose([each.busy_cycles(*effort) for each, effort in pairs])

    def most_busy_cycles(self, iterations: int) -> int:
        spec = self.constants.spec
        iterations = min(iterations, spec.max_iterations)
        finishing = max(0, iterations - spec.legs.max_iterations)  # each sweep may have to wait
        most = spec.legs.most_within(iterations - finishing)
        return int(self.busy_cycles(iterations, most.later_legs + finishing, most.restarts))

    def unhindered_answers(
        self, sizes: Sequence[int], complete: Sequence[int], busy: Sequence[Sequence[int]]
    ) -> list[int]:
        """The cycle of each window's answer, where answers of one beat are taken at once."""
        answers, cycle, timeline = [], 0, Timeline(self)
        for window in zip(sizes, complete, busy, strict=True):
            cycle = timeline.due(*window, cycle)
            timeline.offered(cycle)
            answers.append(cycle)
        return answers

    def idle_delay(self, rounds: int, busy: Sequence[int]) -> int:
        """The cycles from a window's last beat to its answer, on a core with no backlog."""
        return Timeline(self).due(rounds, rounds, busy, 0) - rounds

    def cycles_in_a_backlog(self, sizes: Sequence[int], busy: Sequence[Sequence[int]]) -> int:
        """The cycles that some windows take when all their rounds are already waiting."""
        return self.unhindered_answers(sizes, [-_STORING_CYCLES] * len(sizes), busy)[-1]


class Timeline:
    """The cycles of a core's answers, from a reset on."""

    def __init__(self, timing: Timing, began: int = 0) -> None:
        ahead = timing.constants.handover_slots - 1
        self._handed, self._offered = began, deque([began] * ahead, ahead)

    def due(self, rounds: int, complete: int, busy: Sequence[int], output_free: int) -> int:
        """The first cycle in which the next window's answer is offered. Follow it with `offered`.

        Args:
            rounds: in the window.
            complete: the cycle in which the last beat of its last round is taken.
            busy: its `Timing.busy_cycles`, by pass.
            output_free: the cycle in which the last beat of the previous answer is taken.
        """

        def answered(began: int, cycles: int, free: int) -> int:
            fetched = max(began + rounds - 1, complete + _STORING_CYCLES)
            return max(fetched + _STARTING_CYCLES + cycles, free) + 1

        began = self._offered[-1]
        if len(busy) > 1:  # the first pass answers into the handover, once that has room
            self._handed = answered(self._handed, busy[0], self._offered[0])
            began = max(began, self._handed)
        return answered(began, busy[-1], output_free)

    def offered(self, cycle: int) -> None:
        self._offered.append(cycle)
        self._handed = min(self._handed, cycle)
