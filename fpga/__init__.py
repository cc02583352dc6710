"""Synthesis, boards and the host driver."""
