"""The integers that define a decoder in windows. Stored designs hold them."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.problems.graph import Graph, build_graph, llrs_of
from ewabp.golden.rounds.own_faults import OwnFault
from ewabp.golden.rounds.round_links import RoundLinks
from ewabp.golden.rounds.template import Template
from ewabp.golden.spec.algorithms import Algorithm
from ewabp.golden.spec.integer_spec import IntegerSpec, quantize, quantize_llrs
from ewabp.golden.spec.linking import Linking, Wiring
from ewabp.golden.spec.precision import Precision
from ewabp.golden.spec.soft_readout import SoftReadout
from ewabp.golden.spec.windows import Contents, Windows

NONE = -1
"""Stands for the prior of a fault, or the level of a link, that a round does not have."""


class Role(IntEnum):
    """What a round is to its window. Opening round i has the role OPENING + i."""

    EMPTY = 0
    USUAL = 1
    TOP = 2
    BEFORE_LAST = 3
    LAST = 4
    OPENING = 5


class Link(NamedTuple):
    """From one pattern to another, `offset` rounds later."""

    source: int
    offset: int
    target: int
    levels: tuple[int, ...]
    """By the role of the source's round: the prior that the target gets, or NONE."""


@dataclass(frozen=True, eq=False)
class RoundConstants:
    """With two passes, these are the second's, and the sources of its links are the first's."""

    windows: Windows
    spec: IntegerSpec
    """The format, the legs, and the factors and parts by pattern. Its graph is a top round's."""
    priors: NDArray[np.int32]
    """The quantized priors by role and pattern, or NONE."""
    first: "RoundConstants | None" = None
    """The first pass of a stored design that has two."""
    links: tuple[Link, ...] = ()
    handover_slots: int = 1
    """A power of two. The first pass can be so many windows ahead, less one."""
    soft_priors: tuple[int, ...] = ()
    """By confidence level: the most that the prior of a measurement's own fault can be."""
    early_tops: NDArray[np.int32] | None = None
    """By opening round: its priors as a window's top. No core has so many opening rounds."""

    @classmethod
    def of(
        cls,
        windows: Windows,
        algorithm: Algorithm,
        precision: Precision,
        linking: Linking,
        soft: SoftReadout,
    ) -> "RoundConstants":
        template, step = windows.template, cast(float, precision.step)
        plan = windows.plan(algorithm, 1, final=False)
        wiring = Wiring.unlinked(*windows.parts, step) if template.links else None
        spec = quantize(windows.problem(_top_round(windows)), algorithm, precision, plan, wiring)
        links = _links_by_role(template, linking, step) if wiring else ()
        made = cls(windows, spec, np.zeros((0, 0), np.int32), links=links)
        return made.with_noise(chances_by_role(template), step, soft)

    def with_noise(
        self, chances: NDArray[np.float64], step: float, soft: SoftReadout
    ) -> "RoundConstants":
        """With this pass's priors made from `chances_by_role`. None is below 0."""
        fmt = self.spec.format

        def quantized(llrs: NDArray[np.float64]) -> NDArray[np.int32]:
            priors = quantize_llrs(np.nan_to_num(llrs), step, fmt).clip(min=0)
            return np.where(np.isnan(llrs), NONE, priors)

        made = replace(self, priors=quantized(llrs_by_role(chances)))
        if len(opening := chances[Role.OPENING :]) >= self.windows.size:
            tops = np.array([self.template.top_priors(row) for row in opening])
            made = replace(made, early_tops=quantized(llrs_by_role(tops)))
        if not soft.bits:
            return made
        by_role = enumerate(self.own_faults)
        own = [chances[role, f.pattern] for role, fs in by_role for f in fs if role != Role.TOP]
        by_level = quantize_llrs(soft.llrs(np.array(own)), step, fmt)
        return replace(made, soft_priors=tuple(by_level.tolist()))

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
            tuple(Link(a, b, c, tuple(levels)) for a, b, c, levels in stored["links"]),
            stored["handover_slots"],
            tuple(stored["soft_priors"]),
        )

    def to_dict(self) -> dict[str, Any]:
        return self.spec.to_dict() | {
            "first_pass": self.first and self.first.to_dict(),
            "links": [[*link[:-1], list(link.levels)] for link in self.links],
            "handover_slots": self.handover_slots,
            "soft_priors": list(self.soft_priors),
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

    @property
    def own_faults(self) -> list[list[OwnFault]]:
        """By role, if there is soft readout."""
        rounds = rounds_by_role(self.template)
        faults = [self.windows.own_faults[like] for like in rounds]
        faults[Role.EMPTY], faults[Role.TOP] = [], self.windows.own_faults_at_top(rounds[Role.TOP])
        return faults

    def window_spec(self, graph: Graph, contents: Contents, template: Template) -> IntegerSpec:
        """The spec of a window's problem. Its `template` may be of another length than ours."""
        roles = [_role_of(self.template, like, template.num_rounds) for like in contents.likes]
        rows = self.priors[roles]
        if not contents.final:
            rows[-1] = self.priors[Role.TOP]
            if self.early_tops is not None and roles[-1] >= Role.OPENING:
                rows[-1] = self.early_tops[roles[-1] - Role.OPENING]
        priors = np.full((len(graph.slots), 3), self.spec.format.max_accumulator, np.int32)
        np.copyto(priors[:, 0], rows.ravel(), where=rows.ravel() != NONE)
        factors = np.tile(self.spec.factors, len(roles))
        legs = replace(self.spec.legs, untested=0) if contents.final else self.spec.legs
        wiring = self.spec.wiring and self.windows.wiring(self.spec.wiring, contents, self.links_of)
        parts: dict[str, Any] = {"priors": priors, "factors": factors, "legs": legs}
        return replace(self.spec, graph=graph, wiring=wiring, **parts)

    def links_of(self, kind: int) -> RoundLinks:
        """The links from one kind of round, with each one's level in place of its chance."""
        role = _role_of(self.template, self.template.kinds.index(kind), self.template.num_rounds)
        rows = [(*link[:-1], link.levels[role]) for link in self.links if link.levels[role] != NONE]
        return RoundLinks(*np.array(rows, np.int64).reshape(-1, 4).T)


def _links_by_role(template: Template, linking: Linking, step: float) -> tuple[Link, ...]:
    kinds = _kinds_by_role(template)
    by_ends: dict[tuple[int, int, int], list[int]] = {}
    for role in set(range(len(kinds))) - {Role.EMPTY, Role.TOP}:
        links = linking.levelled(template.links[kinds[role]], step)
        for source, offset, target, level in np.transpose(links).tolist():
            by_ends.setdefault((source, offset, target), [NONE] * len(kinds))[role] = level
    return tuple(Link(*ends, tuple(by_role)) for ends, by_role in sorted(by_ends.items()))


def chances_by_role(
    template: Template, own: NDArray[np.float64] | None = None
) -> NDArray[np.float64]:
    """The probabilities by role and pattern. They are NaN where a round has no such fault.

    `own` replaces the template's, with a row for each of `rounds_by_role`.
    """
    chances = template.priors[_kinds_by_role(template)] if own is None else own.copy()
    chances[Role.EMPTY], chances[Role.TOP] = np.nan, template.top_priors(chances[Role.USUAL])
    return chances


def llrs_by_role(chances: NDArray[np.float64]) -> NDArray[np.float64]:
    return llrs_of(chances[:, :, np.newaxis])[:, :, 0]


def rounds_by_role(template: Template) -> list[int]:
    """The circuit's round that stands for each role."""
    usual, last = _usual_round(template), template.num_rounds - 1
    return [usual, usual, usual, max(last - 1, 0), last, *range(usual)]


def _usual_round(template: Template) -> int:
    """Where rounds do not repeat, all but the last two count as opening rounds."""
    return template.opening_rounds if template.repeats else max(template.num_rounds - 2, 0)


def _role_of(template: Template, round_: int, length: int) -> int:
    like, usual = template.like(round_, length), _usual_round(template)
    if like <= usual:
        return Role.USUAL if like == usual else Role.OPENING + like
    return Role.LAST if like == template.num_rounds - 1 else Role.BEFORE_LAST


def _kinds_by_role(template: Template) -> list[int]:
    return [template.kinds[round_] for round_ in rounds_by_role(template)]


def _top_round(windows: Windows) -> Contents:
    return Contents((_kinds_by_role(windows.template)[Role.USUAL],), final=False)
