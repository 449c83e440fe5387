"""Judge and explain outcomes."""
