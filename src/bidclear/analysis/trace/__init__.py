"""The steps of the reference engine, recorded as it solves."""
