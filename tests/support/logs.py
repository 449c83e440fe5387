"""Seeded logs full of ties, and what a loop over single auctions makes of them."""

import numpy as np
import polars as pl

from bidclear import Market, solve

NAMES = ["ann", "Bob", "007", "10", "9", "NA", "Zoë", "=sum", "b", "c", "d", "e", "f", "g"]


def market_log(seed, auctions=150, columns=("max_price", "reserve_price")):
    """Shuffled rows. Amounts are tenths, as floats."""
    rng, rows = np.random.default_rng(seed), []
    for auction in range(auctions):
        bidders = rng.choice(NAMES, rng.integers(1, 14), replace=False).tolist()
        items = rng.choice(["top", "Side", "2", "10", "z"], rng.integers(1, 6), False).tolist()
        own = {name: rng.integers(0, 4, 2).tolist() for name in bidders + items}
        for bidder in bidders:
            for item in [x for x in items if rng.random() < 0.7] or items[:1]:
                cells = {
                    "max_price": int(rng.integers(8)) / 10 if rng.random() < 0.7 else None,
                    "bidder_reserve_price": int(rng.integers(4)) / 10,
                    "reserve_price": own[item][0] / 10,
                    "item_scale": own[item][1] + 1,
                    "outside_option": own[bidder][0] // 2 / 10,
                    "priority": own[bidder][1],
                }
                value = int(rng.integers(-1, 9)) / 10
                row = {"auction": f"a{auction}", "bidder": bidder, "item": item, "value": value}
                rows.append(row | {name: cells[name] for name in columns})
    return pl.DataFrame(rows, infer_schema_length=None).sample(fraction=1, shuffle=True, seed=seed)


def by_name(column):
    """Sort keys: whole numbers by size, then text."""
    return pl.col(column).cast(pl.Int64, strict=False).fill_null(10**9), pl.col(column)


def loop_over_solve(log, ties):
    """(auction, item, bidder, price) for each sale, and the exact revenue and welfare."""
    sales, revenue, welfare = [], 0, 0
    for (auction,), rows in log.sort("auction").group_by("auction", maintain_order=True):
        first = ["priority"] if "priority" in log.columns else []
        order = (
            rows.sort(*first, *by_name("bidder"))["bidder"].unique(maintain_order=True).to_list()
        )
        rows = rows.with_columns(priority=pl.Series(map(order.index, rows["bidder"])))
        market = Market.from_bids(rows.drop("auction").sort(by_name("item")))
        outcome = solve(market, ties=ties, engine="reference")
        for item, winner, price in zip(market.items, outcome.winners, outcome.prices, strict=True):
            if winner >= 0:
                sales.append((auction, item, market.bidders[winner], price))
        revenue, welfare = revenue + outcome.exact.revenue, welfare + outcome.exact.welfare
    return sorted(sales), float(revenue), float(welfare)


def sale_rows(sales):
    return sales.sort("auction", "item").select("auction", "item", "bidder", "price").rows()


def ad_log(seed, columns, auctions=120):
    rng, rows = np.random.default_rng(seed), []
    for auction in range(auctions):
        reserve, has_floors = int(rng.integers(3)) / 200, rng.random() < 0.5
        for advertiser in rng.choice(NAMES, rng.integers(1, 14), replace=False).tolist():
            goal, rank = str(rng.choice(["profit", "position"])), int(rng.integers(3))
            for ad in range(rng.integers(1, 3) if "ad" in columns else 1):
                cells = {
                    "ad": f"ad {ad}",
                    "max_cpc": int(rng.integers(9)) / 4 if rng.random() < 0.6 else None,
                    "min_cpc": int(rng.integers(3)) / 4 * has_floors,
                    "quality": int(rng.integers(4)) / 10,
                    "excluded_slots": "0|2" if rng.random() < 0.05 else None,
                    "goal": goal,
                    "priority": rank,
                    "reserve_price": reserve,
                }
                row = {
                    "auction": auction,
                    "advertiser": advertiser,
                    "bid": int(rng.integers(8)) / 4,
                }
                rows.append(row | {name: cells[name] for name in columns})
    return pl.DataFrame(rows, infer_schema_length=None).sample(fraction=1, shuffle=True, seed=seed)
