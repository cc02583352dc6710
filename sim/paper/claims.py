"""Judging a published claim by rules that are fixed here, the same for every experiment."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from ewabp.sim.paper.lab import Curve
from ewabp.sim.studies.records import Rate

UNDECIDED = "too few shots"
_CROSSING_TOLERANCE = 0.01
_ALIKE_FACTOR = 1.5


class Claim(NamedTuple):
    published: str
    measured: str
    shots: str
    verdict: str


class Crossing(NamedTuple):
    p: float
    error: float
    """One standard error."""


def verdict(outcomes: Iterable[bool]) -> str:
    """`outcomes` has one entry for each case that the shots settle."""
    seen = set(outcomes)
    return UNDECIDED if not seen else "partly" if len(seen) > 1 else "yes" if True in seen else "no"


def crossing(small: Curve, large: Curve) -> Crossing | None:
    """The highest p at which the larger code goes from better to worse.

    The logarithm of the ratio of their rates is interpolated between neighbouring points.
    """
    logs = []
    for p, first in sorted(small.records.items()):
        second = large.records[p]
        if first.errors and second.errors:
            variance = sum(1 / record.errors - 1 / record.shots for record in (first, second))
            logs.append((p, math.log(second.rate.best / first.rate.best), variance))
    for (p0, log0, variance0), (p1, log1, variance1) in reversed(list(pairwise(logs))):
        if log0 < 0 <= log1:
            share, slope = log0 / (log0 - log1), (log1 - log0) / (p1 - p0)
            variance = (1 - share) ** 2 * variance0 + share**2 * variance1
            return Crossing(p0 + share * (p1 - p0), math.sqrt(variance) / slope)
    return None


def crossing_claim(subject: str, published: float, curves: Sequence[Curve]) -> Claim:
    """Holds for a pair of sizes that cross within one percentage point of `published`."""
    found, outcomes = [], []
    for small, large in combinations(curves, 2):
        where = crossing(small, large)
        if where:
            text = f"{where.p:.1%} ± {100 * where.error:.1f}"
        else:
            last = max(small.records)
            better = large.records[last].rate.best < small.records[last].rate.best
            text = f"none up to {last:.0%}" if better else f"none from {min(small.records):.0%} up"
        found.append(f"L = {_size(small)} and {_size(large)}: {text}")
        outcomes.append(where is not None and abs(where.p - published) <= _CROSSING_TOLERANCE)
    claim = f"{subject}: curves cross at {100 * published:g}%"
    return Claim(claim, "; ".join(found), shots_of(curves), verdict(outcomes))


def better_claim(published: str, ours: Sequence[Curve], theirs: Sequence[Curve]) -> Claim:
    """Holds at a point where the whole interval of the ratio is below 1, and fails if above."""
    ratios = _ratios(ours, theirs)
    outcomes = [ratio.high < 1 for ratio in ratios if not ratio.low <= 1 <= ratio.high]
    measured = _described(ratios, {"better": sum(outcomes), "worse": outcomes.count(False)})
    return Claim(published, measured, shots_of([*ours, *theirs]), verdict(outcomes))


def alike_claim(published: str, ours: Sequence[Curve], theirs: Sequence[Curve]) -> Claim:
    """Holds at a point where the whole interval of the ratio is within a factor 1.5 of 1."""
    ratios, low, high = _ratios(ours, theirs), 1 / _ALIKE_FACTOR, _ALIKE_FACTOR
    alike = [True for ratio in ratios if low <= ratio.low and ratio.high <= high]
    apart = [False for ratio in ratios if ratio.high < low or ratio.low > high]
    measured = _described(ratios, {"alike": len(alike), "different": len(apart)})
    return Claim(published, measured, shots_of([*ours, *theirs]), verdict(alike + apart))


def size_claim(published: str, curves: Sequence[Curve], p: float, *, improves: bool) -> Claim:
    """Holds if at `p` each larger code does better, or worse, than the one before."""
    records = [curve.records[p] for curve in curves]
    ratios = [Rate.ratio(large, small) for small, large in pairwise(records)]
    outcomes = [(r.high < 1) == improves for r in ratios if not r.low <= 1 <= r.high]
    rates = ", ".join(f"{r.rate.best:.2g}" if r.errors else str(r.rate) for r in records)
    measured = f"at p = {p:g}, L = {', '.join(map(_size, curves))} fail at {rates}"
    result = verdict(outcomes)
    if 0 < len(outcomes) < len(ratios):
        result = "partly"
    return Claim(published, measured, _counts(record.shots for record in records), result)


def gain_claim(published: str, ours: Curve, theirs: Curve, least: float, most: float) -> Claim:
    """Holds if the gain is at least `least` at every point, and reaches `most` at some."""
    common = sorted(ours.records.keys() & theirs.records.keys())
    gains = {p: Rate.ratio(theirs.records[p], ours.records[p]) for p in common}
    outcomes = [g.low >= least for g in gains.values() if not g.low < least <= g.high]
    if any(gain.low >= most for gain in gains.values()):
        outcomes.append(True)
    elif all(gain.high < most for gain in gains.values()):
        outcomes.append(False)
    measured = ", ".join(
        f"{gain.best:.3g} at p = {p:g}"
        if math.isfinite(gain.best)
        else f"over {gain.low:.3g} at p = {p:g}"
        for p, gain in gains.items()
    )
    return Claim(published, f"factors of {measured}", shots_of([ours, theirs]), verdict(outcomes))


def shots_of(curves: Iterable[Curve]) -> str:
    return _counts(record.shots for curve in curves for record in curve.records.values())


def _counts(shots: Iterable[int]) -> str:
    counts = sorted(set(shots))
    return f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"


def _ratios(ours: Sequence[Curve], theirs: Sequence[Curve]) -> list[Rate]:
    return [
        Rate.ratio(record, other.records[p])
        for curve in ours
        for other in theirs
        if other.code == curve.code
        for p, record in curve.records.items()
        if p in other.records
    ]


def _span(ratios: Sequence[Rate]) -> str:
    """Only points with enough failures to give the ratio within a factor 3 count."""
    known = [ratio.best for ratio in ratios if ratio.high <= 9 * ratio.low]
    if not known:
        return "no ratio is known"
    ends = dict.fromkeys(f"{end:.2g}" for end in (min(known), max(known)))
    return f"fails {' to '.join(ends)} times as often"


def _described(ratios: Sequence[Rate], settled: Mapping[str, int]) -> str:
    counts = {**settled, "too few failures to tell": len(ratios) - sum(settled.values())}
    first, *others = [f"{what} at {count}" for what, count in counts.items() if count] or ["0"]
    return ", ".join([f"{_span(ratios)}; {first} of {len(ratios)} points", *others])


def _size(curve: Curve) -> str:
    return curve.code.partition(":")[2]
