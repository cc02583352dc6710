"""Both bases of a correlated problem in the same rounds, and their links round by round."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.problems.bases import Links, other_basis
from ewabp.golden.problems.layering import ABSENT, Indices, detector_table
from ewabp.golden.problems.problem import Problem
from ewabp.golden.problems.template import Template, numbered


class RoundLinks(NamedTuple):
    """The `Links` whose sources lie in one round. Sources and targets are numbers of patterns."""

    source: Indices
    offset: Indices
    """The target fault is so many rounds later: -1, 0 or 1."""
    target: Indices
    chance: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Pairing:
    """The templates of two passes, and their links. All templates have the same kinds of round."""

    layout: Template
    """The detectors of both bases, without any faults."""
    first: Template
    second: Template
    first_checks: Indices
    second_checks: Indices
    """The number in `layout` of each check of `first`, and of each check of `second`."""
    links: list[RoundLinks]
    """The links of each kind of round."""

    @classmethod
    def from_table(cls, problem: Problem, detectors: Indices) -> "Pairing":
        other_problem, links = other_basis(problem)
        first, first_checks = _one_basis(other_problem, detectors)
        second, second_checks = _one_basis(problem, detectors)
        by_round = _by_round(links, first, second)
        kinds = numbered(zip(first.kinds, second.kinds, map(_as_key, by_round), strict=True))
        layout = replace(second, patterns=[], priors=second.priors[:, :0], detectors=detectors)
        templates = [_with_kinds(each, kinds) for each in (layout, first, second)]
        if len({each.stride for each in templates}) > 1:  # No round then counts as repeated.
            kinds = list(range(len(kinds)))
            templates = [_with_kinds(each, kinds) for each in templates]
        by_kind = [by_round[round_] for round_ in np.unique(kinds, return_index=True)[1]]
        layout, first, second = templates
        return cls(layout, first, second, first_checks, second_checks, by_kind)

    def of_whole_faults(self, problem: Problem) -> Template:
        """`layout` with the faults of all detectors, to draw experiments from."""
        whole = Template.from_table(problem.whole, self.layout.detectors)
        return _with_kinds(whole, self.layout.kinds)


@lru_cache(maxsize=4)
def pairing_of(problem: Problem) -> Pairing:
    return Pairing.from_table(problem, detector_table(problem.whole))


def _one_basis(problem: Problem, detectors: Indices) -> tuple[Template, Indices]:
    read = np.isin(detectors, problem.inputs)
    checks = np.flatnonzero(read.any(axis=0))
    return Template.from_table(problem, np.where(read, detectors, ABSENT)[:, checks]), checks


def _by_round(links: Links, first: Template, second: Template) -> list[RoundLinks]:
    rounds, source = first.cells[links.source].T
    later, target = second.cells[links.target].T
    order = np.lexsort((target, later, source, rounds))
    parts = np.split(order, np.searchsorted(rounds[order], range(1, first.num_rounds)))
    offset = later - rounds
    return [RoundLinks(source[i], offset[i], target[i], links.chance[i]) for i in parts]


def _as_key(links: RoundLinks) -> bytes:
    return np.array(links, np.float32).tobytes()


def _with_kinds(template: Template, kinds: list[int]) -> Template:
    """Each kind takes the priors of its first round."""
    rounds = np.unique(kinds, return_index=True)[1]
    return replace(template, kinds=kinds, priors=template.priors[np.array(template.kinds)[rounds]])
