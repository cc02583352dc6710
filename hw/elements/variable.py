"""The variable element: a qubit, or a fault of a binary problem."""

from dataclasses import dataclass
from functools import partial
from itertools import chain, repeat
from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ewabp.golden.spec import arithmetic
from ewabp.golden.spec.integer_spec import Format
from ewabp.golden.spec.rules import Rule
from ewabp.hw.datapath.logic import (
    Number,
    add,
    drive,
    lookup,
    lower,
    magnitude,
    number,
    register,
    saturate,
    subtract,
    total,
    wire,
)
from ewabp.hw.datapath.multiplier import scale
from ewabp.hw.datapath.tables import soft_min
from ewabp.hw.elements.messages import Replies, message_to_check

_WIDEST_TABLE_INDEX = 10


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

    @property
    def label(self) -> str:
        kind = "fault" if len(self.degrees) == 1 else "qubit"
        parts = [kind, "d" + "x".join(map(str, self.degrees))]
        if self.priors is not None:
            parts.append("p" + "x".join(map(str, self.priors)))
        return "_".join([*parts, f"f{self.factors[0]}"]).replace("-", "m")

    def element(self) -> "VariableElement":
        return VariableElement(self)


class VariableElement(wiring.Component):  # type: ignore[misc]
    """Adds up the checks' replies, decides, and sends each check what the others said.

    `to_check` changes one cycle after the cycle with `commit`, and `flips` then takes `decide`.

    commit: the checks' replies are ready.
    clear: forget everything. With fixed priors the first messages are there at once; with loaded
        ones a cycle later.
    decide, begin_shot: `flips` takes the hard decision, or that of fixed priors.
    level: which of `factors` to use, if there are several.
    priors: by slot, if they are loaded at run time.
    to_variable, to_check: the messages, by slot and check.
    flips: by slot, whether the decision anticommutes with it.
    """

    def __init__(self, kind: VariableKind) -> None:
        self._kind = kind
        fmt, edges = kind.fmt, sum(kind.degrees)
        slots = 1 if len(kind.degrees) == 1 else 3
        ports = {"commit": In(1), "clear": In(1), "decide": In(1), "flips": Out(slots)}
        if kind.priors is None:
            ports["priors"] = In(data.ArrayLayout(signed(fmt.accumulator_bits), slots))
        else:
            ports["begin_shot"] = In(1)
        if len(kind.factors) > 1:
            ports["level"] = In(range(len(kind.factors)))
        if edges:
            ports["to_variable"] = In(data.ArrayLayout(kind.replies.shape(fmt), edges))
            ports["to_check"] = Out(data.ArrayLayout(message_to_check(fmt), edges))
        super().__init__(ports)

    def elaborate(self, platform: Any) -> Module:
        m, kind = Module(), self._kind
        update = self._ewa if kind.fmt.rule is Rule.EWA else self._momentum
        ends = [sum(kind.degrees[: slot + 1]) for slot in range(len(kind.degrees))]
        edges = [range(end - degree, end) for end, degree in zip(ends, kind.degrees, strict=True)]
        replies = [Number.of(kind.replies.code(m, self.to_variable[e])) for e in range(ends[-1])]
        if replies:
            wire(m, Cat(reply.value for reply in replies), "replies")  # for the bench to read
        sums = [update(m, slot, replies[own.start : own.stop]) for slot, own in enumerate(edges)]
        accumulators = [
            saturate(m, value, kind.fmt.accumulator_bits, f"accumulator_{slot}")
            for slot, (value, _) in enumerate(sums)
        ]
        for (_, previous), accumulator in zip(sums, accumulators, strict=True):
            if previous is not None:
                drive(m, previous, accumulator.value, clear=self.clear)

        beliefs = self._beliefs(m, accumulators, [value for value, _ in sums])
        for slot, own in enumerate(edges):
            belief = beliefs[slot]
            if kind.replies is Replies.MINIMA and own:
                belief = self._lowered(m, belief, 1)
            for edge in own:
                m.d.comb += self.to_check[edge].eq(self._send(m, slot, belief, replies[edge]))
        self._decide(m, accumulators, beliefs)
        return m

    def _committed(self, m: Module, value: Number, to: int = 0) -> Number:
        wide = number(m, value.value, min(to, value.low), max(to, value.high))
        held = register(m, wide.value, enable=self.commit, clear=self.clear, to=to)
        return wide._replace(value=held)

    def _scaled(self, m: Module, value: Number) -> Number:
        return scale(m, value, self._kind.factors, getattr(self, "level", None))

    def _ewa(self, m: Module, slot: int, replies: list[Number]) -> tuple[Number, Any]:
        """`arithmetic.ewa_update` before saturation, and the register that takes its result."""
        fmt = self._kind.fmt
        previous = Signal(signed(fmt.accumulator_bits), name=f"last_{slot}", reset_less=True)
        decayed = self._scaled(m, Number.of(previous)).shifted(1 - fmt.alpha_bits)
        prior = decayed._replace(value=wire(m, decayed.value, f"memory_{slot}"))

        # Half a step for each message, and the rounding, enter as the adders' carries.
        whole, halves = prior.shifted(-1), (len(replies) + 1) // 2
        rounding = [] if len(replies) % 2 else [Number.of(Cat(prior.value, 0)[0])]
        held = self._kind.replies is not Replies.DIRECT
        if held:
            # Cleared to what cancels the carries, so that the accumulator starts at 0.
            whole = self._committed(m, whole, to=-halves)
            rounding = [self._committed(m, bit) for bit in rounding]
        carries = [bit.value for bit in rounding] + [1] * halves
        if self._kind.replies is Replies.MINIMA and replies:
            return self._chained_sum(m, whole, replies, carries), previous
        summed = total(m, [*replies, whole], carries)
        return summed if held else self._committed(m, summed), previous

    def _chained_sum(
        self, m: Module, start: Number, replies: list[Number], carries: list[Any]
    ) -> Number:
        """One reply to a carry chain, whose LUTs then have room to choose between the minima.

        It subtracts each reply's negation, since synthesis may swap the operands of an addition.
        """
        summed = self._lowered(m, start, len(replies))
        for reply, carry in zip(replies, chain(carries, repeat(0)), strict=False):
            negation = Number.of(wire(m, ~reply.value))
            borrow = 1 - carry if isinstance(carry, int) else ~carry
            summed = subtract(m, summed, _below_zero(negation), borrow)
        return summed

    def _lowered(self, m: Module, value: Number, replies: int) -> Number:
        """Lowered by as much as `_below_zero` lowers so many replies."""
        return lower(m, value, replies, self._kind.fmt.bits - 1)

    def _momentum(self, m: Module, slot: int, replies: list[Number]) -> tuple[Number, None]:
        """`arithmetic.momentum_update`."""
        fmt = self._kind.fmt
        bits, shift, gamma = fmt.accumulator_bits, fmt.alpha_bits, fmt.gamma
        one = 1 << shift
        value = Signal(signed(bits), name=f"value_{slot}", reset_less=True)
        momentum = Signal(signed(bits + 1), name=f"memory_{slot}", reset_less=True)

        gradient = subtract(m, Number.of(value), total(m, replies or [Number.of(0)]))
        terms = [
            scale(m, Number.of(momentum), [2 * gamma]),
            Number.of(one - (one - gamma) * len(replies)),
            scale(m, gradient, [2 * (one - gamma)]),
        ]
        next_momentum = saturate(m, total(m, terms).shifted(-shift - 1), bits + 1)
        step = add(m, self._scaled(m, next_momentum), Number.of(one // 2)).shifted(-shift)
        next_value = saturate(m, subtract(m, Number.of(value), step), bits)
        drive(m, momentum, next_momentum.value, enable=self.commit, clear=self.clear)
        drive(m, value, next_value.value, enable=self.commit, clear=self.clear)
        return Number.of(value), None

    def _priors(self) -> list[Number]:
        priors = self.priors if self._kind.priors is None else self._kind.priors
        return [Number.of(prior) for prior in priors]

    def _beliefs(self, m: Module, accumulators: list[Number], sums: list[Number]) -> list[Number]:
        """`arithmetic.beliefs`. `sums` are the accumulators before saturation."""
        kind = self._kind
        if len(accumulators) == 1:
            couplings = self._priors()
        elif (
            len(sums) == 2
            and kind.priors
            and max(len(s.value) for s in sums) <= _WIDEST_TABLE_INDEX
        ):
            couplings = [
                lookup(m, sums[1 - slot].value, partial(_pair_coupling, kind, slot))
                for slot in range(2)
            ]
        else:
            couplings = [self._coupling(m, accumulators, slot) for slot in range(len(sums))]
        return [
            add(m, accumulator, coupling, name=f"belief_{slot}")
            for slot, (accumulator, coupling) in enumerate(
                zip(accumulators, couplings, strict=True)
            )
        ]

    def _coupling(self, m: Module, accumulators: list[Number], slot: int) -> Number:
        """`arithmetic.coupling`."""
        fmt, priors = self._kind.fmt, self._priors()
        j, k = (slot + 1) % 3, (slot + 2) % 3

        def shifted_prior(prior: int, *slots: int) -> Number:
            return total(m, [priors[prior], *(a for s, a in enumerate(accumulators) if s in slots)])

        anticommutes = soft_min(m, fmt, shifted_prior(j, k), shifted_prior(k, j))
        commutes = soft_min(m, fmt, shifted_prior(slot, j, k), Number.of(0))
        return subtract(m, anticommutes, commutes)

    def _send(self, m: Module, slot: int, belief: Number, reply: Number) -> Any:
        """`arithmetic.variable_message`, in a register."""
        kind = self._kind
        if kind.replies is Replies.DIRECT:
            reply = self._committed(m, reply)
        elif kind.replies is Replies.MINIMA:
            reply = _below_zero(reply)
        code = subtract(m, belief, reply, borrow=1)
        message = Cat(magnitude(m, code, kind.fmt.bits), code.negative)
        if kind.priors is None:
            return register(m, message)
        at_start = arithmetic.beliefs(kind.fmt, kind.priors, [0] * len(kind.degrees))[slot]
        first = arithmetic.variable_message(kind.fmt, at_start, 0)
        packed = arithmetic.magnitude(first) | (first < 0) << kind.fmt.bits - 1
        return register(m, message, clear=self.clear, to=packed)

    def _decide(self, m: Module, accumulators: list[Number], beliefs: list[Number]) -> None:
        """`arithmetic.hard_decision`."""
        kind = self._kind
        if len(beliefs) < 3:
            decision = Cat(belief.negative for belief in beliefs)
        else:
            x, z, y = (
                total(m, [prior, *accumulators[:slot], *accumulators[slot + 1 :]])
                for slot, prior in enumerate(self._priors())
            )
            is_x = wire(m, (x.value <= y.value) & (x.value <= z.value))
            error = x.negative | y.negative | z.negative
            decision = Mux(error, Cat(~is_x, is_x | (y.value <= z.value)), 0)
        if kind.priors is None:
            held = register(m, decision, enable=self.decide)
        else:
            first, second = arithmetic.hard_decision(kind.fmt, kind.priors, [0] * len(beliefs))
            start = first | second << 1
            held = register(m, decision, enable=self.decide, clear=self.begin_shot, to=start)
        m.d.comb += self.flips.eq(held if len(beliefs) == 1 else Cat(held, held.xor()))


def _below_zero(reply: Number) -> Number:
    """A reply less half its range. With a constant sign, the bits above it cost no LUTs."""
    bits = Cat(reply.value[:-1], ~reply.value[-1], 1)
    return Number(bits.as_signed(), 2 * reply.low, -1)


def _pair_coupling(kind: VariableKind, slot: int, other_sum: int) -> int:
    """With no third accumulator, the coupling is a table of the other slot's."""
    sums = [0, 0, 0]
    sums[1 - slot] = arithmetic.saturate(other_sum, kind.fmt.accumulator_bits)
    return arithmetic.coupling(kind.fmt, kind.priors or (), sums, slot)
