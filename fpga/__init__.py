"""Synthesis, bitstreams for boards, and the driver that talks to them."""

from ewabp.fpga.synthesis import synthesize

__all__ = ["synthesize"]
