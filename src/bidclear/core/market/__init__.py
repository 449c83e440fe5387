"""The market's kernels. `search`, `choice` and `floors` are twins of `solvers.reference`'s."""
