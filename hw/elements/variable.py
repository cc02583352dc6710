"""The variable element: a qubit, or a fault of a binary problem."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple, cast

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ewabp.golden.spec import arithmetic
from ewabp.golden.spec.finisher import Finisher
from ewabp.golden.spec.integer_spec import Format
from ewabp.golden.spec.rules import Rule
from ewabp.hw.datapath import clusters, links
from ewabp.hw.datapath import variable as datapath
from ewabp.hw.datapath.logic import Number, drive, number, register, saturate, wire
from ewabp.hw.elements.library import Element
from ewabp.hw.elements.messages import Replies, message_to_check

OBSERVED = ("replies", "accumulator_?", "memory_?", "linked_prior", "next_mean")
"""Patterns for the signals that `verify` reads, so that the Verilog must have them."""


class Linked(NamedTuple):
    """What links add to a variable."""

    bounds: tuple[int, ...]
    """Those of its two flags, or none if no link leaves it."""
    levels: tuple[int, ...]
    """The priors that links can give it."""
    is_weighed: bool


@dataclass(frozen=True)
class VariableKind:
    fmt: Format
    degrees: tuple[int, ...]
    """Edges in each slot."""
    priors: tuple[int, ...] | None
    """By slot; None where they are loaded at run time."""
    factors: tuple[int, ...]
    """By the value of the `level` port."""
    replies: Replies
    guess: bool = False
    """Whether a shot begins with the local guess."""
    finisher: Finisher | None = None
    linked: Linked | None = None

    @property
    def label(self) -> str:
        kind = "fault" if len(self.degrees) == 1 else "qubit"
        parts = [kind, "d" + "x".join(map(str, self.degrees))]
        if self.priors is not None:
            parts.append("p" + "x".join(map(str, self.priors)))
        if self.linked and self.linked.levels:
            parts.append("l" + "x".join(map(str, self.linked.levels)))
        return "_".join([*parts, f"f{self.factors[0]}"]).replace("-", "m")

    @property
    def legend(self) -> str:
        slots = "" if len(self.degrees) == 1 else " in each slot (the checks of one Pauli)"
        priors = "" if self.priors is None else " p: its priors, in steps."
        priors += " l: those that links can give it." * bool(self.linked and self.linked.levels)
        return (
            f"d: its edges{slots}.{priors} f: its first factor. An m is a minus sign. "
            + datapath.factors_legend(self.fmt, self.factors)
        )


class VariableElement(Element):
    """Adds up the checks' replies, decides, and sends each check what the others said.

    It holds the registers, and `datapath.variable` has the arithmetic between them.
    `to_check` changes one cycle after the cycle with `commit`, and `flips` then takes `decide`.

    commit: the checks' replies are ready.
    clear: forget everything. With fixed priors the first messages are there at once; with loaded
        ones a cycle later.
    decide, begin_shot: `flips` takes the hard decision, or that of fixed priors.
    guess: with a guessing kind, the flags that `decide` takes while `begin_shot`.
    level: which of `factors` to use, if there are several.
    priors: by slot; empty unless they are loaded at run time.
    to_variable, to_check: the messages, by slot and check.
    flips: by slot, whether the decision anticommutes with it.
    restart, average, grow: with a finisher, its lengths go to 0, take in the beliefs, or shorten.
    odd_ends, grown, toggle: by slot, what passes to and from the finisher's checks.
    iterated, flags: with links, the mean takes in the accumulator, and gives sure and suspect.
    active: by level, whether a flag gives it. The prior follows at `commit`.
    weight: the prior with which the decision was made.
    """

    def __init__(self, kind: VariableKind) -> None:
        self._kind = kind
        fmt, edges = kind.fmt, sum(kind.degrees)
        slots = 1 if len(kind.degrees) == 1 else 3
        loaded = slots if kind.priors is None else 0
        used = len(kind.degrees)
        finishing = dict.fromkeys(("restart", "average", "grow"), In(1))
        finishing |= {"odd_ends": In(2 * used), "toggle": In(used), "grown": Out(used)}
        ports = {
            "commit": In(1),
            "clear": In(1),
            "decide": In(1),
            "flips": Out(slots),
            "begin_shot": In(1),
            "guess": In(min(slots, 2) if kind.guess else 0),
            "priors": In(data.ArrayLayout(signed(fmt.accumulator_bits), loaded)),
            "level": In(range(len(kind.factors))),
            "to_variable": In(data.ArrayLayout(kind.replies.shape(fmt), edges)),
            "to_check": Out(data.ArrayLayout(message_to_check(fmt), edges)),
            **(finishing if kind.finisher else {}),
        }
        if linked := kind.linked:
            highest = max(kind.priors or [fmt.max_accumulator])
            lowest = min(*kind.priors or [-fmt.max_accumulator], *linked.levels, 0)
            ports |= {"iterated": In(1), "active": In(len(linked.levels))}
            ports["flags"] = Out(len(linked.bounds))
            ports["weight"] = Out(range(lowest, highest + 1) if linked.is_weighed else 0)
        super().__init__(kind.label, kind.legend, ports)

    def build(self, m: Module) -> None:
        kind, fmt = self._kind, self._kind.fmt
        update = self._ewa if fmt.rule is Rule.EWA else self._momentum
        factor = datapath.Factor(kind.factors, self.level)
        priors = [Number.of(prior) for prior in kind.priors or self.priors]
        edges = [range(*ends) for ends in pairwise(accumulate(kind.degrees, initial=0))]
        replies = [Number.of(kind.replies.code(m, reply)) for reply in self.to_variable]
        if replies:
            wire(m, Cat(reply.value for reply in replies), "replies")
        updates = [
            update(m, slot, factor, replies[own.start : own.stop]) for slot, own in enumerate(edges)
        ]
        sums = [summed for summed, _ in updates]
        accumulators = [
            saturate(m, summed, fmt.accumulator_bits, f"accumulator_{slot}")
            for slot, summed in enumerate(sums)
        ]
        for (_, previous), accumulator in zip(updates, accumulators, strict=True):
            if previous is not None:
                drive(m, previous, accumulator.value, clear=self.clear)

        if kind.linked:
            priors = [self._link(m, kind.linked, priors[0], accumulators[0])]
        beliefs = datapath.beliefs(m, fmt, priors, accumulators, sums)
        for slot, own in enumerate(edges):
            belief = beliefs[slot]
            if kind.replies is Replies.MINIMA and own:
                belief = datapath.lowered(m, fmt, belief, 1)
            for edge in own:
                message = self._send(m, slot, edge, belief, replies[edge])
                m.d.comb += self.to_check[edge].eq(message)
        self._decide(m, datapath.hard_decision(m, priors, accumulators, beliefs))
        for slot, belief in enumerate(beliefs if kind.finisher else ()):
            self._keep_length(m, cast(Finisher, kind.finisher), slot, belief)

    def _link(self, m: Module, linked: Linked, own: Number, accumulator: Number) -> Number:
        """Raises the flags, and returns the lowered prior."""
        if linked.bounds:
            mean = Signal(accumulator.value.shape(), name="mean", reset_less=True)
            following = wire(m, clusters.running_mean(mean, accumulator.value), "next_mean")
            drive(m, mean, following, enable=self.iterated, clear=self.clear)
            flags = links.flags(m, linked.bounds, Number.of(following), own)
            held = register(m, flags, "held_flags", enable=self.iterated, clear=self.clear)
            m.d.comb += self.flags.eq(held)
        prior = own
        if linked.levels:
            # A loaded prior is no constant that `clear` could set, so it shuts the links out.
            is_fixed = own.low == own.high
            active = self.active if is_fixed else wire(m, Mux(self.clear, 0, self.active), "lowers")
            prior = links.lowered_prior(m, own, dict(zip(linked.levels, active, strict=True)))
            taking = {"enable": self.commit | self.clear}
            if is_fixed:
                taking = {"enable": self.commit, "clear": self.clear, "to": own.low}
            prior = prior._replace(value=register(m, prior.value, "held_prior", **taking))
        m.d.comb += Signal(accumulator.value.shape(), name="linked_prior").eq(prior.value)
        if linked.is_weighed:
            m.d.comb += self.weight.eq(register(m, prior.value, "held_weight", enable=self.decide))
        return prior

    def _keep_length(self, m: Module, finisher: Finisher, slot: int, belief: Number) -> None:
        least, most = min(belief.low, -2 * int(finisher.growth)), max(belief.high, 1)
        length = Signal(range(least, most + 1), name=f"length_{slot}", reset_less=True)
        cut = clusters.shortened(m, finisher, length, self.odd_ends.word_select(slot, 2))
        following = Mux(self.grow, cut, clusters.running_mean(length, belief.value))
        drive(m, length, following, enable=self.grow | self.average, clear=self.restart)
        m.d.comb += self.grown[slot].eq(clusters.is_grown(finisher, length))

    def _committed(self, m: Module, value: Number, name: str, to: int = 0) -> Number:
        wide = number(m, value.value, min(to, value.low), max(to, value.high))
        held = register(m, wide.value, name, enable=self.commit, clear=self.clear, to=to)
        return wide._replace(value=held)

    def _ewa(
        self, m: Module, slot: int, factor: datapath.Factor, replies: list[Number]
    ) -> tuple[Number, Signal | None]:
        """The slot's sum before saturation, and the register that takes it afterwards."""
        kind, fmt = self._kind, self._kind.fmt
        previous = Signal(signed(fmt.accumulator_bits), name=f"last_{slot}", reset_less=True)
        prior = datapath.ewa_prior(m, fmt, Number.of(previous), factor, f"memory_{slot}")
        start = datapath.EwaStart.of(prior, len(replies))
        if kind.replies is Replies.DIRECT:
            summed = datapath.ewa_update(m, start, replies)
            return self._committed(m, summed, f"sum_{slot}"), previous

        start = start._replace(
            # Cleared to what cancels the carries, so that the accumulator starts at 0.
            whole=self._committed(m, start.whole, f"start_{slot}", to=-start.halves),
            rounding=[self._committed(m, bit, f"rounding_{slot}") for bit in start.rounding],
        )
        if kind.replies is Replies.MINIMA and replies:
            return datapath.chained_ewa_update(m, fmt, start, replies), previous
        return datapath.ewa_update(m, start, replies), previous

    def _momentum(
        self, m: Module, slot: int, factor: datapath.Factor, replies: list[Number]
    ) -> tuple[Number, Signal | None]:
        """The slot's value, which is itself the register."""
        fmt, bits = self._kind.fmt, self._kind.fmt.accumulator_bits
        value = Signal(signed(bits), name=f"value_{slot}", reset_less=True)
        momentum = Signal(signed(bits + 1), name=f"memory_{slot}", reset_less=True)
        next_value, next_momentum = datapath.momentum_update(
            m, fmt, Number.of(value), Number.of(momentum), factor, replies
        )
        drive(m, momentum, next_momentum.value, enable=self.commit, clear=self.clear)
        drive(m, value, next_value.value, enable=self.commit, clear=self.clear)
        return Number.of(value), None

    def _send(self, m: Module, slot: int, edge: int, belief: Number, reply: Number) -> Signal:
        """The register of one message. With fixed priors, `clear` loads the first message."""
        kind = self._kind
        if kind.replies is Replies.DIRECT:
            reply = self._committed(m, reply, f"held_reply_{edge}")
        elif kind.replies is Replies.MINIMA:
            reply = datapath.below_zero(reply)
        message = datapath.variable_message(m, kind.fmt, belief, reply)
        if kind.priors is None:
            return register(m, message, f"message_{edge}")
        at_start = arithmetic.beliefs(kind.fmt, kind.priors, [0] * len(kind.degrees))[slot]
        first = arithmetic.variable_message(kind.fmt, at_start, 0)
        fields = {"magnitude": arithmetic.magnitude(first), "negative": first < 0}
        packed = message_to_check(kind.fmt).const(fields).as_bits()
        return register(m, message, f"message_{edge}", clear=self.clear, to=packed)

    def _decide(self, m: Module, decision: Value) -> None:
        """The register behind `flips`."""
        kind, slots = self._kind, len(self._kind.degrees)
        held, options = Signal(len(decision), name="decision", reset_less=True), {}
        if kind.guess:
            decision = Mux(self.begin_shot, self.guess, decision)
        elif kind.priors is not None:
            first, second = arithmetic.hard_decision(kind.fmt, kind.priors, [0] * slots)
            options = {"clear": self.begin_shot, "to": first | second << 1}
        if kind.finisher:
            drive(m, held, Mux(self.decide, decision, held ^ self.toggle), **options)
        else:
            drive(m, held, decision, enable=self.decide, **options)
        m.d.comb += self.flips.eq(held if slots == 1 else Cat(held, held.xor()))
