"""The AXI4-Stream ends of the core. No ready or valid depends on an input in the same cycle."""

from dataclasses import dataclass

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ewabp.hw.datapath.logic import drive, wire
from ewabp.hw.elements.ports import beat_stream


def _frame_legend(width: int, beats: int) -> str:
    return f"A frame is {beats} x {width} bits. A payload is a beat, with tlast on top."


@dataclass(frozen=True)
class ReceiverKind:
    label: str
    width: int
    beats: int
    initial: int = 0

    @property
    def legend(self) -> str:
        return _frame_legend(self.width, self.beats)

    def element(self) -> "Receiver":
        return Receiver(self)


class Receiver(wiring.Component):  # type: ignore[misc]
    """Gathers a frame from `i`, the first beat in the lowest bits, while `open`.

    arrived: the last beat is taken in this cycle; `frame` has it from the next.
    wrong_length: of the frame that arrives now, or else of the latest.
    partial: some beats of a frame have been taken.
    """

    def __init__(self, kind: ReceiverKind) -> None:
        self._kind = kind
        super().__init__(
            {
                "i": In(beat_stream(kind.width)),
                "open": In(1),
                "frame": Out(kind.width * kind.beats, init=kind.initial),
                "arrived": Out(1),
                "wrong_length": Out(1),
                "partial": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m, kind = Module(), self._kind
        taken = wire(m, self.i.valid & self.open, "taken")
        beat, was_wrong = Signal(range(kind.beats + 1), name="beat"), Signal(name="was_wrong")
        drive(m, self.frame, Cat(self.frame[kind.width :], self.i.p.data), enable=taken)
        drive(m, beat, Mux(self.i.p.last, 0, beat + (beat != kind.beats)), enable=taken)
        m.d.sync += was_wrong.eq(self.wrong_length)
        m.d.comb += [
            self.i.ready.eq(self.open),
            self.arrived.eq(taken & self.i.p.last),
            self.wrong_length.eq(Mux(self.arrived, beat != kind.beats - 1, was_wrong)),
            self.partial.eq(beat != 0),
        ]
        return m


@dataclass(frozen=True)
class SenderKind:
    width: int
    beats: int

    label = "sender"

    @property
    def legend(self) -> str:
        return _frame_legend(self.width, self.beats)

    def element(self) -> "Sender":
        return Sender(self)


class Sender(wiring.Component):  # type: ignore[misc]
    """Offers `frame` on `o`, lowest bits first, from the cycle after `send`.

    free: nothing is left to send after this cycle. Until then `frame` must hold still.
    """

    def __init__(self, kind: SenderKind) -> None:
        self._kind = kind
        super().__init__(
            {
                "frame": In(kind.width * kind.beats),
                "send": In(1),
                "o": Out(beat_stream(kind.width)),
                "free": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m, kind = Module(), self._kind
        beat = Signal(range(kind.beats), name="beat") if kind.beats > 1 else Const(0)
        if kind.beats > 1:
            drive(m, beat, Mux(self.o.p.last, 0, beat + 1), enable=self.o.valid & self.o.ready)
        m.d.sync += self.o.valid.eq(self.send | ~self.free)
        m.d.comb += [
            self.o.p.data.eq(self.frame.word_select(beat, kind.width)),
            self.o.p.last.eq(beat == kind.beats - 1),
            self.free.eq(~self.o.valid | self.o.ready & self.o.p.last),
        ]
        return m
