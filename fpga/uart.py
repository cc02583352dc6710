"""A serial line of 8 data bits, no parity and one stop bit, at `divisor` cycles per bit."""

from amaranth import Cat, Const, Module, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

_BITS = 10  # with the start and the stop bit


class UartReceiver(wiring.Component):  # type: ignore[misc]
    """Samples the middle of each bit.

    o: the line cannot wait, so a byte is offered for one cycle only. A byte without its stop bit
        is dropped.
    """

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"line": In(1, init=1), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        level = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.line, level, init=1)
        wait, bits_left = Signal(range(self._divisor)), Signal(range(_BITS + 1))
        m.d.sync += [self.o.valid.eq(0), wait.eq(wait - 1)]
        with m.If(bits_left == 0):
            m.d.sync += wait.eq(self._divisor // 2 - 1)
            with m.If(~level):
                m.d.sync += bits_left.eq(_BITS)
        with m.Elif(wait == 0):
            m.d.sync += [wait.eq(self._divisor - 1), bits_left.eq(bits_left - 1)]
            with m.If(bits_left == 1):
                m.d.sync += self.o.valid.eq(level)
            with m.Elif((bits_left == _BITS) & level):  # a glitch, not a start bit
                m.d.sync += bits_left.eq(0)
            with m.Else():
                m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], level))
        return m


class UartSender(wiring.Component):  # type: ignore[misc]
    """Sends the bytes of `i`."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"i": In(stream.Signature(8)), "line": Out(1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        bits = Signal(_BITS - 1, init=1)
        wait, bits_left = Signal(range(self._divisor)), Signal(range(_BITS + 1))
        m.d.comb += [self.line.eq(bits[0]), self.i.ready.eq(bits_left == 0)]
        m.d.sync += wait.eq(wait - 1)
        with m.If(self.i.ready):
            m.d.sync += wait.eq(self._divisor - 1)
            with m.If(self.i.valid):
                m.d.sync += [bits.eq(Cat(Const(0, 1), self.i.payload)), bits_left.eq(_BITS)]
        with m.Elif(wait == 0):
            m.d.sync += [wait.eq(self._divisor - 1), bits_left.eq(bits_left - 1)]
            m.d.sync += bits.eq(Cat(bits[1:], Const(1, 1)))
        return m
