"""How the pieces of a fault lower each other's priors. See docs/specification.md."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.declarations import Group, check_settings, one_of, real, setting, whole
from ewabp.golden.base.matrices import Indices
from ewabp.golden.problems.circuits.split import components_of
from ewabp.golden.problems.graph import Graph
from ewabp.golden.problems.pieces import Links, pieces_of
from ewabp.golden.problems.problem import Problem
from ewabp.golden.rounds.round_links import RoundLinks

AnyLinks = TypeVar("AnyLinks", Links, RoundLinks)

INFORMER = -1
"""The part of the pieces and checks that flip no observable, and only supply flags."""
MOST_PARTS = 32
"""Further parts share these numbers, and with them their solutions."""

_DEFAULT_MIN_LINK, _DEFAULT_LEVELS = 0.001, 7
_LEVELS_WITH_THE_FINISHER = 5
"""The weakest links matter only where they decide a single fault, as at distance 3."""
_TRUST, _MOST_CHANCE = 0.85, 0.35
"""A flag may be wrong, and a source can account for only one of its links."""
_SURE, _SUSPECT, _GAP = 1.0, 3.0, 1.0
_setting = partial(setting, None, group=Group.LINKS)


class Wiring(NamedTuple):
    """What links add to a graph. Its numbers are steps, or LLRs in the float model."""

    sure: float
    suspect: float
    """A piece has each flag while its mean belief, with its own prior, is below that number."""
    gap: float
    """A source that is only suspect gives this much more than the link's level."""
    variable_parts: Indices
    check_parts: Indices
    """The number of the connected part that flips an observable, or INFORMER."""
    source: Indices
    target: Indices
    level: NDArray[Any]

    @classmethod
    def unlinked(cls, variable_parts: Indices, check_parts: Indices, step: float | None) -> Self:
        sure, suspect, gap = (_in_steps(llr, step) for llr in (_SURE, _SUSPECT, _GAP))
        none = np.zeros(0, np.int64)
        return cls(sure, suspect, gap, variable_parts, check_parts, none, none, none)

    def with_links(self, links: Links) -> Self:
        """Each link has its level in place of its chance."""
        return self._replace(source=links.source, target=links.target, level=links.chance)

    def to_dict(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in self._asdict().items()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], variables: int, checks: int) -> Self:
        numbers = [np.array(stored[name], np.int64) for name in cls._fields]
        wiring = cls(*(each if each.ndim else int(each) for each in numbers))  # type: ignore[arg-type]
        ends = np.array([wiring.source, wiring.target, wiring.level])[:2]  # all equally long
        parts = np.r_[wiring.variable_parts.reshape(variables), wiring.check_parts.reshape(checks)]
        has_parts = parts.min() >= INFORMER and 0 <= parts.max() < MOST_PARTS
        if not (has_parts and ((ends >= 0) & (ends < variables)).all()):
            raise ValueError("a link or a part is out of range")
        return wiring


@dataclass(frozen=True)
class Linking:
    """The settings of links. They are None without links, and until they are chosen."""

    min_link: float | None = _setting(
        check=real(1e-6, 0.3),
        metavar="P",
        help=f"Drop the links whose chance is below P. Default {_DEFAULT_MIN_LINK}.",
        search=one_of(0.005, 0.01, 0.02, 0.05),
    )
    link_levels: int | None = _setting(
        check=whole(1, 64),
        metavar="N",
        help="How many different priors the links can give; weaker links are dropped. "
        f"Default {_DEFAULT_LEVELS}, or {_LEVELS_WITH_THE_FINISHER} with the finisher.",
    )

    def __post_init__(self) -> None:
        check_settings(self)

    def completed(self, problem: Problem, *, finishing: bool) -> "Linking":
        if not problem.is_linked:
            return Linking()
        levels = _LEVELS_WITH_THE_FINISHER if finishing else _DEFAULT_LEVELS
        return Linking(self.min_link or _DEFAULT_MIN_LINK, self.link_levels or levels)

    def wiring(self, problem: Problem, step: float | None) -> Wiring | None:
        """That of all a problem's pieces, as one block."""
        if not problem.is_linked:
            return None
        pieces, links = pieces_of(problem)
        unlinked = Wiring.unlinked(*parts_of(pieces.checks, pieces.observables), step)
        return unlinked.with_links(self.levelled(links, step))

    def levelled(self, links: AnyLinks, step: float | None) -> AnyLinks:
        """The links that are strong enough, each with its level in place of its chance."""
        llrs = np.log(1 / np.clip(_TRUST * links.chance, 1e-300, _MOST_CHANCE) - 1)
        lowest = math.log(1 / _MOST_CHANCE - 1)
        kept: NDArray[np.bool_] = links.chance >= cast(float, self.min_link)
        kept &= llrs < lowest + (cast(int, self.link_levels) - 0.5) * _GAP
        lowest, gap = _in_steps(lowest, step, 0), _in_steps(_GAP, step)
        bands = np.floor((llrs[kept] / (step or 1) - lowest) / gap + 0.5).clip(min=0)
        columns: Any = *(column[kept] for column in links[:-1]), lowest + gap * bands.astype(int)
        return type(links)(*columns)


def _in_steps(llr: float, step: float | None, least: int = 1) -> float:
    return llr if step is None else max(least, math.floor(llr / step + 0.5))


def parts_of(checks: Any, observables: Any) -> tuple[Indices, Indices]:
    """The part of each variable and each check, from two matrices with a column per variable."""
    of_checks, of_variables = components_of(checks)
    flips, fires = (np.ravel(each.sum(axis=0)) > 0 for each in (observables, checks))
    observed = np.unique(of_variables[flips & fires])
    numbers = np.full(sum(checks.shape), INFORMER)
    numbers[observed] = np.arange(len(observed)) % MOST_PARTS
    return np.where(flips & ~fires, 0, numbers[of_variables]), numbers[of_checks]


def parts_in(graph: Graph, wiring: Wiring | None) -> tuple[Indices, Indices]:
    """Likewise. A graph without links is one part, whether it is connected or not."""
    if wiring is None:
        return np.zeros(len(graph.slots), np.int64), np.zeros(len(graph.inputs), np.int64)
    return wiring.variable_parts, wiring.check_parts
