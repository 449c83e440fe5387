"""Seeded matrices of costs, and the proof that an assignment is optimal."""

import hashlib
import math

import numpy as np

from bidclear import assign

KINDS = ("uniform", "ties", "signed", "sparse", "distances", "products")


def costs(rng, kind, shape):
    """`rng` is a `RandomState`, whose draws are the same in every NumPy."""
    if kind == "ties":
        return rng.randint(0, 4, shape).astype(float)
    if kind == "signed":
        return rng.randint(-50, 50, shape) / 8
    if kind == "sparse":  # as with overlaps of boxes
        return np.where(rng.rand(*shape) < 2 / max(*shape, 1), rng.rand(*shape), 1.0)
    if kind == "distances":
        return abs(rng.rand(shape[0], 1, 2) - rng.rand(1, shape[1], 2)).sum(axis=2)
    if kind == "products":
        return np.outer(rng.randint(1, 99, shape[0]), rng.rand(shape[1]))
    return rng.rand(*shape)


def drawn(seed, most=14):
    """A matrix, which may forbid pairs, and whether to maximise."""
    rng = np.random.RandomState(seed)
    shape = rng.randint(most // 2 * (most > 99), most, 2)
    cost = costs(rng, KINDS[seed % len(KINDS)], (shape[0], shape[rng.randint(2)]))
    maximize = bool(rng.randint(2))
    cost[rng.rand(*cost.shape) < rng.choice([0, 0, 0.3, 0.7])] = -np.inf if maximize else np.inf
    return cost.astype(rng.choice(["f4", "f8"]), order=rng.choice(["C", "F"])), maximize


def prove(cost, result, maximize=False, limit=None):
    """Weak duality: a matching that costs as much as feasible duals add up to is optimal."""
    cost, (rows, columns), (u, v) = np.asarray(cost, float), result, result.duals
    assert (np.diff(rows) > 0).all() and len(set(columns)) == len(rows)
    assert result.total == math.fsum(cost[result]) and (len(u), len(v)) == cost.shape
    sign, base = -1 if maximize else 1, limit or 0
    noise = 1e-13 * max(cost.shape) * max(abs(np.r_[u, v, cost[result], base]))
    assert (sign * (cost - base - u[:, None] - v) >= -noise).all()
    assert abs(math.fsum([*u, *v]) - (result.total - base * len(rows))) <= noise
    for duals, count, other in ((u, *cost.shape), (v, *cost.shape[::-1])):
        if limit is not None or count > other:  # some of these may stay unmatched
            assert (sign * duals <= 0).all()
    if limit is None:
        assert len(rows) == min(cost.shape)
    else:
        assert (sign * (cost[result] - limit) < 0).all()


def digest():
    """Of every bit of some seeded results."""
    total = hashlib.sha256()
    for seed, most in enumerate([14] * 300 + [90] * 60 + [500] * 5):
        cost, maximize = drawn(seed, most)
        result = assign(cost.clip(-1e18, 1e18), maximize, limit=[None, None, 0.5][seed // 6 % 3])
        total.update(b"".join(part.tobytes() for part in (*result, *result.duals)))
    return total.hexdigest()


if __name__ == "__main__":
    print(digest())
