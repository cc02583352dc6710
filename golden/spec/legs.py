"""When a decoder changes its alphas, starts again and stops.

Every algorithm is a sequence of legs: one for EWAInit-BP, a ladder for AEWA-BP, many for
`ewa-relay`. The models and the hardware all follow the same `Legs`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.validation import whole_number

MAX_ITERATIONS = 1_000_000
MAX_FOCUS = 127


class Most(NamedTuple):
    """Bounds on what one shot can contain, from which the cores' worst cases follow."""

    earlier_solutions: int
    """Solutions that do not end the shot."""
    later_legs: int
    restarts: int


@dataclass(frozen=True, kw_only=True)
class Legs:
    """A leg ends at its iteration limit or at a solution.

    Each variable has a few levels of alpha. Without a `ring`, leg l uses level l. With one, leg 0
    uses level 0, and variable v in a later leg l uses level 1 + ring[(v + l) % len(ring)].
    """

    count: int = 1
    first_iter: int
    leg_iter: int
    total_iter: int
    solutions: int = 1
    trust_iter: int = 0
    """A solution found within this many iterations ends the shot."""
    restart_every: int = 1
    """A leg starts afresh if its number is a multiple of this (0: none is), or after a solution."""
    ring: tuple[int, ...] = ()
    focus: int = 0
    """If not 0, a variable keeps level 0 unless a check of its own was missed so recently."""
    guess: bool = False
    """Decision 0 is the local guess, and not the priors' own decision."""
    untested: int = 0
    """A solution may miss the last so many checks, which are those of a window's open top."""

    def __post_init__(self) -> None:
        for name in ("count", "first_iter", "leg_iter", "total_iter", "solutions"):
            whole_number(name, getattr(self, name), 1, 11 * MAX_ITERATIONS)
        for name in ("trust_iter", "restart_every"):
            whole_number(name, getattr(self, name), 0, MAX_ITERATIONS)
        whole_number("untested", self.untested, 0, 2**32)
        whole_number("focus", self.focus, 0, MAX_FOCUS if self.ring else 0)
        if not isinstance(self.guess, bool) or (self.guess and self.solutions == 1):
            raise InputError(f"guess is {self.guess!r} with {self.solutions} solutions")
        ring = tuple(whole_number("ring", level, 0, 255) for level in self.ring)
        object.__setattr__(self, "ring", ring)

    @property
    def num_levels(self) -> int:
        return 2 + max(self.ring) if self.ring else self.count

    @property
    def max_iterations(self) -> int:
        return min(self.total_iter, self.first_iter + (self.count - 1) * self.leg_iter)

    def level(self, leg: int, variable: int) -> int:
        if self.ring and leg:
            return 1 + self.ring[(variable + leg) % len(self.ring)]
        return leg

    def restarts(self, leg: int) -> bool:
        """Whether a leg that follows an unsolved one starts afresh."""
        return self.restart_every > 0 and leg % self.restart_every == 0

    def scheduled_restarts(self, later_legs: int) -> int:
        return later_legs // self.restart_every if self.restart_every else 0

    def most_within(self, iterations: int) -> Most:
        solved = min(self.solutions - 1, max(0, iterations - self.trust_iter - 1))
        timed_out = max(0, iterations - 1) // min(self.first_iter, self.leg_iter)
        later = min(self.count - 1, solved + timed_out)
        return Most(solved, later, min(later, solved + self.scheduled_restarts(later)))

    def level_pattern(self, variables: int) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        """`level` for kernels: variable v in leg l has level pattern[starts[l] + v]."""
        legs = np.arange(self.count, dtype=np.int64)
        if not self.ring:
            return np.repeat(legs, variables).astype(np.uint8), legs * variables
        later = 1 + np.resize(self.ring, len(self.ring) + variables)
        pattern = np.concatenate([np.zeros(variables), later]).astype(np.uint8)
        return pattern, np.where(legs == 0, 0, variables + legs % len(self.ring))
