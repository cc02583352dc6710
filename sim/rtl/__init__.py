"""Showing that generated hardware equals the integer model."""
