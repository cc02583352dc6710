"""The serial line in hardware: a UART, and the flags, escapes and checksum of `protocol`.

The UART has 8 data bits, no parity and one stop bit, at `divisor` cycles per bit. A byte takes
hundreds of cycles on the line, so the framers spend a few to keep their logic shallow.
"""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.crc.catalog import CRC16_CCITT_FALSE
from amaranth.lib.wiring import In, Out

from ewabp.fpga.protocol import ESCAPE, ESCAPE_MASK, FLAG
from ewabp.hw.elements.ports import beat_stream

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


class Unframer(wiring.Component):  # type: ignore[misc]
    """Reads the line's bytes from `i` while `open`, which may fall in the cycle after `ended`.

    o: the bytes of a packet, the checksum included.
    ended: the packet is over, and `intact` tells whether its checksum holds.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(8)),
                "open": In(1),
                "o": Out(stream.Signature(8, always_ready=True)),
                "ended": Out(1),
                "intact": Out(1),
            }
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m, byte = Module(), self.o.payload
        m.submodules.crc = crc = CRC16_CCITT_FALSE(data_width=8).create()
        m.d.comb += [crc.data.eq(byte), crc.valid.eq(self.o.valid), crc.start.eq(self.ended)]
        m.d.sync += [self.intact.eq(crc.match_detected), self.o.valid.eq(0), self.ended.eq(0)]
        escaped = Signal()
        with m.FSM():
            with m.State("take"):
                m.d.comb += self.i.ready.eq(self.open)
                m.d.sync += byte.eq(self.i.payload)
                with m.If(self.open & self.i.valid):
                    m.next = "classify"
            with m.State("classify"):
                m.d.sync += [
                    escaped.eq(byte == ESCAPE),
                    self.ended.eq(byte == FLAG),
                    self.o.valid.eq((byte != FLAG) & (byte != ESCAPE)),
                    byte.eq(byte ^ Mux(escaped, ESCAPE_MASK, 0)),
                ]
                m.next = "tell"
            with m.State("tell"):
                m.next = "take"
        return m


class Framer(wiring.Component):  # type: ignore[misc]
    """Turns the bytes of `i`, up to the one marked `last`, into a packet for the line on `o`."""

    def __init__(self) -> None:
        super().__init__({"i": In(beat_stream(8)), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC16_CCITT_FALSE(data_width=8).create()
        m.d.comb += [crc.data.eq(self.i.p.data), crc.valid.eq(self.i.valid & self.i.ready)]
        byte, is_flag, full = Signal(8), Signal(), self.o.valid
        needs_escape = ~is_flag & byte.matches(FLAG, ESCAPE)
        m.d.comb += self.o.payload.eq(Mux(needs_escape, ESCAPE, byte))
        with m.If(full & self.o.ready):
            m.d.sync += [byte.eq(byte ^ ESCAPE_MASK), full.eq(needs_escape)]

        def put(value: Value | int, *, flag: bool = False) -> None:
            m.d.sync += [byte.eq(value), is_flag.eq(flag), full.eq(1)]

        with m.FSM():
            with m.State("open"), m.If(~full & self.i.valid):
                m.d.comb += crc.start.eq(1)
                put(FLAG, flag=True)
                m.next = "body"
            with m.State("body"), m.If(~full):
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    put(self.i.p.data)
                    with m.If(self.i.p.last):
                        m.next = "crc_high"
            with m.State("crc_high"), m.If(~full):
                put(crc.crc[8:])
                m.next = "crc_low"
            with m.State("crc_low"), m.If(~full):
                put(crc.crc[:8])
                m.next = "close"
            with m.State("close"), m.If(~full):
                put(FLAG, flag=True)
                m.next = "open"
        return m
