"""The folded core's check element."""

from dataclasses import dataclass

from amaranth import Cat, Const, Module, Mux
from amaranth.build import Platform
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ewabp.golden.spec.integer_spec import Format
from ewabp.hw.datapath.logic import register, wire
from ewabp.hw.datapath.minima import bit_planes, several, sieve
from ewabp.hw.datapath.pipeline import realise
from ewabp.hw.elements.messages import message_code, message_to_check


@dataclass(frozen=True)
class CheckKind:
    fmt: Format
    own: int
    """Edges to the faults of its own round. They come first."""
    late: int
    """Edges to those of the round before."""

    @property
    def label(self) -> str:
        return f"check_w{self.own}_{self.late}"

    @property
    def legend(self) -> str:
        return (
            f"w{self.own}_{self.late}: {self.own} edges to faults of its own round, and "
            f"{self.late} to those of the round before."
        )

    def element(self) -> "CheckElement":
        return CheckElement(self)


class CheckElement(wiring.Component):  # type: ignore[misc]
    """Min-sum, for another round in each cycle: `arithmetic.check_messages`.

    to_check: at stage 1.
    syndrome, clear_own, clear_late: at stage 2. The last two set those replies to 0.
    to_variable: message codes, at stage 3.
    """

    def __init__(self, kind: CheckKind) -> None:
        self._kind, weight = kind, kind.own + kind.late
        super().__init__(
            {
                "to_check": In(data.ArrayLayout(message_to_check(kind.fmt), weight)),
                "syndrome": In(1),
                "clear_own": In(1),
                "clear_late": In(1),
                "to_variable": Out(data.ArrayLayout(kind.fmt.bits, weight)),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        magnitudes = [message.magnitude for message in self.to_check]
        planes = bit_planes(m, magnitudes)
        signs = Cat(message.negative for message in self.to_check)
        first = realise(m, sieve(planes, Const(0, len(signs)), "lowest"), 0)
        least, beaten = map(register, (m, m), first, ("least", "beaten"))
        negatives, parity = register(m, signs, "negatives"), register(m, signs.xor(), "parity")

        is_least = wire(m, ~beaten, "is_least")
        planes = [register(m, plane, f"held_plane_{bit}") for bit, plane in enumerate(planes)]
        (above,) = realise(m, sieve(planes, is_least, "above")[:1], 0)
        second = wire(m, Mux(several(m, is_least), least, above), "second")
        odd = wire(m, parity ^ self.syndrome, "odd")
        for edge, reply in enumerate(self.to_variable):
            magnitude = Mux(is_least[edge], second, least)
            code = message_code(magnitude, wire(m, odd ^ negatives[edge]))
            clear = self.clear_own if edge < self._kind.own else self.clear_late
            m.d.comb += reply.eq(register(m, code, f"reply_{edge}", clear=clear))
        return m
