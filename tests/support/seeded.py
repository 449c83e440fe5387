"""Digests of the results of seeded auctions and markets, by the public interface alone.

Run as a script with any release or build, it prints them. The inputs use no function whose last
digit could differ between machines.
"""

import hashlib
import json
import sys
import warnings
from decimal import Decimal

import numpy as np

import bidclear
from bidclear import ads

MECHANISMS = ["equilibrium", "equilibrium", "gsp", "vcg", "first-price"]


def _amounts(rng, shape, top):
    """Unrounded, in hundredths, or with many ties."""
    drawn, steps = rng.random_sample(shape), [2**53, 100 * top, 4][rng.randint(3)]
    return np.ceil(drawn * steps) * top / steps


def _auction(rng):
    n, k = rng.randint(1, 40), rng.randint(1, 7)
    bids = _amounts(rng, n, 4)
    bids[rng.random_sample(n) < 0.02] = 999_999_999
    rates = _amounts(rng, (n, k), 1) if rng.randint(4) == 0 else np.sort(_amounts(rng, k, 1))[::-1]
    owners = rng.randint(0, n, n) if rng.randint(2) else np.arange(n)
    options = {
        "max_cpc": _amounts(rng, n, 5),
        "quality": _amounts(rng, n, 1),
        "min_cpc": _amounts(rng, n, 2),
        "reserve_prices": _amounts(rng, k, 1) / 8,
        "goals": np.array(["profit", "position"])[rng.randint(0, 2, n)[owners]],
        "eligible": rng.random_sample((n, k)) < 0.8,
        "cpc_decimals": 2,
        "budgets": ads.Budgets({int(name): rng.randint(300) / 100 for name in owners[::2]}),
    }
    options = {name: term for name, term in options.items() if rng.randint(3) == 0}
    options |= {"time": 1_773_144_000} if "budgets" in options else {}
    forms = bids, bids.tolist(), bids.astype(np.float32), [Decimal(str(x)) for x in bids]
    mechanism = MECHANISMS[rng.randint(5)]
    found = ads.auction(
        forms[rng.randint(4)], rates, advertisers=owners, mechanism=mechanism, **options
    )
    why = found.explain(0) if rng.randint(8) == 0 else None
    reason = why and (why.reason, why.min_to_win, why.cpc)
    return found.winners, found.cpc, found.cost, found.revenue, found.welfare, str(reason)


def _market_terms(rng, shape):
    values = _amounts(rng, shape, 100)
    if rng.randint(2):  # bidders rank the items alike
        values = _amounts(rng, (*shape[:-1], 1), 100) / np.arange(1, shape[-1] + 1)
    options = {
        "max_prices": _amounts(rng, shape if rng.randint(2) else shape[:-1], 90),
        "reserve_prices": _amounts(rng, shape if rng.randint(2) else shape[:-2] + shape[-1:], 30),
        "outside_options": _amounts(rng, shape[:-1], 10),
    }
    options = {name: term for name, term in options.items() if rng.randint(2)}
    has_floors = np.shape(options.get("reserve_prices")) == shape
    return values, options, "priority" if has_floors or rng.randint(2) else "envy-free"


def _market(rng, most=12):
    values, options, ties = _market_terms(rng, tuple(rng.randint(most // 8, most, 2).tolist()))
    found = bidclear.solve(bidclear.Market(values, **options), ties=ties)
    return found.winners, found.prices, found.utilities


def _batch(rng):
    values, options, ties = _market_terms(rng, (13, rng.randint(1, 12), rng.randint(1, 6)))
    found = bidclear.solve_batch(values, **options, ties=ties)
    return found.winners, found.prices, found.revenue


KINDS = {
    "auctions": (_auction, 1500),
    "markets": (_market, 500),
    "batches": (_batch, 40),
    "large markets": (lambda rng: _market(rng, 500), 40),
}


def digest(kind):
    (draw, count), total = KINDS[kind], hashlib.sha256()
    for seed in range(count):
        with warnings.catch_warnings(action="ignore", category=bidclear.RoundingWarning):
            found = draw(np.random.RandomState(seed))
        total.update(repr([np.asarray(part).tolist() for part in found]).encode())
    return total.hexdigest()[:16]


if __name__ == "__main__":
    print(json.dumps({kind: digest(kind) for kind in sys.argv[1:] or KINDS}))
