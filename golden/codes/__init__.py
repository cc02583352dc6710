"""Stabilizer codes: built from a name, or read from a file."""
