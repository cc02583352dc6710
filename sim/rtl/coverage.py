"""What a run's stimulus reached, and what it did not."""

from collections.abc import Mapping

from ewabp.hw.interface.core import Core
from ewabp.sim.rtl.search import Found


def coverage_of(
    core: Core, iterations: int, found: Found, has_ties: bool, resets: Mapping[str, int]
) -> str:
    """`iterations` are the slowest answer's, and `resets` are counted by the core's state."""
    legs, most_legs = _legs(core, iterations), _legs(core, core.max_iterations)
    goals = {"the iteration limit": iterations >= core.max_iterations}
    if most_legs > 1:
        goals[f"leg {most_legs}"] = legs >= most_legs
    goals["saturated messages"] = bool(found.saturation.saturated_messages)
    goals["saturated accumulators"] = bool(found.saturation.saturated_accumulators)
    if core.decoder.spec.legs.solutions > 1:
        goals["a tie between solutions"] = has_ties
    goals |= found.links
    goals |= {f"a reset {state}": False for state, count in resets.items() if not count}

    reached = [goal for goal, is_met in goals.items() if is_met]
    lines = [f"the stimulus reached {', '.join(reached)}"] if reached else []
    if missed := [goal for goal, is_met in goals.items() if not is_met]:
        in_legs = f", in {legs} or more legs" if legs > 1 else ""
        longest = f"; it took at most {iterations:,} iterations{in_legs}"
        is_short = iterations < core.max_iterations
        lines.append(f"the stimulus could not reach {' or '.join(missed)}{longest * is_short}")
    if counts := [f"{count:,} {state}" for state, count in resets.items() if count]:
        lines.append(f"resets, each followed by checked work: {', '.join(counts)}")
    return "\n".join(lines)


def _legs(core: Core, iterations: int) -> int:
    """At least so many ran in one pass, if all passes together took these iterations."""
    spec, rules = core.decoder.spec, core.decoder.spec.legs
    taken = -(-iterations // max(1, core.max_iterations // spec.max_iterations))
    return min(rules.count, 1 + max(0, -(-(taken - rules.first_iter) // rules.leg_iter)))
