"""Decoding in windows, on either engine, for many experiments side by side."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.matrices import Bytes
from ewabp.golden.decoders.decoder import BatchResult, Rows, rows_of
from ewabp.golden.problems.layering import Indices
from ewabp.golden.problems.problem import Problem
from ewabp.golden.spec.algorithms import Algorithm, Plan
from ewabp.golden.spec.windows import Contents, Windows


class Settled(NamedTuple):
    """What one window gave, with a row for each experiment."""

    rounds: range
    """Those that it committed."""
    correction: Bytes
    """By experiment, committed round and shape."""
    observables: Bytes
    """Of this window and all before it."""
    converged: NDArray[np.bool_]
    """Likewise."""
    iterations: NDArray[np.int64]
    later_legs: NDArray[np.int64]
    """The legs after the first, and how many of them started afresh. Zeros in float."""


class WindowEngine:
    """Stands in for a block's engine. `make` gives the engine of one window's problem."""

    def __init__(
        self, windows: Windows, algorithm: Algorithm, make: Callable[[Problem, Plan], Any]
    ) -> None:
        self.windows, self._algorithm, self._make = windows, algorithm, make
        self._built: dict[Contents, tuple[Problem, Any]] = {}

    def engine_of(self, contents: Contents) -> tuple[Problem, Any]:
        if contents not in self._built:
            problem = self.windows.problem(contents)
            plan = self.windows.plan(self._algorithm, len(contents.kinds))
            self._built[contents] = problem, self._make(problem, plan)
        return self._built[contents]

    def run(self, syndromes: Bytes, result: Rows, count: bool = False) -> list[int]:
        """As `LaneEngine.run`."""
        template = self.windows.template
        slider = Slider(self, len(syndromes), count)
        for settled in slider.through(syndromes, template.detectors):
            shots, rounds, shapes = np.nonzero(settled.correction)
            result.correction[shots, template.variables[settled.rounds.start + rounds, shapes]] = 1
            result.iterations[:] += settled.iterations
        result.observables[:], result.converged[:] = slider.observables, slider.converged
        return [int(number) for number in slider.counts]


class Slider:
    """Experiments under way. It holds at most one window of their rounds."""

    def __init__(self, engine: WindowEngine, shots: int, count: bool = False) -> None:
        self._engine, self._count = engine, count
        self._held: list[Bytes] = []
        self._start = 0
        self.observables = np.zeros((shots, engine.windows.template.num_observables), np.uint8)
        self.converged = np.ones(shots, np.bool_)
        self.counts = np.zeros(4, np.int64)

    def through(self, syndromes: Bytes, detectors: Indices) -> Iterator[Settled]:
        """Whole experiments, whose bits `detectors` gives by round and place."""
        for round_, row in enumerate(detectors):
            if settled := self.push(syndromes[:, row], round_ == len(detectors) - 1):
                yield settled

    def push(self, bits: Bytes, last: bool) -> Settled | None:
        """One round, by experiment and place. Bits of places that it lacks are ignored."""
        windows, template = self._engine.windows, self._engine.windows.template
        stop = self._start + len(self._held) + 1
        if last:
            template.require_length(stop)
        elif template.stride is None and stop >= template.num_rounds:
            raise InputError(
                f"the circuit's rounds do not repeat, so round {stop} is its last; "
                "give it to finish"
            )
        self._held.append(bits & template.present(stop - 1, last))
        if not last and len(self._held) < windows.size:
            return None
        return self._settle(range(self._start, stop), last)

    def _settle(self, rounds: range, closed: bool) -> Settled:
        windows, template = self._engine.windows, self._engine.windows.template
        problem, engine = self._engine.engine_of(windows.contents(rounds, closed))
        shots, flips = self.observables.shape
        found, later_legs = BatchResult.zeros(problem, shots), np.zeros((shots, 2), np.int64)
        syndromes = np.ascontiguousarray(np.hstack(self._held))
        if engine.counts_legs:
            counts = engine.run(syndromes, rows_of(found), self._count, later_legs)
            self.counts[: len(counts)] += np.array(counts, np.int64)
        else:
            engine.run(syndromes, rows_of(found))

        committed = rounds if closed else rounds[: windows.commit]
        self._start = committed.stop
        del self._held[: len(committed)]
        if self._held:
            self._held[0] ^= found.observables[:, flips : flips + template.num_places]
        self.observables = self.observables ^ found.observables[:, :flips]
        self.converged = self.converged & found.converged
        correction = found.correction.reshape(shots, len(rounds), len(template.shapes))
        return Settled(
            committed,
            correction[:, : len(committed)],
            self.observables,
            self.converged,
            found.iterations,
            later_legs,
        )
