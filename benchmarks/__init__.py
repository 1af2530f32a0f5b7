"""Prints every figure that the docs quote. Run `python -m benchmarks`."""
