"""Cells into known columns, with their headers and types."""
