"""The compiled engine, on 64-bit integers. Importing a module of this package imports Numba.

`search`, `choice`, `floors` and `engine` are the twins of those in `reference`.
"""
