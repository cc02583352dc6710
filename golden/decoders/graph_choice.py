"""The one rule for which graph of a circuit is decoded: with links, whole, or some detectors."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.noise import CAPACITY, noise_named
from ewabp.golden.base.notes import note
from ewabp.golden.base.paths import PathLike
from ewabp.golden.base.validation import flag, switch
from ewabp.golden.decoders.settings import LINK_OPTIONS, Settings
from ewabp.golden.problems.problem import AUTO, Problem
from ewabp.golden.problems.sources import is_circuit, load_problem
from ewabp.golden.spec.algorithms import Unnamed
from ewabp.golden.spec.linking import Linking

GRAPH_OPTIONS = ("basis", "correlated", "detectors", "whole")
Made = TypeVar("Made")


class Graph(NamedTuple):
    problem: Problem
    options: dict[str, Any]
    """With these, `load_problem` or a named algorithm gets this problem again."""


def has_circuit(source: PathLike | None, options: Mapping[str, Any]) -> bool:
    return is_circuit(source) or noise_named(options.get("noise")) != CAPACITY


def graph_named(options: Mapping[str, Any]) -> str | None:
    """The one of GRAPH_OPTIONS that is given. `correlated=False` asks for the whole graph."""
    given = [name for name in GRAPH_OPTIONS if options.get(name) is not None]
    named = [name for name in given if name == "detectors" or switch(name, options[name])]
    if len(named) > 1:
        first, second = map(flag, named[:2])
        raise InputError(f"{first} and {second} both choose the graph; give one of them")
    return named[0] if named else "whole" if "correlated" in given else None


def require_links_apply(flags: Mapping[str, Any], named: str | None, circuit: bool) -> None:
    for name in LINK_OPTIONS:
        if flags.get(name) is not None and not (circuit and named in (None, "correlated")):
            lacking = flag(named) if circuit and named else "a problem without a circuit"
            raise InputError(f"{flag(name)} is for links, and {lacking} has none; leave it out")


class Graphs:
    """The graphs of one source. Each is read once, when a decoder needs it."""

    def __init__(
        self, load: Callable[..., Problem], options: Mapping[str, Any], *, circuit: bool = True
    ) -> None:
        self.named, self.circuit = graph_named(options), circuit
        self._given = {self.named: options[self.named]} if self.named not in (None, "whole") else {}
        self._read_given, self._read = cache(partial(load, **self._given)), cache(load)

    @classmethod
    def of(cls, source: PathLike | None, options: Mapping[str, Any]) -> "Graphs":
        """`options` are those of `load_problem`, and `whole`."""
        others = {name: value for name, value in options.items() if name not in GRAPH_OPTIONS}
        load = partial(load_problem, source, **others)
        return cls(load, options, circuit=has_circuit(source, options))

    def given(self) -> Graph:
        return Graph(self._read_given(), self._given)

    def basis(self) -> Graph:
        return Graph(self._read(basis=True), {"basis": True})

    def default(self) -> Graph:
        problem = self._read(correlated=AUTO)
        return Graph(problem, {"correlated": True} if problem.is_linked else {})

    def asked_for(self, settings: Settings | None) -> Graph | None:
        """None where the choice is open. A setting of the links asks for them."""
        if self.named or not self.circuit:
            return self.given()
        if settings and settings.linking != Linking():
            return Graph(self._read(correlated=True), {"correlated": True})
        return None

    def use(
        self,
        settings: Settings | None,
        make: Callable[[Graph], Made],
        *,
        lanes: bool = False,
        correction: bool = False,
    ) -> Made:
        """What `make` gives for the graph that these settings take. None stands for a baseline.

        The default decoder takes links where a circuit splits, unless a correction of whole faults
        is wanted. If `make` refuses a graph that nobody asked for, it gets the whole one.
        """
        asked = self.asked_for(settings)
        is_default = settings is not None and isinstance(settings.algorithm, Unnamed)
        graph = asked or (self.default() if is_default and not correction else self.given())
        if not graph.problem.is_linked or (asked and not lanes):
            return make(graph)
        try:
            made = make(self.basis() if lanes else graph)
        except InputError as refusal:
            with suppress(InputError):
                made = make(Graph(graph.problem.whole, {}))
                other = "--basis, for the lane core," if lanes else "links"
                cause = str(refusal).partition(";")[0]  # its advice is for those who insist
                note(f"decoding the whole graph, since {other} cannot be used: {cause}")
                return made
            raise
        if lanes:
            note("a lane core has no links, so it decodes the bases apart, as with --basis")
        else:
            note("decoding with links between the pieces of faults; --whole takes the whole graph")
        return made
