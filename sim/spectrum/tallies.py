"""What is counted of the errors of each weight, and the failure rate that follows from it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from ewabp.golden.decoders.decoder import Decoder
from ewabp.golden.shots.scoring import failures
from ewabp.sim.spectrum.faults import TIE, Errors, Faults
from ewabp.sim.spectrum.weights import Floats
from ewabp.sim.studies.records import CONFIDENCE, Rate

EXAMPLES = 3
"""How many failures of each kind are kept."""
_EACH_SIDE = (1 - CONFIDENCE) / 2
# Even a rate from enumeration alone has been rounded.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Failure:
    """An error that the decoder got wrong.

    Attributes:
        error: such as "X3 Y7" on qubits, or "F3 F7" on a circuit's faults, counted from 0.
        syndrome: 0s and 1s, as `ewabp trace --syndrome` takes them.
        unavoidable: the answer reproduces the syndrome, and is at least as likely as the error.
            None for a decoder that gives no correction of whole faults.
        log_odds: ln(the probability of this error / that of no error).
    """

    weight: int
    error: str
    syndrome: str
    converged: bool
    unavoidable: bool | None
    log_odds: float


@dataclass(frozen=True)
class Tally:
    """The counts of one weight. `failures` include the `unavoidable` ones.

    Attributes:
        exhaustive: every error was tried once. Otherwise errors were drawn from the noise.
        unavoidable: see `Failure`.
        failed_share: of an exhaustive weight, the failing errors' share of its probability.
        examples: the likeliest failures of each kind.
    """

    weight: int
    exhaustive: bool
    tried: int = 0
    failures: int = 0
    unavoidable: int | None = 0
    max_iterations: int = 0
    total_iterations: int = 0
    failed_share: float = 0.0
    examples: tuple[Failure, ...] = ()

    @property
    def failure_chance(self) -> float:
        """The chance of failing, given exactly `weight` faults."""
        return min(self.failed_share, 1.0) if self.exhaustive else self.failures / self.tried

    def __add__(self, other: "Tally") -> "Tally":
        ours, theirs = self.unavoidable, other.unavoidable
        return Tally(
            self.weight,
            self.exhaustive,
            self.tried + other.tried,
            self.failures + other.failures,
            None if ours is None or theirs is None else ours + theirs,
            max(self.max_iterations, other.max_iterations),
            self.total_iterations + other.total_iterations,
            self.failed_share + other.failed_share,
            lightest(self.examples + other.examples),
        )


def lightest(examples: Iterable[Failure]) -> tuple[Failure, ...]:
    """Keeps a few failures of each kind, the avoidable first. Lighter and likelier ones win."""
    ranked = sorted(dict.fromkeys(examples), key=lambda e: (e.weight, -e.log_odds))
    kinds = ([e for e in ranked if bool(e.unavoidable) is kind] for kind in (False, True))
    return tuple(example for kind in kinds for example in kind[:EXAMPLES])


def decode_errors(
    decoder: Decoder, faults: Faults, errors: Errors, weight_log_odds: float | None
) -> Tally:
    """`weight_log_odds` is the weight's total if these errors are enumerated, and None if drawn."""
    shots = faults.shots_of(errors)
    result = decoder.decode_batch(shots.syndromes)
    failed = np.flatnonzero(failures(faults.problem, shots, result.observables, result.converged))
    log_odds = faults.log_odds[errors[failed]].sum(axis=1)
    corrects = result.correction.shape[1] > 0 and decoder.problem is decoder.problem.whole
    answers = faults.log_odds_of(result.correction[failed]) if corrects else -np.inf
    unavoidable = result.converged[failed] & (answers >= log_odds - TIE)

    examples = []
    for kind in (False, True):
        of_kind = np.flatnonzero(unavoidable == kind)
        for index in of_kind[np.argsort(-log_odds[of_kind], kind="stable")[:EXAMPLES]]:
            shot = failed[index]
            example = Failure(
                weight=errors.shape[1],
                error=faults.name(errors[shot]),
                syndrome=(shots.syndromes[shot] + ord("0")).tobytes().decode(),
                converged=bool(result.converged[shot]),
                unavoidable=kind if corrects else None,
                log_odds=float(log_odds[index]),
            )
            examples.append(example)
    share = 0.0 if weight_log_odds is None else float(np.exp(log_odds - weight_log_odds).sum())
    return Tally(
        weight=errors.shape[1],
        exhaustive=weight_log_odds is not None,
        tried=len(errors),
        failures=len(failed),
        unavoidable=int(unavoidable.sum()) if corrects else None,
        max_iterations=int(result.iterations.max(initial=0)),
        total_iterations=int(result.iterations.sum()),
        failed_share=share,
        examples=lightest(examples),
    )


def failure_rate(tallies: Sequence[Tally], probabilities: Floats) -> Rate:
    """`tallies` start at weight 0. Every heavier error may fail, for all that is known."""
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
    """Fay and Feuer's interval for a sum of worth times count. It holds for small counts too."""
    # The largest worth is the unit, since squares of tiny probabilities would vanish.
    unit = max(worth for worth, _ in counts)
    mean = sum(worth / unit * count for worth, count in counts)
    variance = sum((worth / unit) ** 2 * count for worth, count in counts)

    def quantile(mean: float, variance: float, level: float) -> float:
        return unit * variance / mean * float(gammaincinv(mean**2 / variance, level))

    low = quantile(mean, variance, _EACH_SIDE)
    return Rate(unit * mean, low, quantile(mean + 1, variance + 1, 1 - _EACH_SIDE))
