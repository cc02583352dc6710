"""Minimum-weight perfect matching, from PyMatching (Higgott and Gidney)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.matrices import Bytes, canonical, row_lists
from ewabp.golden.decoders.decoder import BatchResult
from ewabp.golden.problems.problem import Problem
from ewabp.sim.studies.baselines.base import Baseline, Engine
from ewabp.sim.studies.baselines.binary import flipped_by_bits


@dataclass(frozen=True, kw_only=True)
class Matching(Baseline):
    """It predicts the observables only: a result's `correction` has no columns."""

    name = "pymatching"
    package = "pymatching"
    iterates = False
    _correlated: ClassVar[bool] = False

    def engine(self, problem: Problem, library: Any) -> Engine:
        option = {"enable_correlations": self._correlated}
        try:
            model = _model_of_graph(problem) or _decomposed_model(problem)
            if model is None:
                raise ValueError("an error fires more than two checks")
            matching = library.Matching.from_detector_error_model(model, **option)
            # The graph is built, and so checked, by the first shot.
            matching.decode_batch(np.zeros((1, problem.num_checks), np.uint8), **option)
        except ValueError as error:
            cause = str(error).strip().splitlines()[0].rstrip(".")
            remedy = "try --basis, or bp-osd" if problem.stim_source else "use bp-osd"
            raise InputError(
                f"{self.name} cannot decode {problem.name} ({cause}); {remedy} as the baseline"
            ) from None

        def decode(syndromes: Bytes) -> BatchResult:
            shots = len(syndromes)
            flips = matching.decode_batch(syndromes.take(problem.inputs, axis=1), **option)
            return BatchResult(
                correction=np.zeros((shots, 0), np.uint8),
                observables=flips[:, : problem.num_observables],
                converged=np.ones(shots, np.bool_),
                iterations=np.zeros(shots, np.int64),
            )

        return decode


@dataclass(frozen=True, kw_only=True)
class CorrelatedMatching(Matching):
    """Two passes, which use that a Y error, or a circuit's hyperedge, is two edges at once."""

    name = "pymatching-correlated"
    _correlated = True


def _model_of_graph(problem: Problem) -> Any:
    """A detector error model with an edge for each error bit, or None if some bit is no edge."""
    import stim

    checks, flips = (
        row_lists(by_bit, by_bit.indices)
        for operators in (problem.checks, problem.observables)
        for by_bit in [canonical(flipped_by_bits(problem, operators).T)]
    )
    if max(map(len, checks)) > 2:
        return None
    edges = [
        " ".join([*(f"D{i}" for i in fired), *(f"L{i}" for i in flipped)]) if fired else ""
        for fired, flipped in zip(checks, flips, strict=True)
    ]
    lines = [f"detector D{problem.num_checks - 1}"]
    lines += [f"logical_observable L{i}" for i in range(problem.num_observables)]
    for variable, priors in enumerate(problem.priors.tolist()):
        x, z = edges[variable], "" if problem.binary else edges[problem.num_variables + variable]
        targets = (x, " ^ ".join(filter(None, (x, z))), z)
        lines += [f"error({p!r}) {t}" for p, t in zip(priors, targets, strict=True) if p and t]
    return stim.DetectorErrorModel("\n".join(lines))


def _decomposed_model(problem: Problem) -> Any:
    """The model with hyperedges split into edges, by Stim or in the file, or None."""
    import stim

    source = problem.stim_source
    if source is None or not np.array_equal(problem.inputs, np.arange(problem.num_inputs)):
        return None
    if source.kind == "circuit":
        return stim.Circuit(source.text).detector_error_model(
            decompose_errors=True, approximate_disjoint_errors=True, allow_gauge_detectors=True
        )
    model = stim.DetectorErrorModel(source.text)
    # PyMatching would silently ignore a hyperedge that is left whole.
    for error in model.flattened():
        for group in error.target_groups() if error.type == "error" else ():
            if sum(target.is_relative_detector_id() for target in group) > 2:
                return None
    return model
