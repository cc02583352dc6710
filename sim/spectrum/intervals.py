"""From the counts of each weight to a failure rate and its 95% interval."""

import math
from collections.abc import Iterable

from scipy.special import gammaincinv

from ewabp.sim.spectrum.tallies import Tally
from ewabp.sim.spectrum.weights import Floats
from ewabp.sim.studies.records import CONFIDENCE, Rate

_EACH_SIDE = (1 - CONFIDENCE) / 2
# Even a rate from enumeration alone has been rounded.
_ROUNDING = 1e-9


def failure_rate(tallies: Iterable[Tally], probabilities: Floats) -> Rate:
    """`tallies` start at weight 0. Every heavier error may fail, for all that is known."""
    tallies = list(tallies)
    best, low, high = visited_rate(tallies, probabilities)
    high += float(probabilities[len(tallies) :].sum())
    return Rate(min(best, 1.0), min(low, 1.0) * (1 - _ROUNDING), min(high * (1 + _ROUNDING), 1.0))


def visited_rate(tallies: Iterable[Tally], probabilities: Floats) -> Rate:
    """The part of the rate that these weights give.

    An enumerated weight is exact. A sampled one with no failure adds its own Clopper-Pearson
    bound to the upper end. The others are a weighted sum of counts, and share one interval.
    """
    exact = unseen = 0.0
    counts = []
    for tally in tallies:
        probability = float(probabilities[tally.weight])
        if tally.exhaustive:
            exact += probability * tally.failure_chance
        elif not tally.failures:
            unseen -= probability * math.expm1(math.log(_EACH_SIDE) / tally.tried)
        elif worth := probability / tally.tried:
            counts.append((worth, tally.failures))
    best, low, high = _gamma_interval(counts) if counts else (0.0, 0.0, 0.0)
    return Rate(exact + best, exact + low, exact + high + unseen)


def _gamma_interval(counts: list[tuple[float, int]]) -> Rate:
    """Fay and Feuer's, for a sum of worth times count. It holds for small counts too."""
    # In units of the largest worth, since squares of tiny probabilities would vanish.
    unit = max(worth for worth, _ in counts)
    mean = sum(worth / unit * count for worth, count in counts)
    variance = sum((worth / unit) ** 2 * count for worth, count in counts)

    def quantile(mean: float, variance: float, level: float) -> float:
        return unit * variance / mean * float(gammaincinv(mean**2 / variance, level))

    low = quantile(mean, variance, _EACH_SIDE)
    return Rate(unit * mean, low, quantile(mean + 1, variance + 1, 1 - _EACH_SIDE))
