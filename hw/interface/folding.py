"""What the folded core is built from: one round's template, and its priors in each role."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ewabp.golden import Algorithm, FixedDecoder, InputError, Precision
from ewabp.golden.decoders.sliding import Effort
from ewabp.golden.problems.pairing import Pairing
from ewabp.golden.problems.template import CLOSING_ROUNDS, Template
from ewabp.golden.spec.integer_spec import IntegerSpec, quantize, quantize_llrs
from ewabp.golden.spec.linking import first_algorithm
from ewabp.golden.spec.rules import Rule
from ewabp.golden.spec.windows import Contents, Windows

LOOP_CYCLES = 8
"""From reading a round's messages until their successors can be read."""
TEST_STAGE, WEIGHING_STAGES = 8, 2
DEFAULT_QUEUE = 1024


class Role(IntEnum):
    """What a round is to its window. Round i of the experiment's head has the role HEAD + i."""

    EMPTY = 0
    USUAL = 1
    TOP = 2
    BEFORE_LAST = 3
    LAST = 4
    HEAD = 5


NO_LINK = -1


class Link(NamedTuple):
    """From a shape of the first pass to one of the second, `offset` rounds later."""

    found: int
    offset: int
    lowered: int
    levels: tuple[int, ...]
    """By the role of the found fault's round: the quantized level, or NO_LINK."""


@dataclass(frozen=True, eq=False)
class Folding:
    """Of the only pass, or of the second."""

    windows: Windows
    spec: IntegerSpec
    """Of a window of one round: the format, the legs, and the factors by level and shape."""
    priors: NDArray[np.int32]
    """By role and shape: the quantized prior, or 0 if there is no such fault."""
    faults: NDArray[np.bool_]
    """By role and shape: whether there is."""
    places: NDArray[np.bool_]
    """By role and place: whether there is a detector."""
    first: "Folding | None" = None
    links: tuple[Link, ...] = ()

    @classmethod
    def of(cls, decoder: FixedDecoder, windows: Windows) -> "Folding":
        _require_foldable(decoder, windows)
        own = cls._of_one_pass(windows, decoder.algorithm, decoder.precision)
        if not (windows.first_pass and windows.pairing):
            return own
        algorithm = first_algorithm(decoder.algorithm)
        coarse = decoder.linking.first_precision(decoder.precision)
        first = cls._of_one_pass(windows.first_pass, algorithm, coarse)
        return replace(own, first=first, links=_links(decoder, windows.pairing))

    @classmethod
    def _of_one_pass(
        cls, windows: Windows, algorithm: Algorithm, precision: Precision
    ) -> "Folding":
        template, kinds = windows.template, _kinds_by_role(windows.template)
        usual, last = kinds[Role.USUAL], kinds[Role.LAST]

        def spec_of(*kinds: int, final: bool) -> IntegerSpec:
            problem = windows.problem(Contents(kinds, final))
            return quantize(problem, algorithm, precision, windows.plan(algorithm, 1))

        top = spec_of(usual, final=False)
        priors = np.array(
            [spec_of(kind, last, final=True).priors[: len(template.patterns), 0] for kind in kinds]
        )
        faults = ~np.isnan(template.priors[kinds])
        priors[Role.TOP], faults[Role.TOP] = top.priors[:, 0], ~np.isnan(template.top_priors(usual))
        rounds = [template.num_rounds] * Role.HEAD + list(range(template.opening_rounds))
        places = np.array([template.present(r, role == Role.LAST) for role, r in enumerate(rounds)])
        faults[Role.EMPTY] = places[Role.EMPTY] = False
        if (priors[faults] < 0).any():
            raise InputError("a streaming core takes no fault with a probability above 1/2")
        return cls(windows, top, priors * faults, faults, places)

    @property
    def template(self) -> Template:
        return self.windows.template

    @property
    def layout(self) -> Template:
        """The places of an input frame."""
        return self.windows.layout

    @property
    def passes(self) -> tuple["Folding", ...]:
        return (self.first, self) if self.first else (self,)

    @property
    def prior_bits(self) -> int:
        return max(1, int(self.priors.max()).bit_length())

    def priors_by_role(self, shape: int) -> list[int]:
        """Where the fault is absent any will do, and its commonest needs least logic."""
        priors, present = self.priors[:, shape], self.faults[:, shape]
        commonest = np.bincount(priors[present], minlength=1).argmax()
        return [int(prior) for prior in np.where(present, priors, commonest)]

    @property
    def pass_cycles(self) -> int:
        """One iteration: the window's rounds go through the elements, one per cycle."""
        return max(self.windows.size, LOOP_CYCLES)

    @property
    def verdict_stage(self) -> int:
        """Cycles from the start of a pass's last round until the pass is judged."""
        return TEST_STAGE + WEIGHING_STAGES * (self.spec.legs.solutions > 1) + 1

    def busy_cycles(self, iterations: Any, later_legs: Any, restarts: Any) -> Any:
        """Of a window, from its first pass to its last verdict. Each fresh start takes a pass."""
        passes = 1 + iterations + restarts
        return self.pass_cycles * passes + self.verdict_stage * (1 + later_legs)

    def busy_by_pass(self, efforts: Sequence[Effort]) -> NDArray[np.int64]:
        """By experiment and pass."""
        pairs = zip(self.passes, efforts, strict=True)
        return np.transpose([each.busy_cycles(*effort) for each, effort in pairs])

    def most_busy_cycles(self, iterations: int) -> int:
        legs = self.spec.legs
        solved = min(legs.solutions - 1, max(0, iterations - legs.trust_iter - 1))
        timed_out = max(0, iterations - 1) // min(legs.first_iter, legs.leg_iter)
        later = min(legs.count - 1, solved + timed_out)
        scheduled = later // legs.restart_every if legs.restart_every else 0
        return int(self.busy_cycles(iterations, later, min(later, solved + scheduled)))

    def to_dict(self) -> dict[str, Any]:
        stored = self.spec.to_dict()
        if self.first:
            links = [[*link[:-1], list(link.levels)] for link in self.links]
            stored |= {"first_pass": self.first.to_dict(), "links": links}
        return stored | {
            "shapes": [[list(part) for part in shape] for shape in self.template.patterns],
            "priors": np.where(self.faults, self.priors, -1).tolist(),
            "window": [self.windows.size, self.windows.commit],
        }


