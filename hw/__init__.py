"""The decoder as hardware, and its export to Verilog."""

from ewabp.hw.interface.design import Design
from ewabp.hw.output.folder import generate

__all__ = ["Design", "generate"]
