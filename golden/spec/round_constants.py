"""The integers that define a decoder of repeating rounds. Stored designs hold them."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.problems.graph import Graph, build_graph, llrs_of
from ewabp.golden.problems.pairing import RoundLinks
from ewabp.golden.problems.template import CLOSING_ROUNDS, Template
from ewabp.golden.spec.algorithms import Algorithm
from ewabp.golden.spec.integer_spec import IntegerSpec, quantize, quantize_llrs
from ewabp.golden.spec.linking import Linking, first_algorithm
from ewabp.golden.spec.precision import Precision
from ewabp.golden.spec.windows import Contents, Windows

NONE = -1
"""Stands for the prior of a fault, or the level of a link, that a round does not have."""
HANDOVER_SLOTS = 8
_UNSTORED_HANDOVER_SLOTS = 8


class Role(IntEnum):
    """What a round is to its window. Opening round i has the role OPENING + i."""

    EMPTY = 0
    USUAL = 1
    TOP = 2
    BEFORE_LAST = 3
    LAST = 4
    OPENING = 5


class Link(NamedTuple):
    """From a pattern of the first pass to one of the second, `offset` rounds later."""

    source: int
    offset: int
    target: int
    levels: tuple[int, ...]
    """By the role of the source's round: the prior that the target gets, or NONE."""


@dataclass(frozen=True, eq=False)
class RoundConstants:
    """The constants of one pass. Those of a second pass also hold the first's, and the links."""

    windows: Windows
    spec: IntegerSpec
    """The format, the legs, and the factors by level and pattern. Its graph is a top round's."""
    priors: NDArray[np.int32]
    """The quantized priors by role and pattern, or NONE."""
    first: "RoundConstants | None" = None
    links: tuple[Link, ...] = ()
    handover_slots: int = _UNSTORED_HANDOVER_SLOTS
    """A power of two. In hardware, the first pass can be so many windows ahead, less one."""

    @classmethod
    def of(
        cls, windows: Windows, algorithm: Algorithm, precision: Precision, linking: Linking
    ) -> "RoundConstants":
        top_round = windows.problem(_top_round(windows))
        spec = quantize(top_round, algorithm, precision, windows.plan(algorithm, 1, final=False))
        step, llrs = cast(float, precision.step), llrs_by_role(windows.template)
        priors = quantize_llrs(np.nan_to_num(llrs), step, spec.format)
        if (priors < 0).any():
            raise InputError("a streaming core takes no fault with a probability above 1/2")
        own = cls(windows, spec, np.where(np.isnan(llrs), NONE, priors))
        if not (windows.first_pass and windows.pairing):
            return own

        kinds = _kinds_by_role(windows.template)
        by_ends: dict[tuple[int, int, int], list[int]] = {}
        for role in set(range(len(kinds))) - {Role.EMPTY, Role.TOP}:
            links, link_llrs = linking.kept(windows.pairing.links[kinds[role]])
            levels = quantize_llrs(link_llrs, step, spec.format)
            for source, offset, target, level in np.transpose([*links[:-1], levels]).tolist():
                by_ends.setdefault((source, offset, target), [NONE] * len(kinds))[role] = level
        coarse = linking.first_precision(precision)
        return replace(
            own,
            first=cls.of(windows.first_pass, first_algorithm(algorithm), coarse, linking),
            links=tuple(Link(*ends, tuple(by_role)) for ends, by_role in sorted(by_ends.items())),
            handover_slots=HANDOVER_SLOTS,
        )

    @classmethod
    def from_dict(cls, stored: dict[str, Any], windows: Windows) -> "RoundConstants":
        graph = build_graph(windows.problem(_top_round(windows)))
        spec = IntegerSpec.from_dict(stored | {"priors": [[0] * 3] * len(graph.slots)}, graph)
        first = windows.first_pass
        return cls(
            windows,
            spec,
            np.array(stored["priors"], np.int32).reshape(-1, len(graph.slots)),
            cls.from_dict(stored["first_pass"], first) if first else None,
            tuple(Link(a, b, c, tuple(levels)) for a, b, c, levels in stored.get("links", ())),
            stored.get("handover_slots", _UNSTORED_HANDOVER_SLOTS),
        )

    def to_dict(self) -> dict[str, Any]:
        stored = self.spec.to_dict()
        if self.first:
            links = [[*link[:-1], list(link.levels)] for link in self.links]
            stored |= {"first_pass": self.first.to_dict(), "links": links}
        if self.handover_slots != _UNSTORED_HANDOVER_SLOTS:
            stored["handover_slots"] = self.handover_slots
        return stored | {
            "shapes": [[list(part) for part in pattern] for pattern in self.template.patterns],
            "priors": self.priors.tolist(),
            "window": [self.windows.size, self.windows.commit],
        }

    @property
    def template(self) -> Template:
        return self.windows.template

    @property
    def passes(self) -> tuple["RoundConstants", ...]:
        return (self.first, self) if self.first else (self,)

    @property
    def open_top(self) -> int:
        """The top rounds that are left out of the syndrome test, unless the window is final."""
        return self.spec.legs.untested // self.template.num_checks

    @property
    def faults(self) -> NDArray[np.bool_]:
        """By role and pattern: True if the round has that fault."""
        return np.not_equal(self.priors, NONE)

    @property
    def checks(self) -> NDArray[np.bool_]:
        """By role and check: True if the round has a detector there."""
        template = self.template
        rounds = [template.num_rounds] * Role.OPENING + list(range(template.opening_rounds))
        present = np.array(
            [template.present(r, role == Role.LAST) for role, r in enumerate(rounds)]
        )
        present[Role.EMPTY] = False
        return present

    def window_spec(self, graph: Graph, contents: Contents) -> IntegerSpec:
        """The spec of a window's problem, whose graph is given."""
        roles = [self._role_of(kind) for kind in contents.kinds]
        if not contents.final:
            roles[-1] = Role.TOP
        priors = np.full((len(graph.slots), 3), self.spec.format.max_accumulator, np.int32)
        np.copyto(priors[:, 0], self.priors[roles].ravel(), where=self.faults[roles].ravel())
        factors = np.tile(self.spec.factors, len(roles))
        legs = replace(self.spec.legs, untested=0) if contents.final else self.spec.legs
        return replace(self.spec, graph=graph, priors=priors, factors=factors, legs=legs)

    def links_of(self, kind: int) -> RoundLinks:
        """The links from one kind of round, with each one's level in place of its chance."""
        role = self._role_of(kind)
        rows = [(*link[:-1], link.levels[role]) for link in self.links if link.levels[role] != NONE]
        return RoundLinks(*np.array(rows, np.int64).reshape(-1, 4).T)

    def _role_of(self, kind: int) -> int:
        kinds = _kinds_by_role(self.template)
        return Role.USUAL if kind == kinds[Role.USUAL] else kinds.index(kind)


def llrs_by_role(template: Template) -> NDArray[np.float64]:
    """The exact priors by role and pattern. They are NaN where a round has no such fault."""
    kinds = _kinds_by_role(template)
    chances = template.priors[kinds]
    chances[Role.EMPTY], chances[Role.TOP] = np.nan, template.top_priors(kinds[Role.USUAL])
    return llrs_of(chances[:, :, np.newaxis])[:, :, 0]


def _kinds_by_role(template: Template) -> list[int]:
    usual, before_last, last = template.kinds[-CLOSING_ROUNDS - 1 :]
    return [usual, usual, usual, before_last, last, *template.kinds[: template.opening_rounds]]


def _top_round(windows: Windows) -> Contents:
    return Contents((_kinds_by_role(windows.template)[Role.USUAL],), final=False)
