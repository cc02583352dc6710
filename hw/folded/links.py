"""The second pass's priors: each the least of a few constants, gated by the first's decisions."""

from collections import defaultdict

from amaranth import Cat, Module, Mux, Signal, Value

from ewabp.hw.datapath.logic import register
from ewabp.hw.folded.engine import Engine

_Target = tuple[int, int]
"""A shape of the second pass, and a level."""


def lowered_priors(m: Module, second: Engine, found: Value) -> list[Value]:
    """By shape, at stage 5. `found` has the first pass's decisions, at stage 2."""
    folding, tokens = second.folding, second.tokens
    hits = _hits(m, second, found)
    priors: list[Value] = []
    for shape in range(len(folding.template.patterns)):
        own = folding.priors_by_role(shape)
        prior = tokens.number(4, own, folding.prior_bits)
        for level in sorted(hits[shape], reverse=True):
            lowers = tokens.flag(4, [level < each for each in own])
            prior = Mux(hits[shape][level] & lowers, level, prior)
        priors.append(register(m, prior, f"prior_{shape}"))
    return priors


def _hits(m: Module, second: Engine, found: Value) -> dict[int, dict[int, Value]]:
    """By shape and level, at stage 4: whether a found fault has such a link."""
    folding, tokens = second.folding, second.tokens
    by_offset: dict[int, dict[_Target, list[Value]]] = {o: defaultdict(list) for o in (-1, 0, 1)}
    for link in folding.links:
        highest = max(folding.priors_by_role(link.lowered))
        for level in sorted(set(link.levels) & set(range(highest))):
            in_role = tokens.flag(2, [each == level for each in link.levels])
            by_offset[link.offset][link.lowered, level].append(found[link.found] & in_role)

    hits: dict[int, dict[int, Value]] = defaultdict(dict)
    from_before = _from_the_round_before(m, second, by_offset[1])
    for target in sorted({target for sources in by_offset.values() for target in sources}):
        name = "hit_{}_level{}".format(*target)
        sources = Cat(*by_offset[0][target], from_before.get(target, Cat()))
        hit = register(m, sources.any(), f"{name}_at3") if len(sources) else 0
        if by_offset[-1][target]:  # the next round is now at stage 2, unless a new sweep is
            hit |= Cat(by_offset[-1][target]).any() & ~tokens[2].first
        hits[target[0]][target[1]] = register(m, hit, f"{name}_at4")
    return hits


def _from_the_round_before(
    m: Module, second: Engine, sources: dict[_Target, list[Value]]
) -> dict[_Target, Value]:
    """At stage 2. A window's first round takes them from the previous window."""
    if not sources:
        return {}
    tokens, control = second.tokens, second.control
    late = register(m, Cat(Cat(bits).any() for bits in sources.values()), "late_hits")
    last_committed = tokens[3].valid & (tokens[3].position == second.folding.windows.commit - 1)
    committed = register(m, late, "committed_hits", enable=last_committed)
    carry = Signal(len(late), name="carried_hits")
    with m.If(control.answer):
        m.d.sync += carry.eq(Mux(control.closed, 0, committed))
    return {target: Mux(tokens[2].first, carry[i], late[i]) for i, target in enumerate(sources)}
