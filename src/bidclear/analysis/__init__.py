"""Explain, audit and trace outcomes."""
