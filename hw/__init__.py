"""The decoder as hardware, and its export to Verilog."""
