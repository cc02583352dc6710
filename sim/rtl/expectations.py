"""What a block core must answer."""

from dataclasses import replace

import numpy as np

from ewabp.golden import BatchResult, FixedDecoder
from ewabp.golden.decoders.models import with_spec
from ewabp.golden.spec.integer_spec import quantize_priors
from ewabp.hw.designs.design import Design
from ewabp.sim.rtl.corrections import first_wrong_correction
from ewabp.sim.rtl.outcome import MODEL_AT_FAULT, MismatchError
from ewabp.sim.rtl.stimulus import Stimulus, noisier


def checked_results(decoder: FixedDecoder, stimulus: Stimulus, first_shot: int = 0) -> BatchResult:
    """The model's results, once the problem's matrices have borne them out."""
    results = decoder.decode_batch(stimulus.syndromes)
    if wrong := first_wrong_correction(decoder.problem, stimulus.syndromes, results):
        shot, fault = wrong
        raise MismatchError(
            f"mismatch in shot {first_shot + shot} ({stimulus.kinds[shot]}), {fault}; "
            + MODEL_AT_FAULT
        )
    return results


def with_other_priors(design: Design, seed: int) -> tuple[list[int], FixedDecoder]:
    """The beats that load other priors, and the model once they are loaded."""
    # Unequal priors, so that a beat that lands on the wrong variable or Pauli shows.
    problem, decoder = noisier(design.problem), design.decoder
    weights = np.random.default_rng(seed).uniform(0.05, 1, problem.priors.shape)
    problem = replace(problem, priors=problem.priors * weights)
    priors = quantize_priors(problem, decoder.precision.step or 1, decoder.spec.format)
    return design.priors_frame(problem), with_spec(decoder, replace(decoder.spec, priors=priors))
