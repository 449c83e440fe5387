"""Seeded random markets, and an exhaustive search written from the definitions alone."""

import itertools
import math
from fractions import Fraction

import bidclear

ENGINES = ["reference", "compiled"]
TIES = ["envy-free", "priority"]


def random_terms(rng, n, k, top=6, floors=False, missing=0.15):
    """Arguments for `Market`. A small `top` makes ties common."""

    def table(cell):
        return [[cell() for _ in range(k)] for _ in range(n)]

    def cap():
        return None if rng.random() < 0.25 else rng.randint(0, top)

    def sometimes(limit):
        return rng.randint(0, limit) if rng.random() < 0.5 else 0

    terms = {"values": table(lambda: None if rng.random() < missing else rng.randint(-1, top + 2))}
    if rng.random() < 0.8:
        terms["max_prices"] = table(cap) if rng.random() < 0.5 else [cap() for _ in range(n)]
    if floors:
        terms["reserve_prices"] = table(lambda: sometimes(top))
    elif rng.random() < 0.6:
        terms["reserve_prices"] = [sometimes(top) for _ in range(k)]
    if rng.random() < 0.3:
        terms["outside_options"] = [sometimes(top // 2) for _ in range(n)]
    if rng.random() < 0.5:
        terms["priority"] = rng.sample(range(n), n)
    return terms


def as_bids(terms):
    """The same market as a table with only the pairs that have a bid, and one row for the rest."""
    values, caps, reserves = (terms.get(x) for x in ("values", "max_prices", "reserve_prices"))
    rows = []
    for i, row in enumerate(values):
        for j, value in enumerate(row):
            if value is None and i and j:
                continue  # the first row and column keep everyone listed, and in order
            bid = {"bidder": i, "item": j, "value": value}
            if caps:
                bid["max_price"] = caps[i][j] if isinstance(caps[i], list) else caps[i]
            if reserves and isinstance(reserves[0], list):
                bid["bidder_reserve_price"] = reserves[i][j]
            elif reserves:
                bid["reserve_price"] = reserves[j]
            for argument, column in (("outside_options", "outside_option"), ("priority",) * 2):
                if argument in terms:
                    bid[column] = terms[argument][i]
            rows.append(bid)
    return bidclear.Market.from_bids(rows)


def summary(outcome):
    return outcome.assignment.tolist(), outcome.winners.tolist(), outcome.exact


def exhaustive(terms, ties):
    """(assignment, prices, utilities) by trying every matching, for reserves per item."""
    v = terms["values"]
    n, k = len(v), len(v[0])
    r, o = terms.get("reserve_prices", [0] * k), terms.get("outside_options", [0] * n)
    rank = terms.get("priority", range(n))
    m = []
    for i, row in enumerate(terms.get("max_prices", [None] * n)):
        infinitesimal = Fraction(n - rank[i], n + 1) if ties == "priority" else 0
        row = row if isinstance(row, list) else [row] * k
        m.append([math.inf if cap is None else cap + infinitesimal for cap in row])
    bids = [(i, j) for i in range(n) for j in range(k) if v[i][j] is not None and v[i][j] > 0]

    def utilities(matching, p):
        return [o[i] if j < 0 else v[i][j] - p[j] for i, j in enumerate(matching)]

    def least_prices(matching):
        """Raise any envied item until the envy stops. None if that breaks feasibility."""
        p = [r[j] if j in matching else 0 for j in range(k)]
        while True:
            u = utilities(matching, p)
            if any(j >= 0 and (u[i] < o[i] or p[j] >= m[i][j]) for i, j in enumerate(matching)):
                return None
            envy = [(i, j) for i, j in bids if p[j] < m[i][j] and v[i][j] - p[j] > u[i]]
            if not envy:
                return p
            for i, j in envy:
                p[j] = max(p[j], min(v[i][j] - u[i], m[i][j]))

    options = [[-1] + [j for bidder, j in bids if bidder == i] for i in range(n)]
    outcomes = []
    for matching in itertools.product(*options):
        sold = [j for j in matching if j >= 0]
        if len(sold) == len(set(sold)) and (p := least_prices(matching)) is not None:
            outcomes.append((matching, p))
    least = [min(p[j] for _, p in outcomes) for j in range(k)]

    items = sorted(range(k), key=lambda j: (r[j] - least[j], -least[j], j))
    bidders = sorted(range(n), key=lambda i: rank[i])
    chosen = min(
        (matching for matching, p in outcomes if p == least),
        key=lambda matching: (
            [j not in matching for j in items],
            [matching[i] < 0 for i in bidders],
            [matching[i] for i in bidders],
        ),
    )
    prices = [math.floor(price) for price in least]
    return list(chosen), prices, utilities(chosen, prices)
