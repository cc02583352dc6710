"""The flags, escapes and checksum of `protocol`, in hardware.

A byte takes hundreds of cycles on the line, so both sides spend a few to keep their logic shallow.
"""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC16_CCITT_FALSE
from amaranth.lib.wiring import In, Out

from ewabp.fpga.protocol import ESCAPE, ESCAPE_MASK, FLAG


class Unframer(wiring.Component):  # type: ignore[misc]
    """Reads the line's bytes while `open`, which may fall in the cycle after `ended`.

    got: `data` is the next byte of a packet, the checksum included.
    ended: the packet is over, and `intact` tells whether its checksum holds.
    """

    def __init__(self) -> None:
        super().__init__(
            {"line_data": In(8), "line_valid": In(1), "line_ready": Out(1), "open": In(1)}
            | {"data": Out(8), "got": Out(1), "ended": Out(1), "intact": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC16_CCITT_FALSE(data_width=8).create()
        m.d.comb += [crc.data.eq(self.data), crc.valid.eq(self.got), crc.start.eq(self.ended)]
        m.d.sync += [self.intact.eq(crc.match_detected), self.got.eq(0), self.ended.eq(0)]
        escaped = Signal()
        with m.FSM():
            with m.State("take"):
                m.d.comb += self.line_ready.eq(self.open)
                m.d.sync += self.data.eq(self.line_data)
                with m.If(self.open & self.line_valid):
                    m.next = "classify"
            with m.State("classify"):
                m.d.sync += [
                    escaped.eq(self.data == ESCAPE),
                    self.ended.eq(self.data == FLAG),
                    self.got.eq((self.data != FLAG) & (self.data != ESCAPE)),
                    self.data.eq(self.data ^ Mux(escaped, ESCAPE_MASK, 0)),
                ]
                m.next = "tell"
            with m.State("tell"):
                m.next = "take"
        return m


class Framer(wiring.Component):  # type: ignore[misc]
    """Sends the bytes of `data`, up to the one marked `last`, as a packet."""

    def __init__(self) -> None:
        super().__init__(
            {"data": In(8), "last": In(1), "valid": In(1), "ready": Out(1)}
            | {"line_data": Out(8), "line_valid": Out(1), "line_ready": In(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC16_CCITT_FALSE(data_width=8).create()
        m.d.comb += [crc.data.eq(self.data), crc.valid.eq(self.valid & self.ready)]
        byte, is_flag, full = Signal(8), Signal(), self.line_valid
        needs_escape = ~is_flag & byte.matches(FLAG, ESCAPE)
        m.d.comb += self.line_data.eq(Mux(needs_escape, ESCAPE, byte))
        with m.If(full & self.line_ready):
            m.d.sync += [byte.eq(byte ^ ESCAPE_MASK), full.eq(needs_escape)]

        def put(value: Any, *, flag: bool = False) -> None:
            m.d.sync += [byte.eq(value), is_flag.eq(flag), full.eq(1)]

        with m.FSM():
            with m.State("open"), m.If(~full & self.valid):
                m.d.comb += crc.start.eq(1)
                put(FLAG, flag=True)
                m.next = "body"
            with m.State("body"), m.If(~full):
                m.d.comb += self.ready.eq(1)
                with m.If(self.valid):
                    put(self.data)
                    with m.If(self.last):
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
