"""The float and the integer model."""

import os
import warnings
from abc import abstractmethod
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.validation import whole_number
from ewabp.golden.decoders.decoder import BatchResult, Decoder, checked_syndromes, rows_of
from ewabp.golden.decoders.sliding import WindowEngine
from ewabp.golden.decoders.stream import Stream
from ewabp.golden.problems.graph import build_graph, prior_llrs
from ewabp.golden.problems.problem import Problem
from ewabp.golden.spec.algorithms import Algorithm, EWARelay, Plan, plan_of
from ewabp.golden.spec.defaults import complete_algorithm, complete_precision
from ewabp.golden.spec.integer_spec import IntegerSpec, quantize
from ewabp.golden.spec.plain_model import PlainModel
from ewabp.golden.spec.precision import Precision
from ewabp.golden.spec.windows import Window, Windows

if TYPE_CHECKING:
    from ewabp.golden.kernels.float_engine import FloatEngine
    from ewabp.golden.kernels.lane_engine import LaneEngine


@dataclass(frozen=True, eq=False)
class Trace:
    """One shot, iteration by iteration. Row 0 is the priors' own decision."""

    posteriors: NDArray[np.float64]
    """The paper's Q, ln(p_I / p_W), by iteration, variable and W = X, Y, Z (X alone if binary)."""
    decisions: NDArray[np.uint8]
    """By iteration and variable."""
    converged: bool


