"""A worker's job: decoding a range of a point's shots."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.models import FixedDecoder, FloatDecoder
from ewabp.golden.problems.problem import Problem
from ewabp.golden.shots.sampling import Recorded, Shots, sample
from ewabp.golden.shots.scoring import failures
from ewabp.golden.spec.soft_readout import GaussianReadout, SoftReadout
from ewabp.sim.studies.points import READOUT_ERROR, Point, batch_size, power_of_two_below, sampled
from ewabp.sim.studies.records import (
    DOUBT_PREFIX,
    FAILED_DOUBT_PREFIX,
    HISTOGRAM_PREFIX,
    INDEX_SUM,
    Record,
    bin_width,
    index_sum,
)

_SATURATION_SHOTS = _READOUT_GROUP = 256


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Shot by shot from `start`, so that a study can stop at exactly its last failure."""

    start: int
    failed: NDArray[np.bool_]
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int32] | None
    doubt: NDArray[np.int64] | None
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
            counts += _binned(HISTOGRAM_PREFIX, self.iterations[:shots])
            counts["total_iterations"] = int(self.iterations[:shots].sum())
        if self.doubt is not None:
            counts += _binned(DOUBT_PREFIX, self.doubt[:shots])
            counts += _binned(FAILED_DOUBT_PREFIX, self.doubt[failed])
        return Record(metadata, shots, len(failed), self.seconds * shots / len(self.failed), counts)


def _binned(prefix: str, values: NDArray[Any]) -> Counter[str]:
    counts = Counter[str]()
    for value, times in np.transpose(np.unique(values, return_counts=True)).tolist():
        counts[f"{prefix}{value - value % bin_width(value)}"] += times
    return counts


def shot_ranges(point: Point, start: int, stop: int) -> Iterator[range]:
    """Slow decoders get short jobs, to show progress."""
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
    drawn, levels = shots_as_read(point, shots)

    if shots.start == 0:
        decoder.decode_batch(drawn.syndromes[:1])  # loading the kernels is not decoding time
    began = time.thread_time()
    result = decoder.decode_recorded(Recorded(drawn.syndromes, levels=levels))
    seconds = time.thread_time() - began

    saturation = {}
    # Batches 0, 1, 2, 4, 8 ...: every shot gives thousands of values, so a few are plenty.
    if isinstance(decoder, FixedDecoder) and offset == 0 and index.bit_count() <= 1:
        first, _ = shots_as_read(point, range(shots.start, shots.start + _SATURATION_SHOTS))
        saturation = asdict(decoder.saturation(first.syndromes))
    return Outcomes(
        shots.start,
        failures(problem, drawn, result.observables, result.converged),
        result.converged,
        result.iterations.astype(np.int32) if getattr(decoder, "iterates", True) else None,
        result.doubt if isinstance(decoder, FixedDecoder | FloatDecoder) else None,
        seconds,
        {name: int(count) for name, count in saturation.items()},
    )


def shots_as_read(point: Point, shots: range) -> tuple[Shots, Bytes | None]:
    """With the errors of any Gaussian or soft readout, and the levels that the decoder takes."""
    drawn, error = study_shots(point.problem, point.seed, shots), point.noise.get(READOUT_ERROR)
    soft: SoftReadout = getattr(point.decoder, "soft", SoftReadout())
    if point.measurements is None:
        return drawn, None
    effects = point.measurements.misreads
    draw = GaussianReadout.of(soft.bits, error).draw if error else soft.draw
    # Short groups have seeds of their own, so that a shot is the same in whichever job it is.
    groups = range(shots.start // _READOUT_GROUP, -(-shots.stop // _READOUT_GROUP))
    shape = _READOUT_GROUP, effects.shape[1]
    parts = [draw(shape, np.random.default_rng([point.seed, group, 1])) for group in groups]
    own = slice(shots.start % _READOUT_GROUP, shots.start % _READOUT_GROUP + len(shots))
    wrong, levels = (np.concatenate(each)[own] for each in zip(*parts, strict=True))
    changed = np.asarray(effects @ wrong.view(np.uint8).T).T & 1
    fired, flipped = np.hsplit(changed, [point.problem.num_inputs])
    misread = Shots(drawn.syndromes ^ fired, drawn.observables ^ flipped)
    return misread, levels if soft.bits else None


def study_shots(problem: Problem, seed: int, shots: range) -> Shots:
    """A study's shots at these positions."""
    size, parts = batch_size(sampled(problem)), []
    for start in range(shots.start - shots.start % size, shots.stop, size):
        batch = _batch(sampled(problem), seed, start // size)
        part = slice(max(shots.start - start, 0), shots.stop - start)
        parts.append((batch.syndromes[part], batch.observables[part]))
    return Shots(*(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))))


@lru_cache(maxsize=2)
def _batch(problem: Problem, seed: int, index: int) -> Shots:
    # Always whole, as Stim's first shots change with how many it is asked for.
    return sample(problem, batch_size(problem), (seed, index))
