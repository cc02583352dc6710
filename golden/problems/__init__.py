"""Decoding problems: a code with its noise, or a circuit's faults."""
