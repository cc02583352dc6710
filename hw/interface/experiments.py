"""Experiments for a streaming core, with the integer model's answers to them."""

from typing import NamedTuple

import numpy as np

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.sliding import Slider
from ewabp.golden.problems.template import Template
from ewabp.hw.interface.design import Design
from ewabp.hw.interface.folding import Folding
from ewabp.hw.interface.frames import bits_to_int


class Answer(NamedTuple):
    rounds: range
    """Of the window, within its experiment."""
    frame: int
    """With `queue_full` at 0, since that depends on the timing."""
    busy: tuple[int, ...]
    """By pass."""


class Experiment(NamedTuple):
    kind: str
    frames: list[int]
    answers: list[Answer]


def faults_of(design: Design, folding: Folding) -> Template:
    """The faults that fire the detectors of an input frame."""
    pairing = folding.windows.pairing
    return pairing.of_whole_faults(design.problem) if pairing else folding.template


def draw_rounds(
    template: Template, shots: int, length: int, boost: float, random: np.random.Generator
) -> Bytes:
    """Detectors by experiment, round and place, from the priors times `boost`."""
    flips = np.zeros((len(template.patterns), 2, template.num_checks), np.uint8)
    for index, (own, late, _) in enumerate(template.patterns):
        flips[index, 0, own] = flips[index, 1, late] = 1
    bits = np.zeros((shots, length + 1, template.num_checks), np.uint8)
    for round_ in range(length):
        priors = np.nan_to_num(template.priors[template.kind_of(round_, length)])
        struck, shapes = np.nonzero(random.random((shots, len(priors))) < boost * priors)
        np.bitwise_xor.at(bits[:, round_ : round_ + 2], struck, flips[shapes])
    return bits[:, :length]


def decoded(design: Design, folding: Folding, kind: str, bits: Bytes) -> list[Experiment]:
    """Experiments of one length, from their detectors by round and place."""
    shots, length, _ = bits.shape
    slider = Slider(design.decoder.window_engine, shots)
    answers: list[list[Answer]] = [[] for _ in range(shots)]
    for round_ in range(length):
        last = round_ == length - 1
        if settled := slider.push(bits[:, round_], last):
            busy, iterations = folding.busy_by_pass(settled.efforts).tolist(), settled.iterations
            for shot, own in enumerate(answers):
                fields = {
                    "converged": int(settled.converged[shot]),
                    "frame_error": 0,
                    "queue_full": 0,
                    "last": int(last),
                    "iterations": int(iterations[shot]),
                    "observables": bits_to_int(settled.observables[shot]),
                }
                window = range(settled.rounds.start, round_ + 1)
                own.append(Answer(window, design.output_frame.join(fields), tuple(busy[shot])))
    return [
        Experiment(kind, design.round_frames(rounds), own)
        for rounds, own in zip(bits, answers, strict=True)
    ]
