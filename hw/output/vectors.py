"""The frames that a design's testbench sends, and those that it expects."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ewabp.golden import FixedDecoder
from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.models import with_spec
from ewabp.hw.interface.design import Design, priors_beats
from ewabp.hw.interface.experiments import decoded, draw_rounds, faults_of
from ewabp.hw.interface.folding import Folding
from ewabp.hw.interface.frames import bits_to_int
from ewabp.hw.output.samples import sampled_syndromes

# Edges times cycles. Icarus Verilog takes a few seconds for so many.
_BUDGET = 200_000
_CANDIDATES, _FEWEST = 60, 6
_BOOSTS = (1, 3, 8)


class Case(NamedTuple):
    sent: list[list[int]]
    """Frames, as beats."""
    expected: list[int]
    checked: int
    """A mask of the answers' bits that are compared."""
    cycles: int
    remark: str
    is_priors: bool = False


def cases_of(design: Design) -> list[Case]:
    if design.folding:
        return _affordable(design, list(_experiments(design, design.folding)))
    # Several shots at once make a harder one.
    shots = sampled_syndromes(design, _CANDIDATES * max(_BOOSTS)).reshape(
        _CANDIDATES, max(_BOOSTS), -1
    )
    boosts = [0, *np.resize(_BOOSTS, _CANDIDATES - 1)]
    syndromes = np.array([np.bitwise_xor.reduce(s[:b]) for s, b in zip(shots, boosts, strict=True)])
    cases = _affordable(design, _shots(design, design.decoder, syndromes))

    fields, beats = design.output_frame.fields, design.input_frame.beats
    error, converged = (1 << fields[name].lsb for name in ("frame_error", "converged"))
    cases.insert(2, Case([[0] * (beats + 1)], [error], error | converged, 0, "one beat too many"))
    if design.runtime_priors:
        spec = design.spec
        changes = np.random.default_rng(0).uniform(0.4, 1, spec.priors.shape)
        priors = (spec.priors * changes).astype(np.int32)
        other = with_spec(design.decoder, replace(spec, priors=priors))
        cases.append(Case([priors_beats(design, priors)], [], 0, 0, "other priors", is_priors=True))
        cases += _affordable(design, _shots(design, other, syndromes))[: 2 * _FEWEST]
    return cases


def _shots(design: Design, decoder: FixedDecoder, syndromes: Bytes) -> list[Case]:
    results, frame = decoder.decode_batch(syndromes), design.output_frame
    everything = (1 << frame.width * frame.beats) - 1
    return [
        Case(
            [design.input_frame.to_beats(bits_to_int(bits))],
            [answer],
            everything,
            design.latency(iterations),
            f"a shot with iterations = {iterations}",
        )
        for bits, answer, iterations in zip(
            syndromes, design.output_frames(results), results.iterations.tolist(), strict=True
        )
    ]


def _experiments(design: Design, folding: Folding) -> Iterator[Case]:
    faults, windows, frame = faults_of(design, folding), folding.windows, design.output_frame
    # Whether the queue fills depends on the stalls.
    checked = (1 << frame.width * frame.beats) - 1 - (1 << frame.fields["queue_full"].lsb)
    random, fewest = np.random.default_rng(0), faults.fewest_rounds
    batches = []
    for boost, rounds in zip(
        _BOOSTS, (windows.size + 2 * windows.commit, windows.size + 1, 0), strict=True
    ):
        bits = draw_rounds(faults, _CANDIDATES // len(_BOOSTS), max(rounds, fewest), boost, random)
        batches.append(decoded(design, folding, "", bits))
    for experiments in zip(*batches, strict=True):
        for _, frames, answers in experiments:
            yield Case(
                [design.input_frame.to_beats(bits) for bits in frames],
                [answer.frame for answer in answers],
                checked,
                sum(sum(answer.busy) for answer in answers),
                f"an experiment of {len(frames)} rounds",
            )


def _affordable(design: Design, cases: Sequence[Case]) -> list[Case]:
    """In order: the few quickest, and as many others as the budget allows."""
    distinct = list({repr(case.sent): case for case in cases}.values())
    quickest = sorted(distinct, key=lambda case: case.cycles)[:_FEWEST]
    left = _BUDGET // max(1, design.num_edges) - sum(case.cycles for case in quickest)
    chosen = []
    for case in distinct:
        if case in quickest or case.cycles <= left:
            chosen.append(case)
            left -= 0 if case in quickest else case.cycles
    return chosen
