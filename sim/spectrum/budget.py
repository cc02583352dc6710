"""How much decoding a spectrum gets, and which weights it goes to.

Effort is counted in shots or iterations, never in seconds, so that a seed decides the result.
"""

from collections.abc import Sequence
from dataclasses import replace

from ewabp.golden.decoders.models import FixedDecoder
from ewabp.sim.spectrum.tallies import Tally, visited_rate
from ewabp.sim.spectrum.weights import Floats
from ewabp.sim.studies.points import Point

# Work is edges times iterations. This much takes the SIMD engine a few minutes on one core.
_DEFAULT_WORK = 2**38
_SLOWNESS_OF_OTHER_DECODERS = 32
_OVERHEAD_IN_ITERATIONS = 3
_MOST_ENUMERATED_UNASKED = 2**22
_GOOD_RELATIVE_WIDTH = 0.2
_MOST_FIRST_SHOTS = 1024


class Budget:
    """Either `shots` sampled errors, or a fixed amount of work that ends at a good interval.

    Attributes:
        first_shots: what a sampled weight gets on its first visit.
    """

    def __init__(self, point: Point, shots: int | None, expected_weights: int) -> None:
        self._in_shots = shots is not None
        if shots is None:
            slowness = 1 if isinstance(point.decoder, FixedDecoder) else _SLOWNESS_OF_OTHER_DECODERS
            self._left = _DEFAULT_WORK / slowness / max(point.problem.num_edges, 1)
            shots = min(int(self._left / 128), _MOST_ENUMERATED_UNASKED)
            fewest = 64
        else:
            self._left, fewest = shots, 1
        self._granted, self._enumerable = self._left, shots
        self.first_shots = min(max(shots // (4 * expected_weights), fewest), _MOST_FIRST_SHOTS)

    @property
    def share_spent(self) -> float:
        return min(1 - self._left / self._granted, 1)

    def enumerates_at_once(self, count: float, past_first_failure: bool) -> bool:
        """Whether a new weight with `count` errors is enumerated.

        Where failures are common a sample does nearly as well, so the default spends less there.
        """
        thrifty = past_first_failure and not self._in_shots
        return count <= self._enumerable / (16 if thrifty else 1)

    def spend(self, tally: Tally) -> None:
        if not (self._in_shots and tally.exhaustive):
            self._left -= tally.tried * self._price(tally)

    def allows_another_weight(self) -> bool:
        # Work runs out on hard problems, whose interval says nothing until the tail is visited.
        return not self._in_shots or self._left >= self.first_shots

    def allows_enumerating(self, tally: Tally, count: float) -> bool:
        """Whether to replace a sample that has grown to a good part of all `count` errors."""
        return not self._in_shots and count <= min(4 * tally.tried, self._left / self._price(tally))

    def next_shots(self, tallies: Sequence[Tally], probabilities: Floats) -> dict[int, int]:
        """Gives more shots to the weights that narrow the interval most, and none at the end."""
        best, low, high = visited_rate(tallies, probabilities)
        if not self._in_shots and high - low <= _GOOD_RELATIVE_WIDTH * best:
            return {}
        gains = {}
        for tally in tallies:
            if not tally.exhaustive:
                doubled = replace(tally, tried=2 * tally.tried, failures=2 * tally.failures)
                then = visited_rate([doubled if t is tally else t for t in tallies], probabilities)
                narrowing = max(high - low - (then.high - then.low), 0)
                gains[tally.weight] = narrowing / (tally.tried * self._price(tally))
        plan, left = {}, self._left
        # Several weights at a time keep every core busy.
        for weight in sorted(gains, key=lambda weight: -gains[weight]):
            tally = tallies[weight]
            shots = min(tally.tried // 2 + 1, int(left / self._price(tally)))
            if shots < 1 or gains[weight] < max(gains.values()) / 2:
                break
            plan[weight] = shots
            left -= shots * self._price(tally)
        return plan

    def _price(self, tally: Tally) -> float:
        if self._in_shots:
            return 1
        return tally.total_iterations / tally.tried + _OVERHEAD_IN_ITERATIONS
