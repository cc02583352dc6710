"""The streaming core's check element."""

from dataclasses import dataclass

from amaranth import Cat, Const, Module, Mux
from amaranth.build import Platform
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ewabp.golden.spec.integer_spec import Format
from ewabp.hw.datapath.logic import delayed, register, wire
from ewabp.hw.datapath.minima import bit_planes, several, staged_sieve
from ewabp.hw.elements.messages import message_code, message_to_check


@dataclass(frozen=True)
class CheckKind:
    fmt: Format
    this_round: int
    round_before: int
    """Its edges to the faults of each round, in this order."""
    extra_stages: int = 0

    @property
    def label(self) -> str:
        return f"check_w{self.this_round}_{self.round_before}"

    @property
    def legend(self) -> str:
        return (
            f"w{self.this_round}_{self.round_before}: {self.this_round} edges to faults of its own "
            f"round, and {self.round_before} to those of the round before."
        )

    def element(self) -> "CheckElement":
        return CheckElement(self)


class CheckElement(wiring.Component):  # type: ignore[misc]
    """Min-sum, for another round in each cycle: `arithmetic.check_messages`.

    to_check: at the stage READ, less any extra stages.
    syndrome, clear_this_round, clear_round_before: at MINIMA. The last two set those replies to 0.
    to_variable: message codes, at REPLIES.
    """

    def __init__(self, kind: CheckKind) -> None:
        self._kind, weight = kind, kind.this_round + kind.round_before
        super().__init__(
            {
                "to_check": In(data.ArrayLayout(message_to_check(kind.fmt), weight)),
                "syndrome": In(1),
                "clear_this_round": In(1),
                "clear_round_before": In(1),
                "to_variable": Out(data.ArrayLayout(kind.fmt.bits, weight)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m, extra = Module(), self._kind.extra_stages
        # The search for the least magnitude takes the first stages, and that for the next the rest.
        first, later = 1 + extra // 2, extra - extra // 2
        planes = bit_planes(m, [message.magnitude for message in self.to_check])
        signs = Cat(message.negative for message in self.to_check)
        least, beaten = staged_sieve(m, planes, Const(0, len(signs)), first, "least")
        negatives = delayed(m, signs, 1 + extra, "negatives")
        parity = delayed(m, signs.xor(), 1 + extra, "parity")

        is_least = wire(m, ~beaten, "is_least")
        planes = [delayed(m, plane, first, f"plane_{bit}") for bit, plane in enumerate(planes)]
        above, _ = staged_sieve(m, planes, is_least, 1 + later, "above", held=False)
        tied = delayed(m, several(m, is_least), later, "tied")
        least, is_least = delayed(m, least, later, "least"), delayed(m, is_least, later, "is_least")
        second = wire(m, Mux(tied, least, above), "second")
        odd = wire(m, parity ^ self.syndrome, "odd")
        for edge, reply in enumerate(self.to_variable):
            magnitude = Mux(is_least[edge], second, least)
            code = message_code(magnitude, wire(m, odd ^ negatives[edge]))
            clear = (
                self.clear_this_round if edge < self._kind.this_round else self.clear_round_before
            )
            m.d.comb += reply.eq(register(m, code, f"reply_{edge}", clear=clear))
        return m
