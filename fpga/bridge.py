"""A core behind a serial line: all of a board's logic but its pins and its PLL."""

from amaranth import ClockDomain, DomainRenamer, Module
from amaranth.build import Platform
from amaranth.lib import wiring
from amaranth.lib.cdc import ResetSynchronizer
from amaranth.lib.fifo import AsyncFIFO
from amaranth.lib.wiring import In, Out, connect

from ewabp.fpga.line import UartReceiver, UartSender
from ewabp.fpga.protocol import BAUD, BUFFER_BYTES
from ewabp.fpga.round_server import RoundServer
from ewabp.fpga.server import Server
from ewabp.hw.designs.design import Design

_REPLY_BUFFER_BYTES = 4


class Bridge(wiring.Component):  # type: ignore[misc]
    """The UART runs on the board's oscillator, so the core's clock can be chosen after routing.

    oscillator: a clock of `oscillator_mhz`.
    core_clock: any clock from 3 MHz up.
    locked: until it is high, everything is held in reset.
    """

    def __init__(self, design: Design, oscillator_mhz: float) -> None:
        self._design, self._divisor = design, round(oscillator_mhz * 1e6 / BAUD)
        super().__init__(
            {"oscillator": In(1), "core_clock": In(1), "locked": In(1), "rx": In(1), "tx": Out(1)}
        )

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        for name, clock in (("line", self.oscillator), ("sync", self.core_clock)):
            domain = ClockDomain(name, local=True)
            m.domains += domain
            m.d.comb += domain.clk.eq(clock)
            m.submodules[f"{name}_reset"] = ResetSynchronizer(~self.locked, domain=name)

        on_line = DomainRenamer("line")
        m.submodules.receiver = receiver = on_line(UartReceiver(self._divisor))
        m.submodules.sender = sender = on_line(UartSender(self._divisor))
        m.submodules.inbox = inbox = AsyncFIFO(
            width=8, depth=BUFFER_BYTES, w_domain="line", r_domain="sync"
        )
        m.submodules.outbox = outbox = AsyncFIFO(
            width=8, depth=_REPLY_BUFFER_BYTES, w_domain="sync", r_domain="line"
        )
        server_kind = RoundServer if self._design.core.takes_rounds else Server
        m.submodules.server = server = server_kind(self._design)
        m.d.comb += [receiver.line.eq(self.rx), self.tx.eq(sender.line)]
        connect(m, receiver.o, inbox.w_stream)
        connect(m, inbox.r_stream, server.i)
        connect(m, server.o, outbox.w_stream)
        connect(m, outbox.r_stream, sender.i)
        return m
