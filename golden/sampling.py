"""Drawing shots of a problem, and judging a decoder's answers to them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.errors import InputError
from ewabp.golden.matrices import Bytes, is_whole
from ewabp.golden.problem import Problem, StimSource


@dataclass(frozen=True, eq=False)
class Shots:
    """Sampled shots, one bit a uint8.

    Attributes:
        syndromes: (shots, num_inputs).
        observables: (shots, num_observables), the flips that really happened.
    """

    syndromes: Bytes
    observables: Bytes

    def __len__(self) -> int:
        return len(self.syndromes)


def sample(problem: Problem, shots: int, seed: int | Sequence[int]) -> Shots:
    """Draw shots. Different seeds, such as (7, 0) and (7, 1), give independent ones.

    Shots drawn from priors are the same on every machine, and more shots extend fewer. Stim,
    which draws those of circuits and error models, promises neither.
    """
    if not is_whole(shots) or shots < 0:
        raise InputError(f"--shots is {shots!r}; give a whole number of at least 0")
    state = _seed_state(seed)
    if problem.stim_source is not None:
        return _sample_with_stim(problem.stim_source, int(shots), state)
    # Importing Numba takes a good part of a second.
    from ewabp.golden.sampling_kernel import draw

    return Shots(*draw(problem, int(shots), state))


def failures(problem: Problem, shots: Shots, observables: Any, converged: Any) -> NDArray[np.bool_]:
    """Which shots a decoder got wrong, given the flips it predicted and its converged flags.

    A code's shot fails unless error times correction is a stabilizer. A binary problem's fails
    when an observable is wrong, converged or not; with no observables, when it did not converge.
    """
    observables, converged = np.asarray(observables), np.asarray(converged, dtype=bool)
    if observables.shape != shots.observables.shape or converged.shape != (len(shots),):
        raise InputError(
            f"the results have shapes {observables.shape} and {converged.shape}; "
            f"these shots need {shots.observables.shape} and ({len(shots)},)"
        )
    judged_by_flips = problem.binary and problem.num_observables > 0
    failed = np.zeros(len(shots), bool) if judged_by_flips else ~converged
    # Much quicker than any() along a short axis.
    failed[np.flatnonzero(observables != shots.observables) // max(problem.num_observables, 1)] = (
        True
    )
    return failed


def _seed_state(seed: Any) -> int:
    parts = list(seed) if np.iterable(seed) else [seed]
    if not all(map(is_whole, parts)):
        raise InputError(f"--seed is {seed!r}; give a whole number or a sequence of them")
    digest = hashlib.sha256(",".join(str(int(part)) for part in parts).encode()).digest()
    return int.from_bytes(digest[:8], "little")


@lru_cache(maxsize=4)
def _parsed(source: StimSource) -> Any:
    import stim

    return (stim.Circuit if source.kind == "circuit" else stim.DetectorErrorModel)(source.text)


def _sample_with_stim(source: StimSource, shots: int, seed: int) -> Shots:
    if source.kind == "circuit":
        sampler = _parsed(source).compile_detector_sampler(seed=seed)
        detectors, flips = sampler.sample(shots, separate_observables=True)
    else:
        detectors, flips, _ = _parsed(source).compile_sampler(seed=seed).sample(shots)
    return Shots(np.ascontiguousarray(detectors, np.uint8), np.ascontiguousarray(flips, np.uint8))
