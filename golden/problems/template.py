"""A layered problem as one round's patterns of faults, and the kinds of round made from them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.matrices import row_lists
from ewabp.golden.problems.layering import ABSENT, Indices, detector_table
from ewabp.golden.problems.problem import Problem

CLOSING_ROUNDS = 2
"""The last rounds, which may differ from the repeating ones: the final one and the one before."""


class FaultPattern(NamedTuple):
    """What a fault flips. It belongs to the first round that it touches."""

    checks: tuple[int, ...]
    """Checks in its own round."""
    next_checks: tuple[int, ...]
    """Checks in the next round."""
    observables: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Template:
    """Rounds count layers of detectors: a memory of r rounds of measurement has r + 1."""

    patterns: list[FaultPattern]
    """Those of all rounds, sorted."""
    priors: NDArray[np.float64]
    """By kind of round and pattern: the probability, or NaN where the kind has no such fault."""
    kinds: list[int]
    """By round."""
    detectors: Indices
    """By round and check, or ABSENT."""
    variables: Indices
    """By round and pattern: the problem's variable, or ABSENT."""
    cells: Indices
    """By variable: its round and pattern, or ABSENT twice if it flips no detector."""
    num_inputs: int
    num_observables: int

    @classmethod
    def from_table(cls, problem: Problem, detectors: Indices) -> "Template":
        faults = _faults(problem, detectors)
        patterns = sorted({pattern for _, _, pattern in faults})
        column = {pattern: index for index, pattern in enumerate(patterns)}
        variables = np.full((len(detectors), len(patterns)), ABSENT)
        priors, cells = np.zeros(variables.shape), np.full((problem.num_variables, 2), ABSENT)
        # Backwards, so that the first of equal faults stands for them all.
        for variable, round_, pattern in reversed(faults):
            cells[variable] = cell = round_, column[pattern]
            variables[cell], priors[cell] = (
                variable,
                either(priors[cell], problem.priors[variable, 0]),
            )
        priors[variables == ABSENT] = np.nan

        # Single precision, since the order of merging leaves its mark on the last digits.
        numbers: dict[bytes, int] = {}
        kinds = [
            numbers.setdefault(row.astype(np.float32).tobytes() + present.tobytes(), len(numbers))
            for row, present in zip(priors, detectors != ABSENT, strict=True)
        ]
        by_kind = priors[np.unique(kinds, return_index=True)[1]]
        sizes = problem.num_inputs, problem.num_observables
        return cls(patterns, by_kind, kinds, detectors, variables, cells, *sizes)

    @property
    def num_rounds(self) -> int:
        return len(self.kinds)

    @property
    def num_checks(self) -> int:
        return int(self.detectors.shape[1])

    @property
    def num_edges(self) -> int:
        return sum(len(pattern.checks) + len(pattern.next_checks) for pattern in self.patterns)

    @cached_property
    def stride(self) -> int | None:
        """Detectors per repeating round. None unless the two rounds before the tail are alike."""
        if (
            self.num_rounds < CLOSING_ROUNDS + 2
            or self.kinds[-CLOSING_ROUNDS - 1] != self.kinds[-CLOSING_ROUNDS - 2]
        ):
            return None
        before, usual, after = self.detectors[-CLOSING_ROUNDS - 2 : -1]
        if ((after == ABSENT) != (usual == ABSENT)).any():
            return None
        steps = set((after - usual)[usual != ABSENT].tolist())
        return steps.pop() if len(steps) == 1 and before.max() < usual.max() else None

    @cached_property
    def opening_rounds(self) -> int:
        """The rounds before the repeating ones: at least the first, whose order may differ."""
        unlike = [
            r
            for r, kind in enumerate(self.kinds[:-CLOSING_ROUNDS])
            if kind != self.kinds[-CLOSING_ROUNDS - 1]
        ]
        return max(unlike, default=0) + 1

    @property
    def fewest_rounds(self) -> int:
        return self.num_rounds if self.stride is None else self.opening_rounds + CLOSING_ROUNDS

    def kind_of(self, round_: int, length: int | None) -> int:
        """In an experiment of `length` rounds, which is None until its last round has come."""
        if self.stride is None:
            return self.kinds[round_]
        if length is not None and round_ >= length - CLOSING_ROUNDS:
            return self.kinds[round_ - length]
        return self.kinds[min(round_, self.num_rounds - CLOSING_ROUNDS - 1)]

    def present(self, round_: int, last: bool) -> NDArray[np.bool_]:
        """By check: whether a round has a detector there."""
        like = min(round_, self.num_rounds - CLOSING_ROUNDS - 1) if self.stride else round_
        found: NDArray[np.bool_] = self.detectors[-1 if last else like] != ABSENT
        return found

    def require_length(self, length: int) -> None:
        if self.stride is None and length != self.num_rounds:
            raise InputError(
                f"the experiment has {length} rounds of detectors, but the circuit's rounds do not "
                f"repeat, so it needs exactly {self.num_rounds}"
            )
        if length < self.fewest_rounds:
            raise InputError(
                f"the experiment has {length} rounds of detectors; "
                f"give at least {self.fewest_rounds}"
            )

    def detectors_of(self, length: int) -> Indices:
        """`detectors` for the same experiment with `length` rounds."""
        self.require_length(length)
        rounds = np.arange(length)
        source = np.minimum(rounds, self.num_rounds - CLOSING_ROUNDS - 1)
        source[-CLOSING_ROUNDS:] = np.arange(self.num_rounds)[-CLOSING_ROUNDS:]
        table = self.detectors[source if self.stride else rounds]
        shift = (rounds - source)[:, np.newaxis] * (self.stride or 0)
        return np.where(table == ABSENT, ABSENT, table + shift)

    def length_of(self, num_inputs: int) -> int:
        """The rounds of an experiment that has so many detectors."""
        more, rest = divmod(num_inputs - self.num_inputs, self.stride or num_inputs + 1)
        if rest or (more and not self.stride):
            others = f", or that plus or minus a multiple of {self.stride}" if self.stride else ""
            raise InputError(f"the shot has {num_inputs} detectors; give {self.num_inputs}{others}")
        return self.num_rounds + more

    @cached_property
    def stand_ins(self) -> list[int]:
        """By pattern: the first with the same own checks, which stands for it at a window's top."""
        first: dict[tuple[int, ...], int] = {}
        return [
            first.setdefault(pattern.checks, index) for index, pattern in enumerate(self.patterns)
        ]

    def top_priors(self, kind: int) -> NDArray[np.float64]:
        """A row of `priors` once faults are cut to their own round, and equal ones merged."""
        merged = np.full(len(self.patterns), np.nan)
        for stand_in, prior in zip(self.stand_ins, self.priors[kind], strict=True):
            if not np.isnan(prior):
                merged[stand_in] = either(np.nan_to_num(merged[stand_in]), prior)
        return merged

    def priors_by_round(
        self, priors: NDArray[np.float64], round_: int, top: bool
    ) -> NDArray[np.float64]:
        """By shot and pattern, from probabilities by shot and variable. An absent fault has 0."""
        variables = np.flatnonzero(self.cells[:, 0] == round_)[::-1]
        merged = _merged(priors[:, variables], self.cells[variables, 1], len(self.patterns))
        return _merged(merged, np.array(self.stand_ins), len(self.patterns)) if top else merged


