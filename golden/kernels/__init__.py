"""The compiled loops. Importing any of them imports Numba, which is slow."""
