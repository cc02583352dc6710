"""Both bases of a correlated problem in the same rounds, and their links round by round."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.problems.bases import Links, other_basis
from ewabp.golden.problems.layering import ABSENT, Indices, detector_table
from ewabp.golden.problems.problem import Problem
from ewabp.golden.problems.template import Template


class RoundLinks(NamedTuple):
    """`Links` by shape, from the other basis's faults of one round."""

    found: Indices
    offset: Indices
    """The lowered fault is so many rounds later: -1, 0 or 1."""
    lowered: Indices
    chance: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Pairing:
    """The three templates have the same kinds of round."""

    layout: Template
    """The detectors of both bases, without any faults."""
    other: Template
    own: Template
    other_places: Indices
    own_places: Indices
    """By place of `other` and of `own`: that of `layout`."""
    links: list[RoundLinks]
    """By kind of round."""

    @classmethod
    def from_table(cls, problem: Problem, detectors: Indices) -> "Pairing":
        first, links = other_basis(problem)
        other, other_places = _one_basis(first, detectors)
        own, own_places = _one_basis(problem, detectors)
        by_round = _by_round(links, other, own)

        numbers: dict[tuple[int, int, bytes], int] = {}
        kinds = [
            numbers.setdefault(key, len(numbers))
            for key in zip(other.kinds, own.kinds, map(_as_key, by_round), strict=True)
        ]
        layout = replace(own, shapes=[], priors=own.priors[:, :0], detectors=detectors)
        templates = [_with_kinds(each, kinds) for each in (layout, other, own)]
        if len({each.stride for each in templates}) > 1:  # then no round counts as repeated
            kinds = list(range(len(kinds)))
            templates = [_with_kinds(each, kinds) for each in templates]
        by_kind = [by_round[round_] for round_ in np.unique(kinds, return_index=True)[1]]
        layout, other, own = templates
        return cls(layout, other, own, other_places, own_places, by_kind)

    def of_whole_faults(self, problem: Problem) -> Template:
        """`layout` with the faults of all detectors, to draw experiments from."""
        whole = Template.from_table(problem.whole, self.layout.detectors)
        return _with_kinds(whole, self.layout.kinds)


@lru_cache(maxsize=4)
def pairing_of(problem: Problem) -> Pairing:
    return Pairing.from_table(problem, detector_table(problem.whole))


def _one_basis(problem: Problem, detectors: Indices) -> tuple[Template, Indices]:
    read = np.isin(detectors, problem.inputs)
    places = np.flatnonzero(read.any(axis=0))
    return Template.from_table(problem, np.where(read, detectors, ABSENT)[:, places]), places


def _by_round(links: Links, other: Template, own: Template) -> list[RoundLinks]:
    rounds, found = other.cells[links.found].T
    later, lowered = own.cells[links.lowered].T
    order = np.lexsort((lowered, later, found, rounds))
    parts = np.split(order, np.searchsorted(rounds[order], range(1, other.num_rounds)))
    offset = later - rounds
    return [RoundLinks(found[i], offset[i], lowered[i], links.chance[i]) for i in parts]


def _as_key(links: RoundLinks) -> bytes:
    return np.array(links, np.float32).tobytes()


def _with_kinds(template: Template, kinds: list[int]) -> Template:
    """Each kind takes the priors of its first round."""
    rounds = np.unique(kinds, return_index=True)[1]
    return replace(template, kinds=kinds, priors=template.priors[np.array(template.kinds)[rounds]])
