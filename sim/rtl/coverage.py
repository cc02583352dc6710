"""What a run's stimulus reached, and what it did not."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ewabp.golden.decoders.models import Saturation
from ewabp.hw.interface.core import Core


@dataclass(frozen=True)
class Coverage:
    iterations: int
    iteration_limit: int
    legs: int
    """At least so many ran in one shot."""
    legs_at_the_limit: int
    saturated_messages: bool
    saturated_accumulators: bool
    ties: bool | None = None
    """Whether a tie between solutions decided an answer. None if there is only one solution."""
    resets: Mapping[str, int] = field(default_factory=dict)
    """How many came in each state of the core. One reset can count in several."""

    @classmethod
    def of(
        cls,
        core: Core,
        iterations: int,
        saturation: Saturation,
        ties: bool,
        resets: Mapping[str, int],
    ) -> "Coverage":
        rules, limit = core.decoder.spec.legs, core.max_iterations
        passes = max(1, limit // core.decoder.spec.max_iterations)

        def legs(of_all_passes: int) -> int:
            taken = -(-of_all_passes // passes)
            return min(rules.count, 1 + max(0, -(-(taken - rules.first_iter) // rules.leg_iter)))

        saturated = bool(saturation.saturated_messages), bool(saturation.saturated_accumulators)
        tied = ties if rules.solutions > 1 else None
        return cls(iterations, limit, legs(iterations), legs(limit), *saturated, tied, resets)

    def __str__(self) -> str:
        goals = {"the iteration limit": self.iterations >= self.iteration_limit}
        if self.legs_at_the_limit > 1:
            goals[f"leg {self.legs_at_the_limit}"] = self.legs >= self.legs_at_the_limit
        goals["saturated messages"] = self.saturated_messages
        goals["saturated accumulators"] = self.saturated_accumulators
        if self.ties is not None:
            goals["a tie between solutions"] = self.ties
        goals |= {f"a reset {state}": False for state, count in self.resets.items() if not count}
        reached, missed = ([g for g in goals if goals[g] == met] for met in (True, False))
        lines = [f"the stimulus reached {', '.join(reached)}"] if reached else []
        if missed:
            legs = f", in {self.legs} or more legs" if self.legs > 1 else ""
            longest = f"; it took at most {self.iterations:,} iterations{legs}"
            is_short = self.iterations < self.iteration_limit
            lines.append(f"the stimulus could not reach {' or '.join(missed)}{longest * is_short}")
        if resets := [f"{count:,} {state}" for state, count in self.resets.items() if count]:
            lines.append(f"resets, each followed by checked work: {', '.join(resets)}")
        return "\n".join(lines)
