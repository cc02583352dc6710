"""The integer model, one shot and one element at a time. Slow, and the judge of the fast ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ewabp.golden.spec import arithmetic
from ewabp.golden.spec.integer_spec import IntegerSpec
from ewabp.golden.spec.rules import Rule


@dataclass(frozen=True)
class Step:
    """The registers after an iteration. Messages go by edge, the rest by variable and slot."""

    iteration: int
    leg: int
    to_check: list[int]
    """What the checks were sent in this iteration; empty in iteration 0."""
    to_variable: list[int]
    accumulators: list[list[int]]
    memory: list[list[int]]
    """The EWA prior registers that this iteration added to, or the momentum registers."""
    correction: list[int]
    satisfied: bool


class PlainModel:
    def __init__(self, spec: IntegerSpec) -> None:
        self._graph = graph = spec.graph
        self._spec = spec
        self._edges = [
            [graph.slot_edges(variable, slot) for slot in range(slots)]
            for variable, slots in enumerate(graph.slots)
        ]
        self._checks = [graph.edges_of_check(check) for check in range(len(graph.inputs))]
        self._priors = [spec.slot_priors(v) for v in range(len(graph.slots))]
        self._paulis: list[list[int]] = graph.slot_pauli.tolist()
        self._edge_slot: list[int] = graph.edge_slot.tolist()

    def decode(self, syndrome: Sequence[int]) -> tuple[list[int], bool, int]:
        """The correction, whether it has the syndrome, and the iterations taken."""
        steps = [(step.correction, step.satisfied) for step in self.steps(syndrome)]
        solutions = [correction for correction, satisfied in steps if satisfied]
        best = min(solutions, key=self._weight) if solutions else steps[-1][0]
        return best, bool(solutions), len(steps) - 1

    def steps(self, syndrome: Sequence[int]) -> Iterator[Step]:
        legs = self._spec.legs
        fired = [int(syndrome[bit]) for bit in self._graph.inputs]
        zeros = [[0] * len(slots) for slots in self._edges]
        start = self._decide(fired, 0, 0, [], [0] * len(self._edge_slot), zeros, zeros)
        yield start
        if start.satisfied:
            return
        previous, leg, in_leg, solutions = start, 0, 0, 0
        for iteration in range(1, legs.total_iter + 1):
            previous = self._iterate(fired, previous, iteration, leg)
            yield previous
            in_leg += 1
            solutions += previous.satisfied
            if previous.satisfied and (solutions == legs.solutions or iteration <= legs.trust_iter):
                return
            if previous.satisfied or in_leg == (legs.leg_iter if leg else legs.first_iter):
                leg, in_leg = leg + 1, 0
                if leg == legs.count:
                    return
                if previous.satisfied or legs.restarts(leg):
                    previous = start

    def _iterate(self, fired: list[int], previous: Step, iteration: int, leg: int) -> Step:
        fmt = self._spec.format
        to_check = [0] * len(self._edge_slot)
        for slots, priors, sums in zip(
            self._edges, self._priors, previous.accumulators, strict=True
        ):
            for edges, belief in zip(slots, arithmetic.beliefs(fmt, priors, sums), strict=True):
                for edge in edges:
                    incoming = previous.to_variable[edge]
                    to_check[edge] = arithmetic.variable_message(fmt, belief, incoming)

        to_variable = [0] * len(to_check)
        for members, bit in zip(self._checks, fired, strict=True):
            replies = arithmetic.check_messages(fmt, bit, [to_check[e] for e in members])
            for edge, reply in zip(members, replies, strict=True):
                to_variable[edge] = reply

        accumulators, memory = [], []
        for variable, slots in enumerate(self._edges):
            level = self._spec.legs.level(leg, variable)
            factor = int(self._spec.factors[level, variable])
            updated = [
                self._update(accumulator, momentum, factor, [to_variable[e] for e in edges])
                for edges, accumulator, momentum in zip(
                    slots, previous.accumulators[variable], previous.memory[variable], strict=True
                )
            ]
            accumulators.append([accumulator for accumulator, _ in updated])
            memory.append([register for _, register in updated])
        return self._decide(fired, iteration, leg, to_check, to_variable, accumulators, memory)

    def _update(
        self, accumulator: int, momentum: int, factor: int, incoming: list[int]
    ) -> tuple[int, int]:
        fmt = self._spec.format
        if fmt.rule is Rule.MOMENTUM:
            return arithmetic.momentum_update(fmt, accumulator, momentum, factor, incoming)
        prior = arithmetic.ewa_prior(fmt, accumulator, factor)
        return arithmetic.ewa_update(fmt, prior, incoming), prior

    def _decide(
        self,
        fired: list[int],
        iteration: int,
        leg: int,
        to_check: list[int],
        to_variable: list[int],
        accumulators: list[list[int]],
        memory: list[list[int]],
    ) -> Step:
        correction = [
            decided_pauli(paulis, *arithmetic.hard_decision(self._spec.format, priors, sums))
            for paulis, priors, sums in zip(self._paulis, self._priors, accumulators, strict=True)
        ]
        satisfied = all(
            sum(self._anticommutes(correction, edge) for edge in edges) % 2 == bit
            for edges, bit in zip(self._checks, fired, strict=True)
        )
        return Step(
            iteration, leg, to_check, to_variable, accumulators, memory, correction, satisfied
        )

    def _anticommutes(self, correction: list[int], edge: int) -> bool:
        variable, slot = divmod(self._edge_slot[edge], 3)
        return correction[variable] not in (0, self._paulis[variable][slot])

    def _weight(self, correction: list[int]) -> int:
        priors = self._spec.priors
        return sum(int(priors[v, pauli - 1]) for v, pauli in enumerate(correction) if pauli)


def decided_pauli(paulis: Sequence[int], first: bool, second: bool) -> int:
    """The Pauli that anticommutes with those of slots 0 and 1 as the two flags say."""
    return (0, paulis[1], paulis[0], paulis[2])[first + 2 * second]
