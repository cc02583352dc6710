"""All that a decoder computes with, as one frozen value."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ewabp.golden.base.errors import InputError
from ewabp.golden.problems.pieces import all_pieces
from ewabp.golden.problems.problem import Problem
from ewabp.golden.rounds.baseline import Baseline, RoundBaseline, exceptions_of
from ewabp.golden.rounds.lengths import Lengths
from ewabp.golden.rounds.own_faults import require_own_pieces
from ewabp.golden.rounds.readout import Readout
from ewabp.golden.spec.algorithms import Algorithm, EWARelay, Unnamed, plan_of
from ewabp.golden.spec.defaults import choose
from ewabp.golden.spec.integer_spec import IntegerSpec, quantize
from ewabp.golden.spec.linking import Linking
from ewabp.golden.spec.precision import Precision
from ewabp.golden.spec.round_constants import RoundConstants
from ewabp.golden.spec.soft_readout import SoftReadout
from ewabp.golden.spec.windows import Window, Windows

if TYPE_CHECKING:
    from ewabp.golden.problems.measurements import Measurements


@dataclass(frozen=True, eq=False, kw_only=True)
class Compiled:
    """No setting is left open. A stored design, loaded priors and other lengths `replace` parts.

    Attributes:
        precision, integers: None in float. The integers are those of a block, or of the rounds.
        windows, integers: they are for the `exceptions` from the baseline, if there is one.
        readout_error: that of hard readout, which is part of the problem already.
        known_circuit, known_lengths, known_readout: where they cannot follow from the problem.
        later_ties: keep the last of equal solutions. That is wrong, and shows where ties matter.
    """

    problem: Problem
    algorithm: Algorithm
    precision: Precision | None
    linking: Linking
    soft: SoftReadout
    windows: Windows | None = None
    integers: IntegerSpec | RoundConstants | None = None
    baseline: Baseline | None = None
    round_baseline: RoundBaseline | None = None
    readout_error: float | None = None
    known_circuit: str | None = None
    known_lengths: Lengths | None = None
    known_readout: Readout | None = None
    later_ties: bool = False

    @classmethod
    def of(
        cls,
        problem: Problem,
        algorithm: Algorithm | None,
        precision: Precision | None,
        window: Window,
        linking: Linking,
        soft: SoftReadout,
        circuit: Any,
    ) -> "Compiled":
        """Choose the open settings, find the rounds, and quantize."""
        if not isinstance(problem, Problem):
            raise InputError("a decoder takes a Problem; make one with Problem.from_code(code, p)")
        if not isinstance(algorithm, Algorithm | None):
            raise InputError(f"{algorithm!r} is not an algorithm; give one such as EWAInit()")
        if problem.correlation and not problem.is_linked:
            raise InputError(
                "this problem is from a design with two passes, which links have replaced; "
                "read its circuit again with correlated=True"
            )
        readout_error, soft = None if soft.bits else soft.readout_error, soft.completed()
        algorithm, precision, windows, linking = choose(
            problem, algorithm or Unnamed(), precision, window, linking
        )
        _warn_if_legs_cap(algorithm)
        made = cls(
            problem=problem,
            algorithm=algorithm,
            precision=precision,
            linking=linking,
            soft=soft,
            windows=windows,
            readout_error=readout_error,
        ).with_baseline()
        if soft.bits or circuit is not None:
            made = replace(made, known_circuit=made._measured(circuit))
        if soft.bits and problem.is_linked:
            require_own_pieces(made.measurements, problem)
        if soft.bits and windows:
            windows = replace(windows, soft=made.readout)
            made = replace(made, windows=windows, known_readout=windows.soft)
        if precision is None:
            return made
        if windows is None:
            wiring = linking.wiring(made.exceptions, precision.step)
            return replace(
                made, integers=quantize(made.decoded, algorithm, precision, None, wiring)
            )
        constants = RoundConstants.of(windows, algorithm, precision, linking, soft)
        return replace(made, integers=constants)

    def with_baseline(self) -> "Compiled":
        baseline, windows = Baseline.of(self.problem), self.windows
        by_round = None
        if baseline and windows:
            by_round = RoundBaseline.of(baseline, windows.template, windows.layout)
        return replace(self, baseline=baseline, round_baseline=by_round)

    @cached_property
    def exceptions(self) -> Problem:
        return exceptions_of(self.problem) if self.baseline else self.problem

    @property
    def decoded(self) -> Problem:
        """The problem that the engines decode: the exceptions, and with links all their pieces."""
        return all_pieces(self.exceptions)

    @property
    def in_windows(self) -> Windows:
        if self.windows is None:
            raise InputError('this decoder takes whole shots; make it with window="auto"')
        return self.windows

    @cached_property
    def lengths(self) -> Lengths:
        return self.known_lengths or Lengths.of(self.problem.whole, self.in_windows.layout)

    @cached_property
    def circuit(self) -> str:
        """The text of the circuit that is measured."""
        return self.known_circuit or self._measured(None)

    @property
    def measurements(self) -> "Measurements":
        from ewabp.golden.problems.measurements import measurements_of  # imports Stim

        return measurements_of(self.circuit)

    @cached_property
    def readout(self) -> Readout:
        return self.known_readout or Readout.of(self.measurements, self.in_windows.layout)

    def _measured(self, given: Any) -> str:
        from ewabp.golden.problems.measurements import measured_circuit

        flag = "--soft-bits" if self.soft.bits else "--measurements"
        return measured_circuit(self.problem, given, flag)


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