def _merged(priors: NDArray[np.float64], targets: Indices, columns: int) -> NDArray[np.float64]:
    """Each column joins its target, in their order."""
    merged, left = np.zeros((len(priors), columns)), np.arange(len(targets))
    while len(left):
        now, first = np.unique(targets[left], return_index=True)
        merged[:, now] = either(merged[:, now], priors[:, left[first]])
        left = np.delete(left, first)
    return merged


def either(p: Any, q: Any) -> Any:
    """The chance that exactly one of two faults happens."""
    return p * (1 - q) + q * (1 - p)


@lru_cache(maxsize=4)
def template_of(problem: Problem) -> Template:
    return Template.from_table(problem, detector_table(problem))


def _faults(problem: Problem, detectors: Indices) -> list[tuple[int, int, FaultPattern]]:
    """Each variable that flips a detector, with its round and its pattern."""
    cells = np.argwhere(detectors != ABSENT)
    cell_of = dict(zip(detectors[tuple(cells.T)].tolist(), cells.tolist(), strict=True))
    fired, observables = problem.checks.T.tocsr(), problem.observables.T.tocsr()
    effects = zip(
        row_lists(fired, problem.inputs[fired.indices]),
        row_lists(observables, observables.indices),
        strict=True,
    )
    faults = []
    known: dict[FaultPattern, FaultPattern] = {}  # one object per pattern keeps long problems small
    for variable, (flipped, flips) in enumerate(effects):
        if touched := sorted(cell_of[detector] for detector in flipped):
            first = touched[0][0]
            checks = tuple(check for round_, check in touched if round_ == first)
            next_checks = tuple(check for _, check in touched[len(checks) :])
            pattern = FaultPattern(checks, next_checks, tuple(sorted(flips)))
            faults.append((variable, first, known.setdefault(pattern, pattern)))
    return faults
