"""The decoder as hardware, and its export to Verilog."""

from ewabp.hw.designs.design import Design
from ewabp.hw.designs.folder import generate

__all__ = ["Design", "generate"]
