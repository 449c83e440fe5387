"""Clear a block of a log that has a market's columns."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.ads.mechanisms import Amounts
from bidclear.core.records import Flags
from bidclear.errors import InputError
from bidclear.files.options import quoted
from bidclear.files.tables.market_columns import ONLY_ITEM, cost_terms
from bidclear.logs.amounts import exact_cells, floats
from bidclear.logs.long_amounts import LongAmounts, long_amounts
from bidclear.logs.names import distinct_of
from bidclear.logs.request import kept_columns
from bidclear.logs.stacks import Scenario, Stack, number, stacks
from bidclear.logs.totals import FLOAT_DIGITS, Cleared, remainders
from bidclear.market import Market
from bidclear.model.amounts import Floats, Indices
from bidclear.outcome import solve

_MOST_PADDED = 4_000_000  # pairs; a larger auction stays sparse
_FLOORS = ("bidder_reserve_price", "reserve_price")
# The columns of money, and what an empty cell stands for.
_EMPTY = {"value": -np.inf, "max_price": np.inf, "outside_option": 0.0}
_EMPTY |= dict.fromkeys(_FLOORS, 0.0)


class _Money(NamedTuple):
    """A block's amounts under one scenario's reserve."""

    columns: Mapping[str, pl.Series]
    floats: Mapping[str, Floats]
    long: LongAmounts


class _Results(NamedTuple):
    """Filled in stack by stack."""

    sold: Indices  # each item's winning row, or -1
    prices: Floats
    price_ticks: Indices  # in place of `prices`, for the auctions that were cleared in ticks
    in_ticks: Flags  # for each auction
    rounded: Flags


class MarketBlock:
    """Whole auctions, each with its bidders in order of priority and name, and items by name."""

    def __init__(self, rows: pl.DataFrame, starts: Indices) -> None:
        if "item" not in rows.columns:
            rows = rows.with_columns(item=pl.lit(ONLY_ITEM))
        self._rows = rows = rows.rechunk()
        self._starts, self._count = starts, starts.size - 1
        self._auctions = np.repeat(np.arange(self._count), np.diff(starts))
        self._bidders = number(self._auctions, self._count, rows, ["priority", "bidder"])
        self._items = number(self._auctions, self._count, rows, ["item"])
        columns = {name: rows[name] for name in _EMPTY if name in rows.columns}
        nearest = {name: floats(column, _EMPTY[name]) for name, column in columns.items()}
        self._own = _Money(columns, nearest, long_amounts(columns, nearest, starts))

    def clear(self, scenario: Scenario) -> Cleared:
        money = self._own if scenario.reserve is None else self._with_reserve(scenario.reserve)
        items = self._items.rows.size
        results = _Results(
            sold=np.full(items, -1),
            prices=np.zeros(items),
            price_ticks=np.zeros(items, np.int64),
            in_ticks=money.long.in_ticks.copy(),
            rounded=money.long.rounded.copy(),
        )
        has_costs = bool(cost_terms(self._rows.columns))
        for auctions, n, k in stacks(self._bidders.counts, self._items.counts):
            if scenario.mechanism == "equilibrium" and (has_costs or n * k > _MOST_PADDED):
                for auction in auctions:
                    self._clear_alone(auction, money, scenario.ties, results)
                continue
            is_long = results.in_ticks[auctions]
            for some, amounts, prices in (
                (auctions[~is_long], money.floats, results.prices),
                (auctions[is_long], money.long.ticks, results.price_ticks),
            ):
                if some.size:
                    stack = Stack(some, n, k, self._starts, self._bidders, self._items)
                    sales = stack.clear(_one_floor(amounts), scenario)
                    results.sold[sales.items], prices[sales.items] = sales.rows, sales.prices
                    results.rounded[some] |= sales.rounded
        return self._cleared(money, results)

    def _with_reserve(self, reserve: float) -> _Money:
        """If the values are exact, a reserve that prints in few digits is taken exactly too."""
        printed = f"{reserve:.{FLOAT_DIGITS}g}"
        is_exact = not self._own.columns["value"].dtype.is_float()
        is_exact &= float(printed) == reserve and "e" not in printed
        column = pl.Series([Decimal(printed) if is_exact else reserve])
        columns = {name: each for name, each in self._own.columns.items() if name not in _FLOORS}
        nearest = {name: self._own.floats[name] for name in columns}
        columns["reserve_price"] = column.new_from_index(0, self._rows.height)
        nearest["reserve_price"] = np.full(self._rows.height, reserve)
        return _Money(columns, nearest, long_amounts(columns, nearest, self._starts))

    def _clear_alone(self, auction: int, money: _Money, ties: str, results: _Results) -> None:
        """Clear one auction as a sparse market: it is too large to pad, or has slopes or scales."""
        rows = np.arange(self._starts[auction], self._starts[auction + 1])
        rows = rows[np.argsort(self._items.of_row[rows], kind="stable")]
        bidders, items = self._bidders.of_row[rows], self._items.of_row[rows]
        if money.long.too_long[auction]:
            amounts = {name: column[rows] for name, column in money.floats.items()}
        else:
            amounts = {key: exact_cells(x[rows], _EMPTY[key]) for key, x in money.columns.items()}
        costs = {name: self._rows[name][rows] for name in cost_terms(self._rows.columns)}
        table = dict(costs, **amounts, bidder=bidders, item=items, priority=bidders)
        try:
            market = Market.from_bids(table)
        except InputError as error:  # terms that do not go together
            name = quoted(self._rows["auction"][int(rows[0])])
            raise InputError(f"auction {name}: {error}") from None
        outcome = solve(market, ties=ties)
        holders = np.append(market.bidders, -1)[outcome.winners]  # type: ignore[arg-type]
        wins = holders[items - items[0]] == bidders
        results.sold[items[wins]] = rows[wins]
        results.prices[items[0] : items[-1] + 1] = outcome.prices
        results.in_ticks[auction], results.rounded[auction] = False, market.rounded

    def _cleared(self, money: _Money, results: _Results) -> Cleared:
        is_sold = results.sold >= 0
        rows, prices = results.sold[is_sold], results.prices[is_sold]
        exact = np.flatnonzero(results.in_ticks[self._auctions[rows]])
        price_remainders = np.zeros(rows.size if exact.size else 0)
        if exact.size:
            ticks = results.price_ticks[is_sold][exact]
            paid = money.long.amounts(ticks, self._auctions[rows[exact]])
            prices[exact], price_remainders[exact] = list(map(float, paid)), remainders(paid)
        sales = self._rows.select("auction", "item", "bidder")[rows].with_columns(
            price=prices, value=money.floats["value"][rows]
        )
        others = [self._remainders(money, "value", rows)]
        if "outside_option" in money.floats:
            losers = np.delete(self._bidders.rows, self._bidders.of_row[rows])
            others += [(losers, money.floats["outside_option"][losers])]
            others += [self._remainders(money, "outside_option", losers)]
        other_rows, other_welfare = map(np.concatenate, zip(*others, strict=True))
        return Cleared(
            sales=sales.hstack(kept_columns(self._rows, rows)),
            bidders=distinct_of(sales["bidder"]),
            auctions=self._auctions[rows],
            offered=self._items.counts,
            other_welfare=other_welfare,
            other_auctions=self._auctions[other_rows],
            price_remainders=price_remainders,
            rounded=int(results.rounded.sum()),
        )

    def _remainders(self, money: _Money, name: str, rows: Indices) -> tuple[Indices, Floats]:
        """Those of `rows` that were cleared in ticks, and the `remainders` of their amounts."""
        rows = rows[money.long.in_ticks[self._auctions[rows]]]
        if not rows.size:
            return rows, np.zeros(0)
        amounts = money.long.amounts(money.long.ticks[name][rows], self._auctions[rows])
        return rows, remainders(amounts)


def _one_floor(amounts: Mapping[str, Amounts]) -> dict[str, Amounts]:
    """A bidder must meet both their own floor and the item's reserve."""
    merged = dict(amounts)
    if all(name in merged for name in _FLOORS):
        merged[_FLOORS[0]] = np.maximum(merged[_FLOORS[0]], merged.pop(_FLOORS[1]))
    return merged
