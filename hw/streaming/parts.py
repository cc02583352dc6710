"""The parts of one round's graph. Without links, all of it is one observed part."""

from typing import NamedTuple

import numpy as np

from ewabp.golden.spec.linking import INFORMER
from ewabp.golden.spec.round_constants import RoundConstants


class Part(NamedTuple):
    patterns: list[int]
    checks: list[int]


class Parts(NamedTuple):
    observed: list[Part]
    """Each has a test, a weight and an answer of its own."""
    tested: Part
    """All of those together."""
    informers: Part

    @classmethod
    def of(cls, constants: RoundConstants) -> "Parts":
        patterns, checks = constants.spec.parts

        def part(*numbers: int) -> Part:
            members = (np.isin(each, numbers) for each in (patterns, checks))
            return Part(*(np.flatnonzero(each).tolist() for each in members))

        observed = range(int(patterns.max()) + 1)
        return cls([part(number) for number in observed], part(*observed), part(INFORMER))