@dataclass(frozen=True)
class Saturation:
    """How many values sat at an end of their range, of how many, over all iterations."""

    saturated_messages: int
    messages: int
    saturated_accumulators: int
    accumulators: int


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Model(Decoder):
    _shots_worth_a_thread: int

    def __init__(
        self, problem: Problem, algorithm: Algorithm | None, threads: int | None, window: Window
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError("a decoder takes a Problem; make one with Problem.from_code(code, p)")
        if not isinstance(algorithm, Algorithm | None):
            raise InputError(f"{algorithm!r} is not an algorithm; give one such as EWAInit()")
        self.problem = problem
        self.algorithm = complete_algorithm(problem, algorithm or EWARelay())
        _warn_if_legs_cap(self.algorithm)
        self._threads = None if threads is None else whole_number("threads", threads, 1, 4096)
        self.windows = window.over(problem)

    @abstractmethod
    def _new_engine(self, window: Problem | None = None, plan: Plan | None = None) -> Any:
        """For one window's problem, or else for the block."""

    @cached_property
    def _engine(self) -> Any:
        return self._new_engine() if self.windows is None else self.window_engine

    @cached_property
    def window_engine(self) -> WindowEngine:
        """Internal, like `spec`."""
        if self.windows is None:
            raise InputError('this decoder takes whole shots; make it with window="auto"')
        return WindowEngine(self.windows, self.algorithm, self._new_engine)

    def stream(self) -> Stream:
        """Decode an experiment round by round. The decoder needs a `window`."""
        return Stream(self.window_engine)

    def _require_a_block(self) -> None:
        if self.windows is not None:
            raise InputError("a trace shows one block; leave out --window")

    def _decode(self, syndromes: NDArray[np.uint8]) -> BatchResult:
        shots, engine = len(syndromes), self._engine
        result = BatchResult.zeros(self.problem, shots)
        threads = min(self._threads or available_cores(), shots // self._shots_worth_a_thread)

        def run(part: slice) -> None:
            engine.run(syndromes[part], rows_of(result, part))

        if threads < 2:
            run(slice(None))
            return result
        # Several parts a thread even out the load, but each part ends on half-empty lanes.
        parts = threads * min(8, max(1, shots // (threads * 32 * self._shots_worth_a_thread)))
        with ThreadPoolExecutor(threads) as pool:
            list(
                pool.map(
                    run, [slice(shots * i // parts, shots * (i + 1) // parts) for i in range(parts)]
                )
            )
        return result

    def _trace(self, posteriors: NDArray[Any], decisions: Any, converged: bool) -> Trace:
        errors = 1 if self.problem.binary else 3
        return Trace(posteriors[:, :, :errors], np.array(decisions, dtype=np.uint8), converged)


def _warn_if_legs_cap(algorithm: Algorithm) -> None:
    """A decoder's `algorithm` has `legs` filled in, which a larger `max_iter` does not undo."""
    if isinstance(algorithm, EWARelay):
        most = plan_of(algorithm, 0).legs.max_iterations
        if most < algorithm.max_iter:
            warnings.warn(
                f"--legs {algorithm.legs} ends a shot after {most} iterations, before --max-iter "
                f"{algorithm.max_iter}; leave legs out (None) to use them all",
                stacklevel=4,
            )


class FloatDecoder(_Model):
    """Belief propagation in float64. `threads` defaults to every core, and changes no result.

    >>> from ewabp.golden import Code, EWAInit, FloatDecoder, Problem
    >>> problem = Problem.from_code(Code.load("planar:3"), p=0.05)
    >>> result = FloatDecoder(problem, EWAInit()).decode([1] + [0] * 11)
    >>> result.correction.tolist(), result.converged
    ([3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], True)
    """

    _shots_worth_a_thread = 8

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm | None = None,
        *,
        threads: int | None = None,
        window: int | str | None = None,
        commit: int | None = None,
    ) -> None:
        super().__init__(problem, algorithm, threads, Window(window, commit))

    def _new_engine(self, window: Problem | None = None, plan: Plan | None = None) -> "FloatEngine":
        from ewabp.golden.kernels.float_engine import FloatEngine  # Numba is slow to import

        problem = window or self.problem
        return FloatEngine(build_graph(problem), prior_llrs(problem), self.algorithm, plan)

    def trace(self, syndrome: ArrayLike) -> Trace:
        """Decode one syndrome, keeping every iteration."""
        self._require_a_block()
        result = self.decode(syndrome)
        posteriors, decisions = self._engine.run(
            checked_syndromes(self.problem, syndrome, batch=False),
            rows_of(BatchResult.zeros(self.problem, 1)),
            traced=result.iterations + 1,
        )
        return self._trace(posteriors, decisions, result.converged)


class FixedDecoder(_Model):
    """The integer model, which the generated hardware equals bit for bit.

    `algorithm` and `precision` show the settings in full. `threads` defaults to every core, and
    changes no result. `window` is a number of rounds or "auto", and `commit` the rounds that each
    window settles; `FloatDecoder` takes them too.
    """

    _shots_worth_a_thread = 128

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm | None = None,
        precision: Precision | None = None,
        *,
        threads: int | None = None,
        window: int | str | None = None,
        commit: int | None = None,
    ) -> None:
        super().__init__(problem, algorithm, threads, Window(window, commit))
        if not isinstance(precision, Precision | None):
            raise InputError(f"{precision!r} is not a precision; give one like Precision(bits=6)")
        self.precision = complete_precision(problem, self.algorithm, precision or Precision())
        self.spec = quantize(problem, self.algorithm, self.precision)

    def _new_engine(self, window: Problem | None = None, plan: Plan | None = None) -> "LaneEngine":
        from ewabp.golden.kernels.lane_engine import LaneEngine  # Numba is slow to import

        if window is None:
            return LaneEngine(self.spec)
        return LaneEngine(quantize(window, self.algorithm, self.precision, plan))

    @property
    def saturated_priors(self) -> int:
        """How many priors lie at an end of the accumulators' range."""
        priors = self.spec.priors[:, : 1 if self.problem.binary else 3]
        return int(np.count_nonzero(np.abs(priors) == self.spec.format.max_accumulator))

    def saturation(self, syndromes: ArrayLike) -> Saturation:
        """Decode a batch to count the saturated messages to checks, and accumulators."""
        batch = checked_syndromes(self.problem, syndromes, batch=True)
        result = rows_of(BatchResult.zeros(self.problem, len(batch)))
        return Saturation(*self._engine.run(batch, result, count=True))

    def trace(self, syndrome: ArrayLike) -> Trace:
        """Decode one syndrome, keeping every iteration. Posteriors are in LLR units."""
        self._require_a_block()
        bits = checked_syndromes(self.problem, syndrome, batch=False)[0].tolist()
        steps = list(PlainModel(self.spec).steps(bits))
        sums = np.zeros((len(steps), self.problem.num_variables, 3))
        for variable, paulis in enumerate(self.spec.graph.slot_pauli):
            in_use = paulis[: self.spec.graph.slots[variable]] - 1
            sums[:, variable, in_use] = [step.accumulators[variable] for step in steps]
        posteriors = self.spec.priors + sums.sum(axis=2, keepdims=True) - sums
        return self._trace(
            posteriors * self.precision.step,
            [step.correction for step in steps],
            any(step.satisfied for step in steps),
        )


def with_spec(decoder: FixedDecoder, spec: IntegerSpec) -> FixedDecoder:
    """A decoder that computes with `spec`, whatever its settings would give today."""
    twin = FixedDecoder(decoder.problem, decoder.algorithm, decoder.precision)
    twin.spec = spec
    return twin


def with_windows(decoder: FixedDecoder, windows: Windows) -> FixedDecoder:
    """A decoder with these windows, whatever rounds would be found in its problem today."""
    twin = FixedDecoder(decoder.problem, decoder.algorithm, decoder.precision)
    twin.windows = windows
    return twin
