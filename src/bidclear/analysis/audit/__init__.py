"""Who could gain by a false report, and whether the market is in general position."""
