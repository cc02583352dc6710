"""A core behind a serial line: all of a board's logic but its pins and its PLL."""

from typing import Any

from amaranth import ClockDomain, DomainRenamer, Module
from amaranth.lib import wiring
from amaranth.lib.cdc import ResetSynchronizer
from amaranth.lib.fifo import AsyncFIFO
from amaranth.lib.wiring import In, Out

from ewabp.fpga.protocol import BAUD, BUFFER_BYTES
from ewabp.fpga.server import Server
from ewabp.fpga.uart import UartReceiver, UartSender
from ewabp.hw.interface.design import Design

_REPLY_BUFFER_BYTES = 4


class Bridge(wiring.Component):  # type: ignore[misc]
    """The UART runs on the board's oscillator, so the core's clock can be chosen after routing.

    oscillator: a clock of `oscillator_mhz`.
    core_clock: any clock from 3 MHz up.
    locked: until it is high, everything is held in reset.
    """

    def __init__(self, design: Design, oscillator_mhz: float) -> None:
        self._design, self._divisor = design, round(oscillator_mhz * 1e6 / BAUD)
        inputs = ("oscillator", "core_clock", "locked", "rx")
        super().__init__({name: In(1) for name in inputs} | {"tx": Out(1)})

    def elaborate(self, platform: Any) -> Module:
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
        m.submodules.server = server = Server(self._design)
        m.d.comb += [
            receiver.line.eq(self.rx),
            inbox.w_data.eq(receiver.data),
            inbox.w_en.eq(receiver.valid),
            server.requests.line_data.eq(inbox.r_data),
            server.requests.line_valid.eq(inbox.r_rdy),
            inbox.r_en.eq(server.requests.line_ready),
            outbox.w_data.eq(server.replies.line_data),
            outbox.w_en.eq(server.replies.line_valid),
            server.replies.line_ready.eq(outbox.w_rdy),
            sender.data.eq(outbox.r_data),
            sender.valid.eq(outbox.r_rdy),
            outbox.r_en.eq(sender.ready),
            self.tx.eq(sender.line),
        ]
        return m
