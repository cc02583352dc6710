"""Experiments for a streaming core, with the integer model's answers to them."""

from typing import NamedTuple

import numpy as np

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.sliding import Slider
from ewabp.golden.problems.template import Template
from ewabp.hw.documents.vectors import BOOSTS, CANDIDATES, affordable
from ewabp.hw.interface.core import Case, Core
from ewabp.hw.streaming.frames import answer_frames, round_frames
from ewabp.hw.streaming.timing import Timing


class Answer(NamedTuple):
    rounds: range
    """The window's rounds, within its experiment."""
    frame: int
    busy: tuple[int, ...]
    """The window's busy cycles, by pass."""


class Experiment(NamedTuple):
    kind: str
    frames: list[int]
    answers: list[Answer]


def faults_of(core: Core) -> Template:
    """The faults that fire the detectors of an input frame."""
    windows = core.decoder.window_engine.windows
    return windows.pairing.of_whole_faults(core.problem) if windows.pairing else windows.template


def draw_rounds(
    template: Template, shots: int, length: int, boost: float, random: np.random.Generator
) -> Bytes:
    """Detectors by experiment, round and check, drawn from the priors times `boost`."""
    flips = np.zeros((len(template.patterns), 2, template.num_checks), np.uint8)
    for index, (checks, next_checks, _) in enumerate(template.patterns):
        flips[index, 0, checks] = flips[index, 1, next_checks] = 1
    bits = np.zeros((shots, length + 1, template.num_checks), np.uint8)
    for round_ in range(length):
        priors = np.nan_to_num(template.priors[template.kind_of(round_, length)])
        struck, patterns = np.nonzero(random.random((shots, len(priors))) < boost * priors)
        np.bitwise_xor.at(bits[:, round_ : round_ + 2], struck, flips[patterns])
    return bits[:, :length]


def decoded(core: Core, timing: Timing, kind: str, bits: Bytes) -> list[Experiment]:
    """Experiments of one length, from their detectors by round and check."""
    shots, length, _ = bits.shape
    slider = Slider(core.decoder.window_engine, shots)
    answers: list[list[Answer]] = [[] for _ in range(shots)]
    for round_ in range(length):
        last = round_ == length - 1
        if settled := slider.push(bits[:, round_], last):
            window = range(settled.rounds.start, round_ + 1)
            frames = answer_frames(core.output_frame, settled, last)
            busy = timing.busy_by_pass(settled.efforts).tolist()
            for own, frame, cycles in zip(answers, frames, busy, strict=True):
                own.append(Answer(window, frame, tuple(cycles)))
    return [
        Experiment(kind, round_frames(core.input_frame, rounds), own)
        for rounds, own in zip(bits, answers, strict=True)
    ]


def selftest_cases(core: Core, timing: Timing) -> list[Case]:
    faults, windows, frame = faults_of(core), timing.constants.windows, core.output_frame
    # Whether the queue fills depends on the stalls.
    checked = (1 << frame.width * frame.beats) - 1 - (1 << frame.fields["queue_full"].lsb)
    random, batches = np.random.default_rng(0), []
    lengths = windows.size + 2 * windows.commit, windows.size + 1, 0
    for boost, rounds in zip(BOOSTS, lengths, strict=True):
        length = max(rounds, faults.fewest_rounds)
        bits = draw_rounds(faults, CANDIDATES // len(BOOSTS), length, boost, random)
        batches.append(decoded(core, timing, "", bits))
    cases = [
        Case(
            [core.input_frame.to_beats(bits) for bits in frames],
            [answer.frame for answer in answers],
            checked,
            sum(sum(answer.busy) for answer in answers),
            f"an experiment of {len(frames)} rounds",
        )
        for experiments in zip(*batches, strict=True)
        for _, frames, answers in experiments
    ]
    return affordable(core, cases)
