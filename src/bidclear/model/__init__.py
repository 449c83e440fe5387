"""A market in ticks, and the reading and rounding that lead to it."""
