"""The reference engine's method for slopes and kinks. It needs no common tick."""
