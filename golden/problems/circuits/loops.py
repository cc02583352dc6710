"""A circuit's or an error model's main loop, with other numbers of turns."""

from typing import Any, NamedTuple

import stim


class Loop(NamedTuple):
    before: Any
    body: Any
    after: Any
    turns: int
    stride: int
    """Detectors per turn."""

    def with_turns(self, turns: int) -> Any:
        """The whole circuit or error model."""
        is_circuit = isinstance(self.body, stim.Circuit)
        whole = self.before.copy()
        whole.append(
            (stim.CircuitRepeatBlock if is_circuit else stim.DemRepeatBlock)(turns, self.body)
        )
        return whole + self.after


def main_loop(parsed: Any) -> Loop | None:
    """The outer loop with the most turns, among those that have detectors."""
    counts = [getattr(item, "repeat_count", 0) for item in parsed]
    for index in sorted(range(len(counts)), key=counts.__getitem__, reverse=True):
        if not counts[index]:
            break
        loop = Loop(
            parsed[:index], parsed[index].body_copy(), parsed[index + 1 :], counts[index], 0
        )
        if stride := loop.with_turns(loop.turns + 1).num_detectors - parsed.num_detectors:
            return loop._replace(stride=stride)
    return None
