"""Each kind of result as text, as JSON and as a table."""
