"""Shots for the block core's datasheet and testbench. They are always the same."""

from dataclasses import replace

import numpy as np

from ewabp.golden import FixedDecoder, sample
from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.models import with_spec
from ewabp.hw.block.frames import answer_frames, priors_beats
from ewabp.hw.documents.vectors import BOOSTS, CANDIDATES, FEWEST, affordable
from ewabp.hw.interface.core import Case, Core
from ewabp.hw.interface.frames import bits_to_int


def sampled_syndromes(core: Core, shots: int) -> Bytes:
    """They are drawn from the priors, since Stim's shots differ between machines."""
    return sample(replace(core.problem, stim_source=None), shots, 0).syndromes


def selftest_cases(core: Core) -> list[Case]:
    # Several shots at once make a harder one.
    shots = sampled_syndromes(core, CANDIDATES * max(BOOSTS)).reshape(CANDIDATES, max(BOOSTS), -1)
    boosts = [0, *np.resize(BOOSTS, CANDIDATES - 1)]
    syndromes = np.array([np.bitwise_xor.reduce(s[:b]) for s, b in zip(shots, boosts, strict=True)])
    cases = _shots(core, core.decoder, syndromes)

    fields, beats = core.output_frame.fields, core.input_frame.beats
    error, converged = (1 << fields[name].lsb for name in ("frame_error", "converged"))
    cases.insert(2, Case([[0] * (beats + 1)], [error], error | converged, 0, "one beat too many"))
    if core.options.runtime_priors:
        spec = core.decoder.spec
        changes = np.random.default_rng(0).uniform(0.4, 1, spec.priors.shape)
        priors = (spec.priors * changes).astype(np.int32)
        other = with_spec(core.decoder, replace(spec, priors=priors))
        cases.append(Case([priors_beats(other, priors)], [], 0, 0, "other priors", is_priors=True))
        cases += _shots(core, other, syndromes)[: 2 * FEWEST]
    return cases


def _shots(core: Core, decoder: FixedDecoder, syndromes: Bytes) -> list[Case]:
    results, frame = decoder.decode_batch(syndromes), core.output_frame
    cases = [
        Case(
            [core.input_frame.to_beats(bits_to_int(bits))],
            [answer],
            (1 << frame.width * frame.beats) - 1,
            core.latency(iterations),
            f"a shot with iterations = {iterations}",
        )
        for bits, answer, iterations in zip(
            syndromes, answer_frames(frame, results), results.iterations.tolist(), strict=True
        )
    ]
    return affordable(core, cases)
