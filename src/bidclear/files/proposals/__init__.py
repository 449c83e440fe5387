"""The first step of reading: look at a table, and propose what its columns and rows mean."""
