"""Exact envy-free prices for matching markets with caps and reserves."""

__version__ = "0.1.0"
