"""The check element."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.build import Platform
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ewabp.golden.spec import arithmetic
from ewabp.golden.spec.integer_spec import Format
from ewabp.hw.datapath.logic import register, wire
from ewabp.hw.datapath.minima import minima_of_others, two_minima
from ewabp.hw.datapath.pipeline import Step, realise, reduce_bits
from ewabp.hw.datapath.tables import tanh_pair
from ewabp.hw.elements.messages import HEAVIEST_LIGHT_CHECK, Replies, message_code, message_to_check


@dataclass(frozen=True)
class CheckKind:
    fmt: Format
    weight: int
    pipeline: int
    replies: Replies

    @property
    def label(self) -> str:
        return f"check_w{self.weight}"

    @property
    def legend(self) -> str:
        return f"w{self.weight}: a {self.fmt.check_rule} check on {self.weight} variables."

    def element(self) -> "CheckElement":
        return CheckElement(self)


class CheckElement(wiring.Component):  # type: ignore[misc]
    """Answers each variable from the other variables' messages: `arithmetic.check_messages`.

    The replies are ready `pipeline` cycles after `to_check` changes. Unless they are direct, they
    appear only after `commit`, and `clear` sets them to 0.

    syndrome: this check's bit.
    to_check, to_variable: the messages, by variable.
    """

    def __init__(self, kind: CheckKind) -> None:
        self._kind = kind
        super().__init__(
            {
                "commit": In(1),
                "clear": In(1),
                "syndrome": In(1),
                "to_check": In(data.ArrayLayout(message_to_check(kind.fmt), kind.weight)),
                "to_variable": Out(data.ArrayLayout(kind.replies.shape(kind.fmt), kind.weight)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m, kind = Module(), self._kind
        magnitudes = [message.magnitude for message in self.to_check]
        negatives = Cat(message.negative for message in self.to_check)
        parity = reduce_bits([self.syndrome, *negatives], Value.xor, "odd")

        def held(value: Value, name: str) -> Value:
            return register(m, value, f"held_{name}", enable=self.commit, clear=self.clear)

        if kind.replies is Replies.MINIMA:
            parts = [*realise(m, [*two_minima(m, magnitudes), parity], kind.pipeline), negatives]
            names = ("least", "second", "is_least", "odd", "negatives")
            least, second, is_least, odd, was_negative = map(held, parts, names)
            replies = Cat(
                Cat(least, second, odd, *flags)
                for flags in zip(is_least, was_negative, strict=True)
            )
        else:
            odd, *others = realise(m, [parity, *self._others(m, magnitudes)], kind.pipeline)
            replies = Cat(
                message_code(other, wire(m, odd ^ negatives[edge], f"reply_{edge}_negative"))
                for edge, other in enumerate(others)
            )
            if kind.replies is Replies.HELD:
                replies = held(replies, "replies")
        m.d.comb += self.to_variable.eq(replies)
        return m

    def _others(self, m: Module, magnitudes: list[Value]) -> Sequence[Step | Value]:
        """For each edge, the magnitude that the others give it."""
        fmt = self._kind.fmt
        if len(magnitudes) == 1:
            return [Const(fmt.max_magnitude)]
        if fmt.check_rule == "tanh":
            pair = partial(tanh_pair, m, fmt)
            return arithmetic.all_but_one(
                magnitudes, lambda a, b: Step(pair, a, b, name="tanh_of_pair")
            )
        if len(magnitudes) <= HEAVIEST_LIGHT_CHECK:
            return minima_of_others(m, magnitudes)

        def choose(edge: int, least: Value, second: Value, is_least: Value) -> Value:
            return Mux(is_least[edge], second, least)

        minima = two_minima(m, magnitudes)
        edges = range(len(magnitudes))
        return [Step(partial(choose, e), *minima, name=f"least_without_{e}") for e in edges]
