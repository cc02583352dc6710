"""A problem in rounds, as a list of fault patterns and their priors in each kind of round."""

from collections.abc import Hashable, Iterable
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
"""The last round and the one before it may differ from the repeating rounds."""
_LAST_REPEATING = -CLOSING_ROUNDS - 1


class FaultPattern(NamedTuple):
    """What a fault flips. It belongs to the first round that it touches."""

    checks: tuple[int, ...]
    """The checks that it fires in this round."""
    next_checks: tuple[int, ...]
    """The checks that it fires in the next round."""
    observables: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Template:
    """A round is a layer of detectors, so a memory with r rounds of measurement has r + 1."""

    patterns: list[FaultPattern]
    """The patterns that occur in any round, sorted."""
    priors: NDArray[np.float64]
    """The probability by kind of round and pattern, or NaN where the kind has no such fault."""
    kinds: list[int]
    """The kind of each round. Rounds of one kind have the same checks and priors."""
    detectors: Indices
    """The detector of each round and check, or ABSENT."""
    variables: Indices
    """The problem's variable for each round and pattern, or ABSENT."""
    cells: Indices
    """The round and pattern of each variable, or ABSENT twice if it flips no detector."""
    num_inputs: int
    num_observables: int

    @classmethod
    def from_table(cls, problem: Problem, detectors: Indices) -> "Template":
        faults = _faults(problem, detectors)
        patterns = sorted({pattern for _, _, pattern in faults})
        column = {pattern: index for index, pattern in enumerate(patterns)}
        variables = np.full((len(detectors), len(patterns)), ABSENT)
        priors, cells = np.zeros(variables.shape), np.full((problem.num_variables, 2), ABSENT)
        # Go backwards, so that the first of equal faults stands for them all.
        for variable, round_, pattern in reversed(faults):
            cells[variable] = cell = round_, column[pattern]
            variables[cell] = variable
            priors[cell] = either(priors[cell], problem.priors[variable, 0])
        priors[variables == ABSENT] = np.nan

        # Compare in single precision, since the order of merging changes the last digits.
        kinds = numbered(map(bytes, np.hstack([priors, detectors != ABSENT], dtype=np.float32)))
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
        """The detectors per repeating round, or None unless two alike precede the closing ones."""
        last = self.num_rounds + _LAST_REPEATING
        if last < 1 or self.kinds[last] != self.kinds[last - 1]:
            return None
        before, usual, after = self.detectors[last - 1 : -1]
        if ((after == ABSENT) != (usual == ABSENT)).any():
            return None
        steps = set((after - usual)[usual != ABSENT].tolist())
        return steps.pop() if len(steps) == 1 and before.max() < usual.max() else None

    @cached_property
    def opening_rounds(self) -> int:
        """How many rounds precede the repeating ones. The first counts, as its order may differ."""
        kinds = self.kinds[:-CLOSING_ROUNDS]
        unlike = [round_ for round_, kind in enumerate(kinds) if kind != kinds[-1]]
        return max(unlike, default=0) + 1

    @property
    def fewest_rounds(self) -> int:
        return self.num_rounds if self.stride is None else self.opening_rounds + CLOSING_ROUNDS

    def kind_of(self, round_: int, length: int | None) -> int:
        """The kind of a round. The experiment's `length` is None until its last round has come."""
        if self.stride is None:
            return self.kinds[round_]
        if length is not None and round_ >= length - CLOSING_ROUNDS:
            return self.kinds[round_ - length]
        return self.kinds[min(round_, self.num_rounds + _LAST_REPEATING)]

    def present(self, round_: int, last: bool) -> NDArray[np.bool_]:
        """True for each check that has a detector in this round."""
        like = min(round_, self.num_rounds + _LAST_REPEATING) if self.stride else round_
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
        source = np.minimum(rounds, self.num_rounds + _LAST_REPEATING)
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
        """In a top round, each pattern is merged into the first one with the same `checks`."""
        first: dict[tuple[int, ...], int] = {}
        return [first.setdefault(each.checks, index) for index, each in enumerate(self.patterns)]

    def top_priors(self, kind: int) -> NDArray[np.float64]:
        """The priors of a top round, where faults lose their `next_checks` and equal ones merge."""
        merged = np.full(len(self.patterns), np.nan)
        for stand_in, prior in zip(self.stand_ins, self.priors[kind], strict=True):
            if not np.isnan(prior):
                merged[stand_in] = either(np.nan_to_num(merged[stand_in]), prior)
        return merged

    def priors_by_round(
        self, priors: NDArray[np.float64], round_: int, top: bool
    ) -> NDArray[np.float64]:
        """One round's priors by shot and pattern, from those by variable. Absent faults get 0."""
        variables = np.flatnonzero(self.cells[:, 0] == round_)[::-1]
        merged = _merged(priors[:, variables], self.cells[variables, 1], len(self.patterns))
        return _merged(merged, np.array(self.stand_ins), len(self.patterns)) if top else merged


def _merged(priors: NDArray[np.float64], targets: Indices, columns: int) -> NDArray[np.float64]:
    """Merge each column of `priors` into its target column, from left to right."""
    merged, left = np.zeros((len(priors), columns)), np.arange(len(targets))
    while len(left):
        now, first = np.unique(targets[left], return_index=True)
        merged[:, now] = either(merged[:, now], priors[:, left[first]])
        left = np.delete(left, first)
    return merged


def numbered(keys: Iterable[Hashable]) -> list[int]:
    """Number the keys in the order of their first appearance. Equal keys share a number."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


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
    known: dict[FaultPattern, FaultPattern] = {}  # Sharing objects keeps long problems small.
    for variable, (flipped, flips) in enumerate(effects):
        if touched := sorted(cell_of[detector] for detector in flipped):
            first = touched[0][0]
            checks = tuple(check for round_, check in touched if round_ == first)
            next_checks = tuple(check for _, check in touched[len(checks) :])
            pattern = FaultPattern(checks, next_checks, tuple(sorted(flips)))
            faults.append((variable, first, known.setdefault(pattern, pattern)))
    return faults
