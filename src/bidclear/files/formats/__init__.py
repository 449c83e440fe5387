"""Bytes into cells: one module for each format, and `sources` to choose among them."""
