"""Codes, noise, algorithms, and the float and integer models."""
