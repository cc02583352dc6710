"""The Verilog writer: from Amaranth's netlists to text that people can read."""
