"""The stages of the streaming core's pipeline, and the cycles that follow from them."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from ewabp.golden.spec.round_constants import RoundConstants
from ewabp.hw.shell.timing import Cycles
from ewabp.hw.streaming.parts import Parts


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


@dataclass(frozen=True, eq=False)
class PipelineTiming:
    constants: RoundConstants
    extra_stages: int
    """The checks have so many more stages, for a faster clock. They come before ADDRESS."""

    @cached_property
    def parts(self) -> Parts:
        return Parts.of(self.constants)

    @property
    def sweep_cycles(self) -> int:
        """A sweep takes a cycle per round, but must wait until its first messages are written."""
        return max(self.constants.windows.size, Stage.MESSAGES + 1 - self.first_stage)

    @property
    def first_stage(self) -> int:
        return Stage.ADDRESS - self.extra_stages

    @property
    def verdict_stage(self) -> int:
        """A sweep is judged while its last round is at this stage."""
        return Stage.MISSES + WEIGHING_STAGES * (self.constants.spec.legs.solutions > 1) + 1

    @property
    def cycles(self) -> Cycles:
        """A leg begins only after the verdict that ends the one before."""
        return Cycles(self.sweep_cycles, per_leg=self.verdict_stage - self.first_stage)