def _kinds_by_role(template: Template) -> list[int]:
    usual, before_last, last = template.kinds[-CLOSING_ROUNDS - 1 :]
    return [usual, usual, usual, before_last, last, *template.kinds[: template.opening_rounds]]


def _links(decoder: FixedDecoder, pairing: Pairing) -> tuple[Link, ...]:
    kinds = _kinds_by_role(pairing.second)
    by_ends: dict[tuple[int, int, int], list[int]] = {}
    for role in set(range(len(kinds))) - {Role.EMPTY, Role.TOP}:
        links, llrs = decoder.linking.kept(pairing.links[kinds[role]])
        levels = quantize_llrs(llrs, cast(float, decoder.precision.step), decoder.spec.format)
        for found, offset, lowered, level in np.transpose([*links[:-1], levels]).tolist():
            by_ends.setdefault((found, offset, lowered), [NO_LINK] * len(kinds))[role] = level
    return tuple(Link(*ends, tuple(by_role)) for ends, by_role in sorted(by_ends.items()))


def _require_foldable(decoder: FixedDecoder, windows: Windows) -> None:
    template = windows.template
    if decoder.spec.rule is not Rule.EWA or decoder.spec.format.check_rule != "min-sum":
        raise InputError(
            "a streaming core has only --check-rule min-sum, and no momentum; "
            "use that rule with ewa-relay, ewa, aewa or bp"
        )
    if not template.num_observables:
        raise InputError("a streaming core outputs observables, and the circuit declares none")
    if template.stride is None:
        raise InputError(
            "a streaming core needs rounds that repeat, but the circuit's third and fourth from "
            "the end differ; give a memory experiment of 6 or more rounds with steady noise"
        )
    if template.opening_rounds >= windows.size:
        raise InputError(
            f"the circuit's first {template.opening_rounds} rounds differ from the later ones, "
            f"so a streaming core needs --window {template.opening_rounds + 1} or more"
        )
