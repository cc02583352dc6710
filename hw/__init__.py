"""The decoder as hardware, and its export to Verilog."""

from ewabp.hw.design import Design
from ewabp.hw.export import generate

__all__ = ["Design", "generate"]
