"""Inputs at a design's own noise, for its datasheet and its testbench. They are always the same."""

from dataclasses import replace

import numpy as np

from ewabp.golden import sample
from ewabp.golden.base.matrices import Bytes
from ewabp.hw.interface.design import Design
from ewabp.hw.interface.experiments import Experiment, decoded, draw_rounds, faults_of
from ewabp.hw.interface.folding import Folding

_EDGES_OF_ALL_SHOTS, _FEWEST_SHOTS, _MOST_SHOTS = 4_000_000, 100, 10_000
_WINDOWS_PER_EXPERIMENT = 10


def sampled_syndromes(design: Design, shots: int | None = None, seed: int = 0) -> Bytes:
    """From the priors, since Stim's shots differ between machines."""
    problem = replace(design.problem, stim_source=None)
    return sample(problem, shots or _affordable(design.num_edges), seed).syndromes


def sampled_experiments(design: Design, folding: Folding) -> list[Experiment]:
    windows = folding.windows
    length = windows.size + (_WINDOWS_PER_EXPERIMENT - 1) * windows.commit
    count = _affordable(design.num_edges * windows.size) // _WINDOWS_PER_EXPERIMENT
    bits = draw_rounds(faults_of(design, folding), count, length, 1, np.random.default_rng(0))
    return decoded(design, folding, "sampled", bits)


def _affordable(edges: int) -> int:
    shots = min(max(_EDGES_OF_ALL_SHOTS // max(edges, 1), _FEWEST_SHOTS), _MOST_SHOTS)
    return shots - shots % _FEWEST_SHOTS
