"""A cocotb bench that plays a USB serial adapter between a pseudo-terminal and the bridge."""

import os
import select
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, Timer

OSCILLATOR_NS = 84  # the iCEBreaker's 12 MHz, but 0.8% slow
CORE_NS = 74  # unrelated to it
BIT_NS = 1000
BUSY_BITS = 400  # longer than any shot takes


async def hear(dut, terminal, line):
    while True:
        await FallingEdge(dut.tx)
        await Timer(BIT_NS // 2, "ns")
        bits = 0
        for place in range(9):
            await Timer(BIT_NS, "ns")
            bits |= int(dut.tx.value) << place
        assert bits >> 8, "the stop bit is missing"
        os.write(terminal, bytes([bits & 0xFF]))
        line["sent"] += 1
        line["quiet"] = 0


@cocotb.test()
async def serve(dut):
    """Runs until the other end of the terminal is closed.

    Whenever the board comes to rest, the file BOARD_AT_REST gets the bytes taken and sent so far.
    """
    terminal = os.open(os.environ["BOARD_TERMINAL"], os.O_RDWR | os.O_NOCTTY)
    dut.rx.value, dut.locked.value = 1, 0
    Clock(dut.oscillator, OSCILLATOR_NS, "ns").start()
    Clock(dut.core_clock, CORE_NS, "ns").start()
    await Timer(BIT_NS, "ns")
    dut.locked.value = 1
    await Timer(BIT_NS, "ns")
    line = {"quiet": 0, "taken": 0, "sent": 1}
    cocotb.start_soon(hear(dut, terminal, line))
    os.write(terminal, b"\0")  # tells the cable that the board is up

    while True:
        at_rest = line["quiet"] >= BUSY_BITS
        if at_rest:
            Path(os.environ["BOARD_AT_REST"]).write_text(f"{line['taken']} {line['sent']}\n")
        if not select.select([terminal], [], [], None if at_rest else 0)[0]:
            await Timer(20 * BIT_NS, "ns")
            line["quiet"] += 20
            continue
        try:
            data = os.read(terminal, 4096)
        except OSError:
            return
        if not data:
            return
        line["taken"] += len(data)
        for byte in data:
            for level in (0, *(byte >> place & 1 for place in range(8)), 1):
                dut.rx.value = level
                await Timer(BIT_NS, "ns")
        line["quiet"] = 0
