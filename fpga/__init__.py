"""Synthesis, bitstreams for boards, and the driver that talks to them."""

from ewabp.fpga.building import build
from ewabp.fpga.driver import BoardDecoder
from ewabp.fpga.synthesis import synthesize

__all__ = ["BoardDecoder", "build", "synthesize"]
