"""The AXI4-Stream ends of the core. No ready or valid depends on an input in the same cycle."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ewabp.hw.datapath.logic import drive, wire


@dataclass(frozen=True)
class ReceiverKind:
    label: str
    width: int
    beats: int
    initial: int = 0

    def element(self) -> "Receiver":
        return Receiver(self)


class Receiver(wiring.Component):  # type: ignore[misc]
    """Gathers a frame of `beats` beats, the first in the lowest bits, while `open`.

    arrived: the last beat is taken in this cycle; `frame` has it from the next.
    wrong_length: of the frame that arrives now, or else of the latest.
    partial: some beats of a frame have been taken.
    """

    def __init__(self, kind: ReceiverKind) -> None:
        self._kind = kind
        super().__init__(
            {"tdata": In(kind.width), "tvalid": In(1), "tlast": In(1), "open": In(1)}
            | {"frame": Out(kind.width * kind.beats, init=kind.initial)}
            | {name: Out(1) for name in ("arrived", "wrong_length", "partial")}
        )

    def elaborate(self, platform: Any) -> Module:
        m, kind = Module(), self._kind
        taken = wire(m, self.tvalid & self.open, "taken")
        beat, was_wrong = Signal(range(kind.beats + 1)), Signal()
        drive(m, self.frame, Cat(self.frame[kind.width :], self.tdata), enable=taken)
        drive(m, beat, Mux(self.tlast, 0, beat + (beat != kind.beats)), enable=taken)
        m.d.sync += was_wrong.eq(self.wrong_length)
        m.d.comb += [
            self.arrived.eq(taken & self.tlast),
            self.wrong_length.eq(Mux(self.arrived, beat != kind.beats - 1, was_wrong)),
            self.partial.eq(beat != 0),
        ]
        return m


@dataclass(frozen=True)
class SenderKind:
    width: int
    beats: int

    label = "sender"

    def element(self) -> "Sender":
        return Sender(self)


class Sender(wiring.Component):  # type: ignore[misc]
    """Offers `frame`, lowest bits first, from the cycle after `send`.

    free: nothing is left to send after this cycle. Until then `frame` must hold still.
    """

    def __init__(self, kind: SenderKind) -> None:
        self._kind = kind
        super().__init__(
            {"frame": In(kind.width * kind.beats), "send": In(1), "tready": In(1)}
            | {"tdata": Out(kind.width), "tvalid": Out(1), "tlast": Out(1), "free": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m, kind = Module(), self._kind
        beat = Signal(range(kind.beats)) if kind.beats > 1 else Const(0)
        if kind.beats > 1:
            drive(m, beat, Mux(self.tlast, 0, beat + 1), enable=self.tvalid & self.tready)
        m.d.sync += self.tvalid.eq(self.send | ~self.free)
        m.d.comb += [
            self.tdata.eq(self.frame.word_select(beat, kind.width)),
            self.tlast.eq(beat == kind.beats - 1),
            self.free.eq(~self.tvalid | self.tready & self.tlast),
        ]
        return m
