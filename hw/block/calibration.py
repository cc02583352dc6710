"""The block core's frame of priors: making it from a model of the noise, and reading it."""

from dataclasses import replace
from itertools import compress
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ewabp.golden import FixedDecoder, InputError, Problem
from ewabp.golden.base.noise import binary_priors
from ewabp.golden.problems.graph import prior_llrs
from ewabp.golden.rounds.baseline import Baseline, multiplied
from ewabp.golden.rounds.matching import (
    Effect,
    effects_of,
    faults_seen,
    in_pieces,
    matched,
    may_cut,
)
from ewabp.golden.spec.integer_spec import quantize_priors
from ewabp.hw.block.frames import priors_beat, priors_beats
from ewabp.hw.interface.calibration import Calibration, Clipped


def calibration(decoder: FixedDecoder, model: Problem) -> Calibration:
    own, baseline, matches = decoder.compiled.decoded, decoder.compiled.baseline, []
    if decoder.problem.is_linked or not _has_graph_of(model, own):
        if not (model.binary and own.binary and model.num_inputs == own.num_inputs):
            raise InputError("these priors are for another graph; only the noise may differ")
        faults = faults_seen(model, own.inputs)
        if baseline and decoder.problem.is_linked:
            faults, baseline = _exceptions(faults, decoder.problem.whole), None
        faults = in_pieces(faults, decoder.problem) if may_cut(decoder.problem) else faults
        matches.append(matched(effects_of(own), faults))
        model = replace(own, priors=binary_priors(matches[0].chances, own.num_variables))
    if baseline:
        model = replace(model, priors=multiplied(model.priors, baseline.errors))
    step, fmt = decoder.precision.step or 1, decoder.spec.format
    held = Clipped.of(
        model.priors, prior_llrs(model), step, -fmt.max_accumulator, fmt.max_accumulator
    )
    return Calibration(priors_beats(decoder, quantize_priors(model, step, fmt)), matches, [held])


def _exceptions(faults: dict[Effect, float], whole: Problem) -> dict[Effect, float]:
    """From the whole faults that the design presumes, since those make up the base priors."""
    presumed = compress(effects_of(whole), cast(Baseline, Baseline.of(whole)).errors)
    return faults | {effect: 1 - faults.get(effect, 0) for effect in presumed}


def _has_graph_of(model: Problem, own: Problem) -> bool:
    """A matrix may come without its observables."""
    if model.binary and model.num_observables and effects_of(model) != effects_of(own):
        return False
    alike = (model.binary, model.checks.shape) == (own.binary, own.checks.shape)
    return alike and not (model.checks - own.checks).count_nonzero()


def priors_in(decoder: FixedDecoder, beats: list[int]) -> NDArray[np.int32]:
    """The inverse of `priors_beats`."""
    beat, priors = priors_beat(decoder), decoder.spec.priors.copy()
    fields = np.array([list(beat.split(each).values()) for each in beats])
    sign = 1 << decoder.spec.format.accumulator_bits - 1
    priors[:, : len(beat.fields)] = (fields ^ sign) - sign
    if priors_beats(decoder, priors) != beats or (priors == -sign).any():
        raise InputError("these priors are for another design; make them again with calibrate")
    return priors
