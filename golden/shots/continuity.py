"""Whether shots from a format without separators are really the pieces of longer shots."""

import numpy as np

from ewabp.golden.base.matrices import Bytes
from ewabp.golden.problems.problem import Problem
from ewabp.golden.shots.formats import PTB64_GROUP

_STANDARD_ERRORS = 4
_FEWEST_SHOTS = 50
_NEXT_PIECE = {"b8": 1, "ptb64": PTB64_GROUP}


def run_on(problem: Problem, syndromes: Bytes, format: str) -> str | None:
    """Say in a few words why the shots look like pieces, or give None.

    A fault at a cut fires detectors at the end of one piece and the start of the next. A device's
    drift links successive shots too, but it links their other ends just as much.
    """
    lag = _NEXT_PIECE.get(format)
    if lag is None or not problem.binary or len(syndromes) < lag + _FEWEST_SHOTS:
        return None
    width = min(_reach(problem), syndromes.shape[1] // 2)
    if not width:
        return None
    start, end = (part.sum(axis=1) for part in (syndromes[:, :width], syndromes[:, -width:]))
    start, end = start - start.mean(), end - end.mean()
    excess = end[:-lag] * start[lag:] - start[:-lag] * end[lag:]
    if excess.mean() * np.sqrt(len(excess)) <= _STANDARD_ERRORS * excess.std():
        return None
    return "events run on from each into the next, as if they were longer and needed --length"


def _reach(problem: Problem) -> int:
    """How far apart the detectors of a fault are, for all but the widest tenth of the faults."""
    by_fault = problem.checks.tocsc()
    starts = by_fault.indptr[:-1][np.diff(by_fault.indptr) > 0]
    if not len(starts):
        return 0
    numbers = problem.inputs[by_fault.indices]
    spans = np.maximum.reduceat(numbers, starts) - np.minimum.reduceat(numbers, starts)
    return int(np.percentile(spans, 90))
