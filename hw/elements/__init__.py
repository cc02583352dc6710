"""The parts that any core is built from."""
