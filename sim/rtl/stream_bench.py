"""The cocotb bench of a streaming core. It only clocks the harness, which does the rest."""

from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge


@cocotb.test()
async def play_the_script(dut: Any) -> None:
    Clock(dut.clk, 10, "ns", impl="gpi").start(start_high=False)
    await RisingEdge(dut.done)
