"""The local guess of `golden.spec.guess`, for another round in each cycle."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Const, Module, Value

from ewabp.hw.datapath.logic import register
from ewabp.hw.folded.stages import Tokens
from ewabp.hw.interface.folding import Folding, Role


class _Suspect(NamedTuple):
    shape: int
    own: tuple[int, ...]
    late: tuple[int, ...]
    by_role: list[bool]

    @property
    def size(self) -> int:
        return len(self.own) + len(self.late)


def guesses(m: Module, folding: Folding, tokens: Tokens, fired: dict[int, Value]) -> list[Value]:
    """By shape, at stage 6. `fired` has the syndrome by stage."""
    suspects = list(_suspects(folding))
    found: list[Value] = [Const(0, 1)] * len(folding.template.patterns)
    claims: list[Value] = []
    by_place: dict[int, list[tuple[int, Value]]] = defaultdict(list)
    for number, suspect in enumerate(suspects):
        bits = [*(fired[3][p] for p in suspect.own), *(fired[2][p] for p in suspect.late)]
        at_4 = register(m, Cat(*bits, tokens.flag(3, suspect.by_role)).all(), f"claim_{number}_at4")
        at_5 = register(m, at_4, f"claim_{number}_at5")
        claims.append(register(m, at_5, f"claim_{number}_at6"))
        for places, claim in ((suspect.own, at_4), (suspect.late, at_5)):
            for place in places:
                by_place[place].append((suspect.size, claim))

    larger: dict[tuple[int, int], tuple[Value, Value]] = {}

    def claimed_by_larger(place: int, size: int) -> tuple[Value, Value]:
        """At stages 5 and 6."""
        if (place, size) not in larger:
            name = f"place_{place}_claimed_above_{size}"
            claimed = Cat(claim for s, claim in by_place[place] if s > size).any()
            at_5 = register(m, claimed, f"{name}_at5")
            larger[place, size] = at_5, register(m, at_5, f"{name}_at6")
        return larger[place, size]

    for suspect, claim in zip(suspects, claims, strict=True):
        beaten = [claimed_by_larger(place, suspect.size)[1] for place in suspect.own]
        beaten += [claimed_by_larger(place, suspect.size)[0] for place in suspect.late]
        found[suspect.shape] |= claim & ~Cat(beaten).any()
    return found


def _suspects(folding: Folding) -> Iterator[_Suspect]:
    """A shape that loses edges at the top is a second suspect there."""
    shapes = folding.template.patterns
    suspected = folding.faults.copy()
    for row in suspected:
        alike = Counter(shapes[index][:2] for index in np.flatnonzero(row))
        row &= [alike[shape[:2]] == 1 for shape in shapes]
    at_top = np.arange(len(suspected)) == Role.TOP
    for index, (own, late, _) in enumerate(shapes):
        by_role = suspected[:, index]
        if late and by_role[Role.TOP]:
            yield _Suspect(index, own, (), at_top.tolist())
            by_role = by_role & ~at_top
        yield _Suspect(index, own, late, by_role.tolist())
