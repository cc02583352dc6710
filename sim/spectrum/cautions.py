"""Warnings about a decoder that is to be built: single faults it fails on, and bad settings."""

import numpy as np

from ewabp.golden.decoders.models import FixedDecoder
from ewabp.golden.problems.graph import prior_llrs
from ewabp.golden.problems.problem import Problem
from ewabp.golden.spec.algorithms import AEWA, BP, EWAInit, Momentum
from ewabp.sim.spectrum.faults import Faults
from ewabp.sim.spectrum.run import Progress
from ewabp.sim.spectrum.tallies import Tally, decode_errors
from ewabp.sim.studies.points import batch_size

# docs/spectrum.md lists these rules for users.
_FEWEST_BITS = {EWAInit.name: 5, Momentum.name: 7}
_LEAST_RANGE_IN_PRIORS = 1.2
_ALIKE_LLRS = 0.25


def wrong_single_faults(decoder: FixedDecoder, progress: Progress) -> list[str]:
    """Decode every single fault. There is one warning if any fails avoidably, and else none."""
    faults, size = Faults(decoder.problem.whole), batch_size(decoder.problem)
    # Two passes give no whole correction to judge, so faults that must fail are left out first.
    chosen = faults.recognisable() if decoder.problem.correlation else np.arange(len(faults))
    tally = Tally(1, exhaustive=True)
    for start in range(0, len(chosen), size):
        progress("decoding every single fault", start, len(chosen))
        tally += decode_errors(decoder, faults, chosen[start : start + size, np.newaxis], None)
    wrong = tally.failures - (tally.unavoidable or 0)
    if not wrong:
        return []
    example = tally.examples[0]
    if decoder.windows:
        return [
            f"the decoder gets {wrong:,} of the {len(faults):,} single faults wrong, such as "
            f"{example.error}, which sets a floor under its failure rate at low noise"
        ]
    return [
        f"the decoder gets {wrong:,} of the {len(faults):,} single faults wrong, which sets a "
        f"floor under its failure rate at low noise. To see one, {example.error}, run ewabp trace "
        f"with the same code and settings and --syndrome {example.syndrome} --out fault.png"
    ]


def bad_settings(decoder: FixedDecoder) -> list[str]:
    """A warning for each setting that is known to do harm on a graph of this kind."""
    checks = (_weak_algorithm, _wrong_spread, _too_few_bits, _short_range)
    return [warning for check in checks if (warning := check(decoder))]


def _weak_algorithm(decoder: FixedDecoder) -> str | None:
    algorithm, problem = decoder.algorithm, decoder.problem
    weak = (BP, Momentum, EWAInit) if problem.binary else (BP, Momentum)
    if not (isinstance(algorithm, weak) and _is_like_a_surface_code(problem)):
        return None
    return (
        f"{algorithm.name} often fails to converge on graphs like a surface code's; "
        "--algorithm ewa-relay fails several times less often"
    )


def _wrong_spread(decoder: FixedDecoder) -> str | None:
    algorithm, problem = decoder.algorithm, decoder.problem
    if problem.binary or not isinstance(algorithm, EWAInit | AEWA):
        return None
    trapped = _is_like_a_surface_code(problem) and _has_symmetric_checks(problem)
    if trapped and not algorithm.spread:
        return (
            f"{algorithm.name} without --spread gets stuck between equally likely errors on "
            "surface codes, and can fail many times as often; add --spread 0.25"
        )
    # Priors that differ from qubit to qubit have not been measured.
    alike = not np.ptp(problem.priors, axis=0).any()
    if algorithm.spread and isinstance(algorithm, EWAInit) and alike and not trapped:
        return (
            "--spread tends to make ewa fail more often on graphs like this one, such as "
            "bicycle codes and XZZX codes with biased noise; compare it with --spread 0"
        )
    return None


def _too_few_bits(decoder: FixedDecoder) -> str | None:
    name, bits = decoder.algorithm.name, decoder.precision.bits
    if bits >= _FEWEST_BITS.get(name, 0):
        return None
    return (
        f"{name} loses much accuracy to rounding at {bits} bits; "
        f"give --bits {_FEWEST_BITS[name]} or more, or use ewa-relay"
    )


def _short_range(decoder: FixedDecoder) -> str | None:
    problem, precision = decoder.problem, decoder.precision
    if not (precision.step and problem.priors.any()):
        return None
    reach = precision.step * 2 ** (precision.bits - 1)
    prior = float(np.average(prior_llrs(problem), weights=problem.priors))
    if reach >= _LEAST_RANGE_IN_PRIORS * prior:
        return None
    return (
        f"messages end at a log-likelihood ratio of {reach:.3g}, too little to overturn a typical "
        f"prior of {prior:.3g} reliably; raise --step"
    )


def _is_like_a_surface_code(problem: Problem) -> bool:
    """Whether each variable has at most two Paulis in its checks, and each in at most two."""
    by_pauli = np.zeros((problem.num_variables, 4), np.int64)
    np.add.at(by_pauli, (problem.checks.indices, problem.checks.data), 1)
    return bool(by_pauli.max() <= 2 and np.count_nonzero(by_pauli, axis=1).max() <= 2)


def _has_symmetric_checks(problem: Problem) -> bool:
    """Whether in most checks the check's own Paulis are about equally likely errors.

    Any half of such a check is as likely as the other half, and has the same syndrome.
    """
    checks = problem.checks
    llrs = prior_llrs(problem)[checks.indices, checks.data - 1]
    spans = [np.ptp(row) for row in np.split(llrs, checks.indptr[1:-1]) if row.size]
    return bool(spans) and float(np.median(spans)) < _ALIKE_LLRS
