"""The reference engine: the paper's method on Python integers, exact at any size."""
