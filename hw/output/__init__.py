"""What `generate` writes: Verilog, the datasheet and the FuseSoC file."""
