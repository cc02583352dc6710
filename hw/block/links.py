"""The wires of links, and the parts that keep answers of their own."""

from typing import NamedTuple

import numpy as np
from amaranth import Cat, Module, Signal, Value

from ewabp.golden.spec.integer_spec import IntegerSpec
from ewabp.hw.datapath.links import sources_by_level
from ewabp.hw.elements.library import Outputs
from ewabp.hw.elements.variable import Linked


class Part(NamedTuple):
    variables: set[int]
    checks: list[int]


def observed_parts(spec: IntegerSpec) -> list[Part]:
    variables, checks = spec.parts
    return [
        Part(set(np.flatnonzero(variables == n).tolist()), np.flatnonzero(checks == n).tolist())
        for n in range(variables.max() + 1)
    ]


class LinkWires:
    """Carries each variable's flags to the variables whose priors they lower."""

    def __init__(self, m: Module, spec: IntegerSpec, runtime_priors: bool) -> None:
        assert spec.wiring
        wiring, variables = spec.wiring, range(len(spec.priors))
        self._m, self._bounds, gap = m, (int(wiring.sure), int(wiring.suspect)), int(wiring.gap)
        highest = spec.priors[:, 0]
        if runtime_priors:
            highest = np.full_like(highest, spec.format.max_accumulator)
        useful = wiring.level < highest[wiring.target]
        sources = sorted(set(wiring.source[useful].tolist()))
        self._flags = {source: Signal(2, name=f"flags_{source}") for source in sources}
        links: list[list[tuple[int, Value]]] = [[] for _ in variables]
        columns = wiring.source, wiring.target, wiring.level
        for source, target, level in np.transpose(columns)[useful].tolist():
            links[target].append((level, self._flags[source]))
        self._sources = [sources_by_level(links[v], gap, highest[v]) for v in variables]

    def kind(self, variable: int, *, is_weighed: bool) -> Linked:
        bounds = self._bounds * (variable in self._flags)
        return Linked(bounds, tuple(self._sources[variable]), is_weighed)

    def active(self, variable: int) -> Value:
        return Cat(Cat(flags).any() for flags in self._sources[variable].values())

    def take_flags(self, variable: int, outputs: Outputs) -> None:
        if variable in self._flags:
            self._m.d.comb += self._flags[variable].eq(outputs.flags)
