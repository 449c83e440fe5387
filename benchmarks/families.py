"""Seeded markets for the benchmarks, as the float64 arrays that a caller would hold."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def values(family: str, shape: tuple[int, ...], seed: int = 0) -> Floats:
    """`shape` ends in (bidders, items), and may begin with a number of auctions."""
    rng = np.random.default_rng(seed)
    if family in ("uniform", "ties"):
        return rng.integers(0, 10**6 if family == "uniform" else 100, shape).astype(np.float64)
    if family == "all equal":
        return np.full(shape, 10.0)
    bids = rng.lognormal(0, 0.7, (*shape[:-1], 1))
    positions: Floats = bids * np.arange(1, shape[-1] + 1) ** -0.7
    if family == "positions":
        return positions
    assert family == "noisy positions", family
    return positions * rng.uniform(0.8, 1.2, shape)


def costs(family: str, n: int, m: int, seed: int = 0) -> Floats:
    """A matrix for `assign`."""
    rng = np.random.default_rng(seed)
    if family == "uniform":
        return rng.random((n, m))
    if family == "distances":
        distances: Floats = np.linalg.norm(rng.random((n, 1, 2)) - rng.random((m, 2)), axis=-1)
        return distances
    if family == "products":
        return np.outer(rng.random(n), rng.random(m))
    if family != "overlaps of boxes":
        return values(family, (n, m), seed)
    # One less the intersection over the union, for two frames of a video. A tenth are missed.
    count = max(n, m) * 11 // 10
    corners, sizes = rng.random((count, 2)) * (1920, 1080), rng.uniform(30, 120, (count, 2))
    before, after = rng.permutation(count)[:n, None], rng.permutation(count)[:m]
    old, new = corners[before], corners[after] + rng.normal(0, 8, (m, 2))
    sides = np.minimum(old + sizes[before], new + sizes[after]) - np.maximum(old, new)
    shared, areas = sides.clip(0).prod(axis=-1), sizes.prod(axis=-1)
    overlaps: Floats = shared / (areas[before] + areas[after] - shared)
    return 1 - overlaps


def cap_shares(shape: tuple[int, ...], seed: int = 0) -> Floats:
    return np.random.default_rng([seed, 1]).uniform(0.3, 1.0, shape)


def caps(worth: Floats) -> Floats:
    """One cap a bidder: 30% to 100% of their highest value."""
    highest: Floats = worth.max(axis=-1)
    return highest * cap_shares(highest.shape)


def click_caps(worth: Floats) -> Floats:
    """A cap for each pair, as from a maximum cost per click: one share of a bidder's values."""
    return worth * cap_shares((*worth.shape[:-1], 1))


def sparse_values(n: int, k: int, bids: int, seed: int = 0) -> Any:
    """Each bidder values `bids / n` distinct random items at whole numbers from 1 to 10**6."""
    from scipy.sparse import csr_array

    rng, each = np.random.default_rng(seed), bids // n
    columns = np.sort(rng.integers(0, k - each + 1, (n, each)), axis=1) + np.arange(each)
    worth = rng.integers(1, 10**6, n * each).astype(np.float64)
    return csr_array((worth, columns.ravel(), np.arange(n + 1) * each), shape=(n, k))


def sparse_caps(worth: Any) -> Floats:
    highest: Floats = worth.max(axis=1).toarray().ravel()
    return highest * cap_shares(highest.shape)


def sparse_click_caps(worth: Any) -> Any:
    limits = worth.copy()
    limits.data *= np.repeat(cap_shares(worth.shape[:1]), np.diff(worth.indptr))
    return limits
