"""One round's elements, and the memories that hold the window's state."""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value

from ewabp.hw.datapath.logic import register, wire
from ewabp.hw.elements.library import Library, Outputs
from ewabp.hw.folded.check import CheckKind
from ewabp.hw.folded.guess import guesses
from ewabp.hw.folded.levels import factors_by_level, levels, recently_missed
from ewabp.hw.folded.stages import Tokens, stored
from ewabp.hw.folded.variable import VariableKind
from ewabp.hw.interface.folding import Folding, Role


class Edge(NamedTuple):
    """Sorted, a check's edges are its own ones and then its late ones."""

    late: bool
    shape: int
    slot: int
    """Among its variable's edges."""


class Array:
    """`fired` has the syndrome by stage. The names of instances begin with `prefix`."""

    def __init__(
        self,
        m: Module,
        library: Library,
        folding: Folding,
        tokens: Tokens,
        fired: dict[int, Value],
        prefix: str,
    ) -> None:
        self._m, self._library, self._folding = m, library, folding
        self._tokens, self._fired, self._prefix = tokens, fired, prefix
        shapes = folding.template.patterns
        self._kinds = [self._variable_kind(index) for index in range(len(shapes))]
        self._variables = [
            library.outputs(k, f"{prefix}variable_{i}") for i, k in enumerate(self._kinds)
        ]
        self._edges: list[list[Edge]] = [[] for _ in range(folding.template.num_checks)]
        for index, (own, late, _) in enumerate(shapes):
            for slot, place in enumerate((*own, *late)):
                self._edges[place].append(Edge(slot >= len(own), index, slot))
        for edges in self._edges:
            edges.sort()

    def decisions(self) -> list[Value]:
        """By shape, at stage 7. Those of a window's first sweep are the guess."""
        m, folding, tokens = self._m, self._folding, self._tokens
        found = [variable.decision for variable in self._variables]
        if folding.spec.legs.guess:
            guessed = guesses(m, folding, tokens, self._fired)
            found = [Mux(tokens[6].opens, *pair) for pair in zip(guessed, found, strict=True)]
        return [register(m, bit, f"decided_{index}") for index, bit in enumerate(found)]

    def place(self, control: Outputs, missed: Value, priors: list[Value] | None) -> None:
        """`missed` is by place, at stage 8. Without `priors`, by shape, the roles give them."""
        m, folding, tokens = self._m, self._folding, self._tokens
        flags = recently_missed(m, folding, tokens, missed, f"{self._prefix}focus")
        in_focus = (
            self._through_memory("in_focus", flags, 7, 1) if folding.spec.legs.focus else flags
        )
        replies = self._place_checks()
        accumulators = Cat(variable.accumulator for variable in self._variables)
        previous = self._through_memory("accumulators", accumulators, 5, 3)
        for index, level in enumerate(levels(m, folding, tokens, control, in_focus)):
            kind, by_role = self._kinds[index], folding.priors_by_role(index)
            self._library.place(
                m,
                kind,
                f"{self._prefix}variable_{index}",
                level=level,
                previous=previous.word_select(index, folding.spec.format.accumulator_bits),
                to_variable=Cat(replies[index, slot] for slot in range(kind.own + kind.late)),
                top=tokens.has_role(4, Role.TOP),
                clear=tokens[4].clears,
                prior=priors[index] if priors else tokens.number(5, by_role, kind.prior_bits),
                present=tokens.flag(6, folding.faults[:, index].tolist()),
            )

    def _variable_kind(self, index: int) -> VariableKind:
        folding = self._folding
        own, late, _ = folding.template.patterns[index]
        return VariableKind(
            fmt=folding.spec.format,
            own=len(own),
            late=len(late),
            cut=bool(late and folding.faults[Role.TOP, index]),
            factors=factors_by_level(folding, index),
            prior_bits=folding.prior_bits,
        )

    def _place_checks(self) -> dict[tuple[int, int], Value]:
        """Returns the replies by shape and slot."""
        m, tokens, fmt = self._m, self._tokens, self._folding.spec.format
        word = []
        for edges in self._edges:
            for late, shape, slot in edges:
                message = self._variables[shape].to_check[slot]
                if late:  # it waits for its check's round; the first round has none before it
                    name, clear = f"late_message_{shape}_{slot}", tokens[6].first
                    message = register(m, message, name, clear=clear, to=fmt.max_magnitude)
                word.append(message)
        messages, start = self._through_memory("messages", Cat(word), 7, 1), 0
        clear_late = wire(m, tokens[3].clears | tokens.has_role(3, Role.TOP), "clear_late")
        replies: dict[tuple[int, int], Value] = {}
        for place, edges in enumerate(self._edges):
            if not edges:
                continue
            late_edges, end = sum(edge.late for edge in edges), start + fmt.bits * len(edges)
            check = self._library.place(
                m,
                CheckKind(fmt, len(edges) - late_edges, late_edges),
                f"{self._prefix}check_{place}",
                to_check=messages[start:end],
                syndrome=self._fired[2][place],
                clear_own=tokens[2].clears,
                clear_late=clear_late,
            )
            replies |= {edge[1:]: r for edge, r in zip(edges, check.to_variable, strict=True)}
            start = end
        return replies

    def _through_memory(self, name: str, word: Value, written: int, needed: int) -> Signal:
        """What a round had at one stage of the previous sweep, at another stage of this one."""
        writer, reader = self._tokens[written], self._tokens[needed - 1]
        return stored(
            self._m,
            self._prefix + name,
            self._folding.pass_cycles,
            word,
            write=writer.valid,
            at=writer.position,
            read_at=reader.position,
        )
