"""Finding the inputs that drive a decoder to its limits, which sampling may never draw."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.models import Saturation
from ewabp.hw.designs.design import Design

_CANDIDATES, _GENERATIONS, _PARENTS = 64, 40, 8


class Measures(NamedTuple):
    """What the model does with a batch of inputs, each a row of `width` bits."""

    width: int
    iterations: Callable[[Bytes], NDArray[np.int64]]
    saturation: Callable[[Bytes], Saturation]


@dataclass(frozen=True)
class Coverage:
    """How far the inputs drove the decoder."""

    iterations: int
    iteration_limit: int
    legs: int
    """At least so many ran in one shot."""
    legs_at_the_limit: int
    saturated_messages: bool
    saturated_accumulators: bool

    @classmethod
    def of(cls, design: Design, iterations: int, saturation: Saturation | None) -> "Coverage":
        rules = design.spec.legs

        passes = design.max_iterations // rules.max_iterations

        def legs(of_all_passes: int) -> int:
            taken = -(-of_all_passes // passes)
            return min(rules.count, 1 + max(0, -(-(taken - rules.first_iter) // rules.leg_iter)))

        limit, counts = design.max_iterations, saturation or Saturation(0, 0, 0, 0)
        saturated = counts.saturated_messages > 0, counts.saturated_accumulators > 0
        return cls(iterations, limit, legs(iterations), legs(limit), *saturated)

    def __str__(self) -> str:
        goals = {"the iteration limit": self.iterations >= self.iteration_limit}
        if self.legs_at_the_limit > 1:
            goals[f"leg {self.legs_at_the_limit}"] = self.legs >= self.legs_at_the_limit
        goals["saturated messages"] = self.saturated_messages
        goals["saturated accumulators"] = self.saturated_accumulators
        reached, missed = ([g for g in goals if goals[g] == met] for met in (True, False))
        lines = [f"the stimulus reached {', '.join(reached)}"] if reached else []
        if missed:
            legs = f", in {self.legs} or more legs" if self.legs > 1 else ""
            longest = f"; it took at most {self.iterations:,} iterations{legs}"
            is_short = self.iterations < self.iteration_limit
            lines.append(f"the stimulus could not reach {' or '.join(missed)}{longest * is_short}")
        return "\n".join(lines)


def hard_inputs(measures: Measures, limit: int, seed: int) -> Bytes:
    """Up to three: the longest to decode, and if it does not, some that saturate.

    The first candidates range from sparse to dense. Later ones are the longest, slightly changed.
    """
    random, shape = np.random.default_rng([seed, _CANDIDATES]), (_CANDIDATES, measures.width)
    density = np.geomspace(min(0.5, 1 / measures.width), 0.5, _CANDIDATES)[:, np.newaxis]
    first = pool = (random.random(shape) < density).astype(np.uint8)
    lengths = measures.iterations(pool)
    for _ in range(_GENERATIONS):
        if lengths.max() >= limit:
            break
        best = np.argsort(-lengths, kind="stable")[:_PARENTS]
        changed = np.resize(pool[best], shape) ^ (random.random(shape) < density)
        pool = np.vstack([changed, pool[best]])
        lengths = np.concatenate([measures.iterations(changed), lengths[best]])

    found = pool[[lengths.argmax()]]
    for count in ("saturated_messages", "saturated_accumulators"):
        if not getattr(measures.saturation(found), count):
            rows = np.vstack([first, pool])
            while len(rows) > 1:
                half, rest = np.array_split(rows, 2)
                rows = half if getattr(measures.saturation(half), count) else rest
            if getattr(measures.saturation(rows), count):
                found = np.vstack([found, rows])
    return found
