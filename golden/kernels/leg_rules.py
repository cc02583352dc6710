"""The rules of `Legs` for compiled kernels, which say what a shot does after each decision."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.kernels.jit import inlined
from ewabp.golden.spec.legs import Legs

GO_ON, NEXT_LEG, RESTART, FINISHED = range(4)

_PROGRESS = np.dtype(
    [(key, np.int64) for key in ("iterations", "leg", "leg_end", "restarts", "solutions", "found")]
    + [("best_weight", np.float64)]
)


class LegRules(NamedTuple):
    num_legs: int
    first_iter: int
    leg_iter: int
    total_iter: int
    solutions: int
    trust_iter: int
    restart_every: int
    focus: int
    guess: bool
    untested: int
    pattern: NDArray[np.uint8]
    starts: NDArray[np.int64]
    tie_margin: float = 0.0
    """A solution wins unless it is so much heavier than the best. Only `verify` sets it."""


def from_legs(legs: Legs, variables: int) -> LegRules:
    limits = legs.count, legs.first_iter, legs.leg_iter, legs.total_iter, legs.solutions
    rules = legs.trust_iter, legs.restart_every, legs.focus, legs.guess, legs.untested
    return LegRules(*limits, *rules, *legs.level_pattern(variables))


def new_progress(shots: int) -> NDArray[Any]:
    return np.zeros(shots, dtype=_PROGRESS)


@inlined
def begin(progress: Any) -> None:
    progress.iterations = -1
    progress.leg = progress.restarts = progress.solutions = progress.found = 0


@inlined
def advance(
    legs: LegRules, progress: Any, satisfied: bool, weight: float, guessed: bool
) -> tuple[int, bool]:
    """Count a decision. Returns what to do next, and whether it is the answer so far.

    A decision that was `guessed` from fired checks can be the answer, but ends nothing.
    """
    progress.iterations += 1
    done = progress.iterations
    if done == 0:
        progress.leg_end = legs.first_iter
    keep = satisfied and (not progress.found or weight < progress.best_weight + legs.tie_margin)
    if keep:
        progress.best_weight = weight
    progress.found |= satisfied
    satisfied &= not guessed
    progress.solutions += satisfied
    leg_over = satisfied or done == progress.leg_end
    if (
        (satisfied and (progress.solutions == legs.solutions or done <= legs.trust_iter))
        or done == legs.total_iter
        or (leg_over and progress.leg + 1 == legs.num_legs)
    ):
        return FINISHED, keep or not progress.found
    if not leg_over:
        return GO_ON, keep
    progress.leg += 1
    progress.leg_end = done + legs.leg_iter
    restarts = satisfied or (legs.restart_every > 0 and progress.leg % legs.restart_every == 0)
    progress.restarts += restarts
    return RESTART if restarts else NEXT_LEG, keep


@inlined
def finish(progress: Any, shot: int, result: Any, later_legs: NDArray[np.int64]) -> None:
    result.converged[shot], result.iterations[shot] = progress.found != 0, progress.iterations
    if len(later_legs):
        later_legs[shot, 0], later_legs[shot, 1] = progress.leg, progress.restarts
