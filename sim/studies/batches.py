"""A worker's job: decoding a range of a point's shots."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.decoders.models import FixedDecoder
from ewabp.golden.problems.problem import Problem
from ewabp.golden.shots.sampling import Shots, sample
from ewabp.golden.shots.scoring import failures
from ewabp.sim.studies.points import Point, batch_size, power_of_two_below
from ewabp.sim.studies.records import HISTOGRAM_PREFIX, INDEX_SUM, Record, bin_width, index_sum

_SATURATION_SHOTS = 256


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Shot by shot from `start`, so that a study can stop at exactly its last failure."""

    start: int
    failed: NDArray[np.bool_]
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int32] | None
    seconds: float
    saturation: Mapping[str, int]

    def record(self, metadata: Mapping[str, Any], max_errors: int | None) -> Record:
        """The counts of the shots up to the `max_errors`-th failure."""
        shots, failed = len(self.failed), np.flatnonzero(self.failed)
        if max_errors is not None and len(failed) >= max_errors:
            failed = failed[:max_errors]
            shots = int(failed[-1]) + 1
        counts = Counter(self.saturation)
        counts[INDEX_SUM] = index_sum(self.start, self.start + shots)
        counts["not_converged"] = shots - int(np.count_nonzero(self.converged[:shots]))
        if self.iterations is not None:
            histogram = np.bincount(self.iterations[:shots])
            taken = np.flatnonzero(histogram)
            for iterations, times in zip(taken.tolist(), histogram[taken].tolist(), strict=True):
                first = iterations - iterations % bin_width(iterations)
                counts[f"{HISTOGRAM_PREFIX}{first}"] += times
                counts["total_iterations"] += iterations * times
        return Record(metadata, shots, len(failed), self.seconds * shots / len(self.failed), counts)


def shot_ranges(point: Point, start: int, stop: int) -> Iterator[range]:
    """Jobs that each lie within a batch. Slow decoders get short ones, to show progress."""
    size = batch_size(point.problem)
    if not isinstance(point.decoder, FixedDecoder):
        size = min(size, power_of_two_below(max(2**20 // max(point.problem.num_edges, 1), 64)))
    while start < stop:
        end = min(start - start % size + size, stop)
        yield range(start, end)
        start = end


def decode_range(point: Point, shots: range) -> Outcomes:
    problem, decoder = point.problem, point.decoder
    index, offset = divmod(shots.start, batch_size(problem))
    drawn = study_shots(problem, point.seed, shots)

    if shots.start == 0:
        decoder.decode_batch(drawn.syndromes[:1])  # loading the kernels is not decoding time
    began = time.thread_time()
    result = decoder.decode_batch(drawn.syndromes)
    seconds = time.thread_time() - began

    saturation = {}
    # Batches 0, 1, 2, 4, 8 ...: every shot gives thousands of values, so a few are plenty.
    if isinstance(decoder, FixedDecoder) and offset == 0 and index.bit_count() <= 1:
        first = _batch(problem, point.seed, index).syndromes[:_SATURATION_SHOTS]
        saturation = asdict(decoder.saturation(first))
    return Outcomes(
        shots.start,
        failures(problem, drawn, result.observables, result.converged),
        result.converged,
        result.iterations.astype(np.int32) if getattr(decoder, "iterates", True) else None,
        seconds,
        {name: int(count) for name, count in saturation.items()},
    )


def study_shots(problem: Problem, seed: int, shots: range) -> Shots:
    """A study's shots at these positions, which lie within one batch."""
    index, offset = divmod(shots.start, batch_size(problem))
    batch, part = _batch(problem, seed, index), slice(offset, offset + len(shots))
    return Shots(batch.syndromes[part], batch.observables[part])


@lru_cache(maxsize=2)
def _batch(problem: Problem, seed: int, index: int) -> Shots:
    # Always whole, as Stim's first shots change with how many it is asked for.
    return sample(problem, batch_size(problem), (seed, index))
