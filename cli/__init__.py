"""The `ewabp` command line."""
