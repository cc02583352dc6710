"""Each variable's prior. It depends on the round's role, and in a second pass on the links."""

from collections import defaultdict

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value

from ewabp.golden.spec.round_constants import NONE, RoundConstants
from ewabp.hw.datapath.logic import register
from ewabp.hw.elements.library import Outputs
from ewabp.hw.streaming.tags import Tags
from ewabp.hw.streaming.timing import Stage

_Target = tuple[int, int]
"""A pattern of the second pass, and a level."""


def prior_bits(constants: RoundConstants) -> int:
    return max(1, int(constants.priors.max()).bit_length())


def priors_by_role(constants: RoundConstants, pattern: int) -> list[int]:
    """Where the fault is absent any prior will do, and its commonest needs the least logic."""
    priors = constants.priors[:, pattern]
    commonest = np.bincount(priors[priors != NONE], minlength=1).argmax()
    return [int(prior) for prior in np.where(priors == NONE, commonest, priors)]


def reweighted_priors(m: Module, tags: Tags, control: Outputs, found: Value) -> list[Value]:
    """The second pass's, at ACCUMULATORS. `found` has the first pass's decisions, at MINIMA.

    Each prior is the least of its own value and the levels of its active links.
    """
    constants, active = tags.timing.constants, _active_levels(m, tags, control, found)
    priors: list[Value] = []
    for pattern in range(len(constants.template.patterns)):
        usual = priors_by_role(constants, pattern)
        prior = tags.number(Stage.EWA_PRIORS, usual, prior_bits(constants))
        for level in sorted(active[pattern], reverse=True):
            lowers = tags.flag(Stage.EWA_PRIORS, [level < each for each in usual])
            prior = Mux(active[pattern][level] & lowers, level, prior)
        priors.append(register(m, prior, f"prior_{pattern}"))
    return priors


def _active_levels(
    m: Module, tags: Tags, control: Outputs, found: Value
) -> dict[int, dict[int, Value]]:
    """By pattern and level, at EWA_PRIORS: True if the first pass found such a link's source."""
    constants = tags.timing.constants
    by_offset: dict[int, dict[_Target, list[Value]]] = {o: defaultdict(list) for o in (-1, 0, 1)}
    for link in constants.links:
        highest = max(priors_by_role(constants, link.target))
        for level in sorted(set(link.levels) & set(range(highest))):
            in_role = tags.flag(Stage.MINIMA, [each == level for each in link.levels])
            by_offset[link.offset][link.target, level].append(found[link.source] & in_role)

    active: dict[int, dict[int, Value]] = defaultdict(dict)
    from_before = _from_the_round_before(m, tags, control, by_offset[1])
    for target in sorted({target for sources in by_offset.values() for target in sources}):
        name = "link_{}_level{}".format(*target)
        sources = Cat(*by_offset[0][target], from_before.get(target, Cat()))
        hit = register(m, sources.any(), f"{name}_so_far") if len(sources) else 0
        if by_offset[-1][target]:  # the next round is now at MINIMA, unless a new sweep is
            hit |= Cat(by_offset[-1][target]).any() & ~tags[Stage.MINIMA].first
        active[target[0]][target[1]] = register(m, hit, name)
    return active


def _from_the_round_before(
    m: Module, tags: Tags, control: Outputs, sources: dict[_Target, list[Value]]
) -> dict[_Target, Value]:
    """At MINIMA. A window's first round takes these links from the previous window."""
    if not sources:
        return {}
    waiting = register(m, Cat(Cat(bits).any() for bits in sources.values()), "waiting_links")
    tag, commit = tags[Stage.REPLIES], tags.timing.constants.windows.commit
    is_last_committed = tag.valid & (tag.position == commit - 1)
    committed = register(m, waiting, "committed_links", enable=is_last_committed)
    carry = Signal(len(waiting), name="carried_links")
    with m.If(control.answer):
        m.d.sync += carry.eq(Mux(control.final, 0, committed))
    is_first = tags[Stage.MINIMA].first
    return {target: Mux(is_first, carry[i], waiting[i]) for i, target in enumerate(sources)}
