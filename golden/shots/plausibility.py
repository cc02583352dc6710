"""Whether shots could have come from a problem's noise, judged loosely enough for real devices.

A fault of probability p has the *mass* -ln(1 - 2p) / 2. Masses add up: a check whose faults have
the total mass m fires at the rate (1 - exp(-2m)) / 2.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.problems.problem import Problem
from ewabp.golden.shots.packing import pack, packed_width

Floats = NDArray[np.float64]
Indices = NDArray[np.integer]

# A device may be so many times noisier than its model, keep only this share of its links, and have
# this share of checks that are noisier still.
_MOST_EXCESS = 4
_LEAST_LINKAGE = 0.5
_MOST_BAD_CHECKS = 0.25
_STANDARD_ERRORS = 5
# Where n set bits are expected, the chance of none is exp(-n). One suspect needs less than many.
_BITS_TO_CONVICT_ANY, _BITS_TO_CONVICT_THE_SUSPECT = 16, 8
_HEAVIEST_LINKING_FAULT = 32
_MOST_PAIRS = 2000
_FEWEST_SHOTS_TO_COMPARE, _STANDARD_ERRORS_TO_PREFER = 20, 4
_MOST_SHOTS = 20_000


def implausibility(problem: Problem, syndromes: Bytes) -> str | None:
    """What is wrong with these shots, in a few words, or None."""
    events = syndromes[:_MOST_SHOTS, problem.inputs]
    if not events.any():
        return None
    effects, masses = _faults(problem)
    totals = effects @ masses
    # A check that fires at random, as a gauge detector does, tells nothing.
    telling = np.flatnonzero(_rate(totals) < 0.4)
    events, effects, totals = events[:, telling], effects[telling], totals[telling]
    if not events.any():
        return None
    return _too_many_events(events, totals) or _missing_links(events, effects, masses, totals)


def _rate(mass: Floats) -> Floats:
    return -np.expm1(-2 * mass) / 2


def _mass(rate: Floats) -> Floats:
    return np.asarray(-np.log1p(-2 * np.minimum(rate, 0.499)) / 2)


def _faults(problem: Problem) -> tuple[sparse.csr_array, Floats]:
    """Checks by faults, and the faults' masses. A qubit's X, Y and Z count as independent."""
    checks = problem.checks
    errors = [1] if problem.binary else [1, 2, 3]
    parts = [
        sparse.csr_array(((checks.data != e) * 1.0, checks.indices, checks.indptr), checks.shape)
        for e in errors
    ]
    effects = sparse.csr_array(sparse.hstack(parts), copy=True)
    effects.eliminate_zeros()
    return effects, _mass(problem.priors[:, : len(errors)].T.ravel())


def _too_many_events(events: Bytes, totals: Floats) -> str | None:
    counts, allowed = events.sum(axis=0), len(events) * _rate(_MOST_EXCESS * totals)
    count = counts.sum()
    # One fault fires a few checks at once, which widens the spread of the sum.
    in_all = count > allowed.sum() + 2 * _STANDARD_ERRORS * (np.sqrt(allowed.sum()) + 4)
    # Raw measurements are random on some checks and quiet on the others.
    in_many = np.mean(counts > allowed + 2 * np.sqrt(allowed) + 5) > _MOST_BAD_CHECKS
    if not (in_all or in_many):
        return None
    return (
        f"{count / events.size:.1%} of their bits are set, "
        f"where the noise model gives {_rate(totals).mean():.2%}"
    )


def _missing_links(
    events: Bytes, effects: sparse.csr_array, masses: Floats, totals: Floats
) -> str | None:
    """Checks that share a fault fire together. Bits in the wrong places do not."""
    first, second, links = _strongest_pairs(effects, masses)
    if not len(links) or len(events) < 2:
        return None
    rates = events.mean(axis=0)
    # The model, with its noise scaled to what the shots show.
    scale = _mass(rates).sum() / totals.sum()
    apart = np.exp(-2 * scale * (totals[first] + totals[second] - 2 * links))
    expected = (apart * -np.expm1(-4 * scale * links)).sum() / 4

    by_shot = _covariances(events, first, second, np.ones(len(links)))
    # Where pairs are rare, their absence has no spread of its own.
    error = np.sqrt(max(by_shot.var(), expected) / len(events))
    if by_shot.mean() + _STANDARD_ERRORS * error >= _LEAST_LINKAGE * expected:
        return None
    return (
        f"checks that share a fault fire together only {max(by_shot.mean() / expected, 0):.0%} "
        "as often as the noise model says"
    )


def _strongest_pairs(effects: sparse.csr_array, masses: Floats) -> tuple[Indices, Indices, Floats]:
    """Pairs of checks, and the mass of the faults that each pair shares."""
    light = effects.sum(axis=0) <= _HEAVIEST_LINKING_FAULT
    shared = sparse.triu(effects @ sparse.diags_array(masses * light) @ effects.T, 1).tocoo()
    strongest = np.argsort(-shared.data, kind="stable")[:_MOST_PAIRS]
    return shared.row[strongest], shared.col[strongest], shared.data[strongest]


def _covariances(events: Bytes, first: Indices, second: Indices, weights: Floats) -> Floats:
    """Each shot's part in the weighted sum of the pairs' covariances."""
    rates = events.mean(axis=0)
    parts = (part - rates for part in np.array_split(events, 40))
    by_shot = np.concatenate([(part[:, first] * part[:, second]) @ weights for part in parts])
    return np.asarray(by_shot * len(events) / (len(events) - 1))


def fits_better(problem: Problem, other: Bytes, syndromes: Bytes) -> bool:
    """Whether another reading of the same shots is clearly the likelier one.

    Reversing each byte keeps most neighbours together, so it takes a comparison to show it.
    """
    readings = [each[:_MOST_SHOTS, problem.inputs] for each in (other, syndromes)]
    if len(syndromes) < _FEWEST_SHOTS_TO_COMPARE or (readings[0] == readings[1]).all():
        return False
    first, second, links = _strongest_pairs(*_faults(problem))
    of_other, of_own = (_covariances(events, first, second, links) for events in readings)
    gain = of_other - of_own
    error = gain.std(ddof=1) / np.sqrt(len(gain))
    return bool(gain.mean() > _STANDARD_ERRORS_TO_PREFER * error + 1e-12)


def foreign_padding(bits: Bytes, suspect_width: int) -> str | None:
    """For b8 shots as they were read: whether the zeros that pad a shot recur at another length.

    `suspect_width` is the number of bits that they are most likely to have instead.
    """
    packed = pack(bits[:_MOST_SHOTS])
    stream, own = packed.ravel(), packed.shape[1]
    if not stream.any():
        return None
    # By byte of a shot, and by bit: how often that bit or a higher one is set.
    from_bit = np.stack([(packed >> bit != 0).mean(axis=0) for bit in range(8)], axis=1)
    for length in range(1, min(2 * own + 16, len(stream))):
        used = int(np.bitwise_or.reduce(stream[length - 1 :: length])).bit_length()
        if used < 8:
            places = np.arange(length - 1, len(stream), length) % own
            suspect = length == packed_width(suspect_width)
            needed = _BITS_TO_CONVICT_THE_SUSPECT if suspect else _BITS_TO_CONVICT_ANY
            if from_bit[places, used].sum() >= needed:
                return f"they are padded like b8 shots of {length} bytes, not {own}"
    return None
