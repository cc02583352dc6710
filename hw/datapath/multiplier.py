"""Multiplying by one of a few constants with shifts and adds, so that no DSP block is needed."""

from collections.abc import Sequence
from functools import cache
from itertools import product

from amaranth import Const, Module, Mux, Value

from ewabp.hw.datapath.logic import Bit, Number, add, invert, lookup, number, subtract

_MOST_SEARCHED_TERMS = 3


def scale(m: Module, value: Number, factors: Sequence[int], level: Value | None = None) -> Number:
    """value * factors[level]. Each operand of the sum is a choice among shifts of `value`."""
    zeros = min(((factor & -factor).bit_length() - 1 for factor in factors if factor), default=0)
    reduced = tuple(factor >> zeros for factor in factors)
    first, *others = zip(*_terms(reduced), strict=True)
    result = _operand(m, value, first, level)
    for column in others:
        if max(column) <= 0:
            result = subtract(m, result, _operand(m, value, [-term for term in column], level))
            continue
        negated = _flag(m, [term < 0 for term in column], level)
        result = add(m, result, _operand(m, value, column, level), negated)
    ends = [factor * end for factor in reduced for end in (value.low, value.high)]
    return number(m, result.value, min(ends), max(ends)).shifted(zeros)


def _flag(m: Module, flags: Sequence[bool], level: Value | None) -> Bit:
    if len(set(flags)) == 1:
        return int(flags[0])
    return lookup(m, level, lambda index: flags[min(index, len(flags) - 1)]).value


def _operand(m: Module, value: Number, terms: Sequence[int], level: Value | None) -> Number:
    """value * terms[level], but 1 short where the term is negative."""
    options = {}
    for term in sorted(set(terms), key=abs):
        shifted = value.shifted(abs(term).bit_length() - 1) if term else Number(Const(0, 1), 0, 0)
        options[term] = invert(m, shifted) if term < 0 else shifted
    (_, chosen), *others = ((term, option.value) for term, option in options.items())
    for term, option in others:
        chosen = Mux(_flag(m, [each == term for each in terms], level), option, chosen)
    low, high = min(o.low for o in options.values()), max(o.high for o in options.values())
    return number(m, chosen, low, high)


@cache
def _terms(factors: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Each factor as a sum of 0s and signed powers of two, the first of them never negative.

    It takes as few terms as will do, and then as few different ones in each place.
    """
    digits = max(abs(factor) for factor in factors).bit_length()
    powers = [0, *(sign << shift for shift in range(digits + 1) for sign in (1, -1))]
    for count in range(1, _MOST_SEARCHED_TERMS + 1) if len(set(factors)) <= 5 else ():
        sums = [terms for terms in product(powers, repeat=count) if terms[0] >= 0]
        ways = [[terms for terms in sums if sum(terms) == factor] for factor in factors]
        if all(ways):
            return min((_alike(start, ways[1:]) for start in ways[0]), key=_cost)
    # Two's complement: one term for each binary digit.
    return [
        (*(factor & 1 << shift for shift in range(max(1, digits))), -(factor < 0) << digits)
        for factor in factors
    ]


def _alike(start: tuple[int, ...], ways: list[list[tuple[int, ...]]]) -> list[tuple[int, ...]]:
    chosen = [start]
    for options in ways:
        chosen.append(min(options, key=lambda terms: _cost([*chosen, terms])))
    return chosen


def _cost(rows: list[tuple[int, ...]]) -> tuple[int, ...]:
    columns = [set(column) for column in zip(*rows, strict=True)]
    terms = [term for column in columns for term in column if term]
    in_use = sum(any(column) for column in columns)
    return in_use, len(terms), sum(map(len, columns)), sum(abs(t) + (t < 0) for t in terms)
