"""Markets with one bidder's report changed, built from plain lists as a user would."""

from fractions import Fraction

import bidclear
from support.markets import as_bids, random_terms

EXAMPLE_1 = {"values": [[10], [10]], "max_prices": [5, 5]}
EXAMPLE_3 = {"values": [[6, 5, 0], [11, 5, 4], [0, 10, 4]], "max_prices": [6, 4, 3]}


def varied_market(rng, floors=False):
    """Terms with caps per pair, and their market: dense, sparse or scaled."""
    n, k = rng.randint(1, 7), rng.randint(1, 4)
    terms = random_terms(rng, n, k, top=rng.choice([3, 6, 30]), floors=floors, missing=0.25)
    if rng.random() < 0.5:  # values far above a few caps make a market easy to manipulate
        terms["values"] = [[x and x + rng.randint(2, 8) for x in row] for row in terms["values"]]
        terms["max_prices"] = [rng.randint(2, 5) for _ in range(n)]
    form = rng.choice(["dense", "sparse", "scaled"])
    if form == "scaled":
        scales = [1, 2, Fraction(1, 2), Fraction(3, 2)]
        terms |= {
            "bidder_scales": rng.choices(scales, k=n),
            "item_scales": rng.choices(scales, k=k),
        }
    market = as_bids(terms) if form == "sparse" else bidclear.Market(**terms)
    if form == "sparse" and floors:  # a pair without a row has no floor
        for i, row in enumerate(terms["values"]):
            for j, value in enumerate(row):
                terms["reserve_prices"][i][j] *= value is not None or not (i and j)
    return with_pair_caps(terms), market


def with_pair_caps(terms):
    n, k = len(terms["values"]), len(terms["values"][0])
    caps = terms.get("max_prices", [None] * n)
    return terms | {"max_prices": [row if isinstance(row, list) else [row] * k for row in caps]}


def reporting(terms, ties, bidder, values, caps):
    """The outcome when one bidder reports these rows."""
    changed = {
        name: [row if i == bidder else old for i, old in enumerate(terms[name])]
        for name, row in (("values", list(values)), ("max_prices", list(caps)))
    }
    return bidclear.solve(bidclear.Market(**terms | changed), ties=ties, engine="reference")


def bidding_alone(terms, ties, bidder, item, value, cap=None):
    k = len(terms["values"][0])
    values = [value if j == item else None for j in range(k)]
    return reporting(terms, ties, bidder, values, [cap] * k)


def scale(terms, bidder, item):
    bidders, items = terms.get("bidder_scales"), terms.get("item_scales")
    return (bidders[bidder] if bidders else 1) * (items[item] if items else 1)


def outside(terms, bidder):
    return terms["outside_options"][bidder] if "outside_options" in terms else 0


def true_utility(terms, outcome, bidder):
    """What an outcome is really worth to a bidder. None if they cannot accept it."""
    item = outcome.assignment[bidder]
    if item < 0:
        return outside(terms, bidder)
    price = outcome.exact.prices[item]
    value, cap = terms["values"][bidder][item], terms["max_prices"][bidder][item]
    over = cap is not None and (price > cap or (price == cap and outcome.ties == "envy-free"))
    return None if value is None or over else value - scale(terms, bidder, item) * price
