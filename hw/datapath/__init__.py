"""Arithmetic in logic, which knows nothing of graphs."""
