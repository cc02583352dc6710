"""Syndromes that exercise a decoder, from the everyday to the impossible."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ewabp.golden import Problem, sample
from ewabp.golden.base.gf2 import dependent_rows
from ewabp.golden.base.matrices import row_lists
from ewabp.golden.decoders.models import Saturation
from ewabp.hw.designs.design import Design
from ewabp.sim.rtl.coverage import Measures, hard_inputs

KINDS = ("sampled", "zero", "noisy", "dense", "unsatisfiable", "hard")
# Out of each 50 shots. Dense ones run to the iteration limit, and so take most of the time.
_PATTERN = ("zero", "sampled", "noisy", "dense", "unsatisfiable", *["noisy"] * 4, *["sampled"] * 41)
PATTERN_LENGTH = len(_PATTERN)
_NOISE_BOOST = 2.5


@dataclass(frozen=True)
class Stimulus:
    syndromes: NDArray[np.uint8]
    kinds: list[str]
    saturation: Saturation | None = None
    """In its hard shots."""

    def part(self, shots: slice) -> "Stimulus":
        return Stimulus(self.syndromes[shots], self.kinds[shots])


def make_stimulus(problem: Problem, shots: int, seed: int) -> Stimulus:
    """Where checks are independent every syndrome has a solution; a dense one is used instead."""
    random = np.random.default_rng(seed)
    redundant = _redundant_checks(problem)
    pattern = ["dense" if k == "unsatisfiable" and not redundant else k for k in _PATTERN]
    kinds = np.resize(pattern, shots)
    syndromes = sample(problem, shots, (seed, 0)).syndromes.copy()

    noisy, dense, impossible = (np.flatnonzero(kinds == kind) for kind in KINDS[2:5])
    syndromes[kinds == "zero"] = 0
    syndromes[noisy] = sample(noisier(problem), len(noisy), (seed, 1)).syndromes
    syndromes[dense] = random.integers(0, 2, (len(dense), problem.num_inputs))
    syndromes[dense[1:2]] = 1
    if redundant:
        syndromes[impossible, problem.inputs[random.choice(redundant, len(impossible))]] ^= 1
    return Stimulus(syndromes, kinds.tolist())


def with_hard_shots(design: Design, stimulus: Stimulus, seed: int) -> Stimulus:
    """Its last shots give way to those of `hard_inputs`."""
    decoder = design.decoder
    measures = Measures(
        design.problem.num_inputs,
        lambda syndromes: decoder.decode_batch(syndromes).iterations,
        decoder.saturation,
    )
    hard = hard_inputs(measures, design.max_iterations, seed)[: len(stimulus.kinds) - 1]
    rest = stimulus.part(slice(len(stimulus.kinds) - len(hard)))
    syndromes = np.vstack([rest.syndromes, hard])
    return Stimulus(syndromes, rest.kinds + ["hard"] * len(hard), decoder.saturation(hard))


@lru_cache(maxsize=1)
def noisier(problem: Problem) -> Problem:
    total = problem.priors.sum(axis=1, keepdims=True)
    boost = np.clip(0.5 / np.maximum(total, 1e-9), 1, _NOISE_BOOST)
    return replace(problem, priors=problem.priors * boost, stim_source=None)


@lru_cache(maxsize=1)
def _redundant_checks(problem: Problem) -> list[int]:
    """The checks that are products of earlier ones, so that they cannot fire alone."""
    checks = problem.checks
    entries = zip(row_lists(checks, checks.indices), row_lists(checks, checks.data), strict=True)
    # X, Y, Z as 1, 2, 3 multiply as two bits add.
    return dependent_rows(
        [
            sum(pauli << 2 * variable for variable, pauli in zip(*entry, strict=True))
            for entry in entries
        ]
    )
