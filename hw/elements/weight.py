"""The weight of a correction, by which the most likely of several solutions is chosen."""

import math
from collections import defaultdict
from functools import partial

from amaranth import Cat, Module, Mux, Value

from ewabp.hw.datapath.logic import Number, add, lookup
from ewabp.hw.datapath.multiplier import scale
from ewabp.hw.datapath.pipeline import Step

_BITS_COUNTED_BY_TABLE = 3


def weight_unit(errors: list[tuple[Value, tuple[int, ...]]]) -> int:
    """The steps in one unit of `fixed_weight`."""
    return math.gcd(*(prior for _, priors in errors for prior in priors)) or 1


def fixed_weight(m: Module, errors: list[tuple[Value, tuple[int, ...]]]) -> Step | Number:
    """A step that orders corrections as the sum of their priors does.

    `errors` has each variable's decision bits, and its prior for each value but 0 of those bits.
    Errors of equal prior are counted together, and only the counts are multiplied.
    """
    groups: dict[int, list[Value]] = defaultdict(list)
    for bits, priors in errors:
        for prior in sorted(set(priors) - {0}):
            values = [value + 1 for value, each in enumerate(priors) if each == prior]
            chosen = bits.any() if len(values) == len(priors) else bits.matches(*values)
            # Counting absences in place of a negative prior adds the same to every weight.
            groups[abs(prior)].append(chosen if prior > 0 else ~chosen)

    def count(*bits: Value) -> Number:
        return lookup(m, Cat(*bits), int.bit_count, "error_count")

    unit, terms = weight_unit(errors), []
    for prior, bits in sorted(groups.items()):
        starts = range(0, len(bits), _BITS_COUNTED_BY_TABLE)
        parts = [bits[start : start + _BITS_COUNTED_BY_TABLE] for start in starts]
        counted = _sum(m, [Step(count, *part, name=f"errors_of_prior_{prior}") for part in parts])
        times, cost = partial(scale, m, factors=[prior // unit]), (prior // unit).bit_count() - 1
        terms.append(Step(times, counted, cost=cost, name=f"weight_of_prior_{prior}"))
    return _sum(m, terms)


def loaded_weight(m: Module, errors: list[tuple[Value, tuple[Value, ...]]]) -> Step | Number:
    """Likewise, for priors that are signals."""

    def prior_of(bits: Value, *priors: Value) -> Number:
        chosen = Mux(bits == 1, priors[0], 0)
        for value, prior in enumerate(priors[1:], 2):
            chosen = Mux(bits == value, prior, chosen)
        return Number.of(chosen)

    terms = [Step(prior_of, bits, *priors, name="weight_of_error") for bits, priors in errors]
    return _sum(m, terms)


def _sum(m: Module, terms: list[Step]) -> Step | Number:
    if len(terms) < 2:
        return terms[0] if terms else Number.of(0)
    middle = len(terms) // 2
    return Step(
        partial(add, m), _sum(m, terms[:middle]), _sum(m, terms[middle:]), name="partial_weight"
    )
