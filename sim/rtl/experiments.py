"""Experiments that exercise a streaming core, from the everyday to the hardest."""

from collections import defaultdict
from dataclasses import replace
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.models import Saturation
from ewabp.golden.decoders.sliding import Slider
from ewabp.golden.problems.layering import ABSENT
from ewabp.hw.designs.design import Design
from ewabp.hw.interface.frames import int_to_bits
from ewabp.hw.streaming.stimulus import Experiment, decoded, draw_rounds, faults_of
from ewabp.hw.streaming.timing import Timing
from ewabp.sim.rtl.corrections import first_wrong_correction
from ewabp.sim.rtl.coverage import Measures, hard_inputs
from ewabp.sim.rtl.outcome import MODEL_AT_FAULT, MismatchError

KINDS = ("sampled", "zero", "noisy", "dense", "short", "hard")
# Out of each 50. Dense ones run to the iteration limit, so they are no longer than two windows.
_PATTERN = ("sampled", "noisy", "dense", "zero", *["short", "noisy"] * 4, *["sampled"] * 38)
PATTERN_LENGTH = len(_PATTERN)
_NOISE = {"sampled": 1, "zero": 0, "noisy": 2.5, "dense": 0, "short": 2.5}


def make_experiments(
    design: Design, timing: Timing, count: int, length: int, seed: int
) -> list[Experiment]:
    """Short ones take every length from the fewest rounds to two windows in turn."""
    fewest, windows = timing.constants.template.fewest_rounds, timing.constants.windows
    two_windows = max(fewest, windows.size + windows.commit)
    short = cycle(range(fewest, two_windows + 1))
    alike: dict[tuple[str, int], list[int]] = defaultdict(list)
    for index in range(count):
        kind = _PATTERN[index % len(_PATTERN)]
        rounds = next(short) if kind == "short" else two_windows if kind == "dense" else length
        alike[kind, rounds].append(index)
    random, faults = np.random.default_rng(seed), faults_of(design.core)
    made: dict[int, Experiment] = {}
    for (kind, rounds), indices in alike.items():
        bits = draw_rounds(faults, len(indices), rounds, _NOISE[kind], random)
        if kind == "dense":  # bits that the core must ignore too
            bits = random.integers(0, 2, bits.shape, np.uint8)
        experiments = decoded(design.core, timing, kind, bits)
        if rounds == timing.constants.template.num_rounds:
            _check_corrections(design, bits, experiments)
        made.update(zip(indices, experiments, strict=True))
    return [made[index] for index in range(count)]


def hard_experiments(
    design: Design, timing: Timing, most: int, seed: int
) -> tuple[list[Experiment], Saturation]:
    """Those of `hard_inputs`, each one window long, and their saturation."""
    length = max(timing.constants.template.fewest_rounds, timing.constants.windows.size)
    places = design.input_frame.fields["syndrome"].width

    def experiments(rows: Bytes) -> list[Experiment]:
        return decoded(design.core, timing, "hard", rows.reshape(len(rows), length, places))

    def iterations(rows: Bytes) -> NDArray[np.int64]:
        return np.array([most_iterations(design, [each]) for each in experiments(rows)])

    def saturation(rows: Bytes) -> Saturation:
        slider = Slider(design.decoder.window_engine, len(rows), count=True)
        for round_, bits in enumerate(np.hsplit(rows, length)):
            slider.push(bits, round_ == length - 1)
        return Saturation(*slider.counts.tolist())

    measures = Measures(length * places, iterations, saturation)
    hard = hard_inputs(measures, design.max_iterations, seed)[:most]
    return experiments(hard), saturation(hard)


def most_iterations(design: Design, experiments: list[Experiment]) -> int:
    frames = (answer.frame for each in experiments for answer in each.answers)
    return max(design.output_frame.split(frame)["iterations"] for frame in frames)


def _check_corrections(design: Design, bits: Bytes, experiments: list[Experiment]) -> None:
    """Of experiments as long as the circuit: the problem has a matrix for no others."""
    table = design.decoder.stream().detectors(bits.shape[1])
    syndromes = np.zeros((len(bits), design.problem.num_inputs), np.uint8)
    syndromes[:, table[table != ABSENT]] = bits[:, table != ABSENT]
    finals = [design.output_frame.split(each.answers[-1].frame) for each in experiments]
    flips = [int_to_bits(final["observables"], design.problem.num_observables) for final in finals]
    results = replace(
        design.decoder.decode_batch(syndromes),
        observables=np.array(flips),
        converged=np.array([final["converged"] for final in finals], np.bool_),
    )
    if wrong := first_wrong_correction(design.problem, syndromes, results):
        kind = experiments[0].kind
        raise MismatchError(f"mismatch in a {kind} experiment, {wrong[1]}; {MODEL_AT_FAULT}")
