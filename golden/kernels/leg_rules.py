"""The rules of `Legs` for compiled kernels, which say what a shot does after each decision."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.kernels.jit import inlined
from ewabp.golden.spec.legs import Legs

GO_ON, NEXT_LEG, RESTART, FINISHED = range(4)

_COUNTS = "iterations", "leg", "leg_end", "restarts", "solutions"
_SETS_OF_PARTS = "found", "waiting"
"""They have a solution, and they have had none since the last that was counted."""
_PROGRESS = np.dtype([(key, np.int64) for key in (*_COUNTS, *_SETS_OF_PARTS)])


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
    all_parts: int
    """A set of parts has a bit for each."""
    tie_margin: float = 0.0
    """A solution wins unless it is so much heavier than the best. Only `verify` sets it."""


def from_legs(legs: Legs, variables: int, parts: int) -> LegRules:
    limits = legs.count, legs.first_iter, legs.leg_iter, legs.total_iter, legs.solutions
    rules = legs.trust_iter, legs.restart_every, legs.focus, legs.guess, legs.untested
    return LegRules(*limits, *rules, *legs.level_pattern(variables), (1 << parts) - 1)


def new_progress(shots: int) -> NDArray[Any]:
    return np.zeros(shots, dtype=_PROGRESS)


@inlined
def begin(progress: Any) -> None:
    progress.iterations = -1
    progress.leg = progress.restarts = progress.solutions = progress.found = 0
    progress.waiting = -1


@inlined
def improved(legs: LegRules, progress: Any, solved: int, weights: Any, best: Any) -> int:
    """The `solved` parts whose decision is their best so far. Both arrays are by part."""
    better = 0
    for part in range(len(best)):
        is_lighter = legs.solutions > 1 and weights[part] < best[part] + legs.tie_margin
        if solved >> part & 1 and (is_lighter or not progress.found >> part & 1):
            best[part] = weights[part]
            better |= 1 << part
    progress.found |= solved
    return better


@inlined
def advance(legs: LegRules, progress: Any, solved: int) -> int:
    """Count a decision that has `solved` these parts, and return what to do next.

    A guess from fired checks can be the answer, but counts as solving nothing.
    """
    progress.iterations += 1
    done = progress.iterations
    if done == 0:
        progress.leg_end = legs.first_iter
    progress.waiting &= legs.all_parts & ~solved
    satisfied = progress.waiting == 0
    if satisfied:
        progress.waiting = -1
    progress.solutions += satisfied
    leg_over = satisfied or done == progress.leg_end
    if (
        (satisfied and (progress.solutions == legs.solutions or done <= legs.trust_iter))
        or done == legs.total_iter
        or (leg_over and progress.leg + 1 == legs.num_legs)
    ):
        return FINISHED
    if not leg_over:
        return GO_ON
    progress.leg += 1
    progress.leg_end = done + legs.leg_iter
    restarts = satisfied or (legs.restart_every > 0 and progress.leg % legs.restart_every == 0)
    progress.restarts += restarts
    return RESTART if restarts else NEXT_LEG


@inlined
def finish(
    legs: LegRules, progress: Any, shot: int, result: Any, later_legs: NDArray[np.int64]
) -> None:
    result.converged[shot] = not legs.all_parts & ~progress.found
    result.iterations[shot] = progress.iterations
    if len(later_legs):
        later_legs[shot, 0], later_legs[shot, 1] = progress.leg, progress.restarts
