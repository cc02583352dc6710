"""Failure rates too low to sample, from the chance of failing at each number of faults."""
