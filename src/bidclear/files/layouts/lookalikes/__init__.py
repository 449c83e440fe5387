"""Rows and columns of a wide table that only look like bidders and items."""
