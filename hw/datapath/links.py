"""The rule of links, without registers. The block core and the streaming core are built on it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from amaranth import Cat, Module, Mux, Value

from ewabp.hw.datapath.logic import Number, add, below, number


def flags(m: Module, bounds: Iterable[int], mean: Number, own_prior: Number) -> Value:
    """A bit for each of the bounds of sure and suspect: `mean` plus the prior is below it."""
    if own_prior.low == own_prior.high:
        return Cat(below(mean.value, bound - own_prior.low) for bound in bounds)
    belief = add(m, mean, own_prior, name="own_belief")
    return Cat(below(belief.value, bound) for bound in bounds)


def sources_by_level(
    links: Iterable[tuple[int, Value]], gap: int, highest_prior: int
) -> dict[int, list[Value]]:
    """The flags that give a variable each level, from each link's level and its source's `flags`.

    Levels that could lower no prior are left out.
    """
    sources = defaultdict(list)
    for level, (sure, suspect) in links:
        sources[level].append(sure)
        sources[level + gap].append(suspect)
    return {level: sources[level] for level in sorted(sources) if level < highest_prior}


def lowered_prior(m: Module, own_prior: Number, active: Mapping[int, Value]) -> Number:
    """The least of the own prior and the active levels."""
    prior = own_prior.value
    for level in sorted(active, reverse=True):
        lowers = active[level]
        if level >= own_prior.low:
            lowers &= ~below(own_prior.value, level + 1)
        prior = Mux(lowers, level, prior)
    return number(m, prior, min([own_prior.low, *active]), own_prior.high, "lowered_prior")
