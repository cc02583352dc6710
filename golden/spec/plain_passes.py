"""The plain integer model of two passes over a block. `plain_windows` has them in windows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from ewabp.golden.problems.bases import Links, other_basis
from ewabp.golden.problems.problem import Problem
from ewabp.golden.spec.algorithms import Algorithm
from ewabp.golden.spec.integer_spec import IntegerSpec, quantize, quantize_llrs
from ewabp.golden.spec.linking import Linking, first_algorithm
from ewabp.golden.spec.plain_model import PlainModel
from ewabp.golden.spec.precision import Precision


def reweighted_spec(
    spec: IntegerSpec, precision: Precision, linking: Linking, links: Links, found: Sequence[int]
) -> IntegerSpec:
    """The second pass's spec, given the faults that the first pass has `found`."""
    kept, llrs = linking.kept(links)
    levels = quantize_llrs(llrs, cast(float, precision.step), spec.format)
    priors = spec.priors.copy()
    for source, target, level in zip(kept.source, kept.target, levels, strict=True):
        if found[source]:
            priors[target, 0] = min(priors[target, 0], level)
    return replace(spec, priors=priors)


def plain_two_passes(
    problem: Problem,
    algorithm: Algorithm,
    precision: Precision,
    linking: Linking,
    syndrome: Sequence[int],
) -> tuple[list[int], bool, int]:
    """The second pass's correction, whether that pass converged, and the iterations of both."""
    other, links = other_basis(problem)
    first = quantize(other, first_algorithm(algorithm), linking.first_precision(precision))
    found, _, first_iterations = PlainModel(first).decode(syndrome)
    usual = quantize(problem, algorithm, precision)
    second = reweighted_spec(usual, precision, linking, links, found)
    correction, converged, iterations = PlainModel(second).decode(syndrome)
    return correction, converged, first_iterations + iterations
