"""Tables into markets, ads and outcomes."""
