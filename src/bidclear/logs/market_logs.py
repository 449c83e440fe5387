"""Clear a block of a log that has a market's columns."""

from typing import Any

import numpy as np
import polars as pl

from bidclear.ads import mechanisms
from bidclear.ads.mechanisms import Entries
from bidclear.files.layouts.market_columns import ONLY_ITEM, SCALES
from bidclear.logs.names import distinct_of
from bidclear.logs.stacks import (
    Scenario,
    clear_stack,
    floats,
    market_arguments,
    number,
    padded,
    stacks,
)
from bidclear.logs.totals import FLOAT_DIGITS, Cleared, significant
from bidclear.market import Market
from bidclear.model.amounts import Floats, Indices
from bidclear.model.rounding import DIGITS
from bidclear.outcome import solve

_MOST_PADDED = 4_000_000  # pairs; a larger auction stays sparse


class MarketBlock:
    """Whole auctions, each with its bidders in order of priority and name, and items by name."""

    def __init__(self, rows: pl.DataFrame, starts: Indices) -> None:
        if "item" not in rows.columns:
            rows = rows.with_columns(item=pl.lit(ONLY_ITEM))
        self._rows = rows = rows.rechunk()
        self._starts = starts
        self._count = count = self._starts.size - 1
        auctions = np.repeat(np.arange(count), np.diff(self._starts))
        self._bidders = number(auctions, count, rows, ["priority", "bidder"])
        self._items = number(auctions, count, rows, ["item"])
        empty = {"value": -np.inf, "max_price": np.inf, "bidder_scale": 1.0, "item_scale": 1.0}
        names = (*empty, "reserve_price", "bidder_reserve_price", "outside_option")
        columns = {name: floats(rows, name, empty.get(name, 0.0)) for name in names}
        self._amounts = {name: column for name, column in columns.items() if column is not None}
        self._is_exact = not rows.schema["value"].is_float()

    def clear(self, scenario: Scenario) -> Cleared:
        amounts = dict(self._amounts)
        if scenario.reserve is not None:
            amounts.pop("bidder_reserve_price", None)
            amounts["reserve_price"] = np.full(self._rows.height, scenario.reserve)
        if "bidder_reserve_price" in amounts:  # a bidder must meet both
            floors = amounts["bidder_reserve_price"]
            amounts["bidder_reserve_price"] = np.maximum(floors, amounts.pop("reserve_price", 0.0))

        sold = np.full(self._items.rows.size, -1)  # each item's winning row
        prices = np.zeros(sold.size)
        rounded = np.zeros(self._count, dtype=bool)
        has_scales = any(name in amounts for name in SCALES)
        for auctions, n, k in stacks(self._bidders.counts, self._items.counts):
            if scenario.mechanism != "equilibrium" or not (has_scales or n * k > _MOST_PADDED):
                rounded[auctions] = self._clear_stack(
                    auctions, n, k, amounts, scenario, sold, prices
                )
            else:
                for auction in auctions:
                    rounded[auction] = self._clear_alone(auction, amounts, scenario, sold, prices)

        rows = sold[sold >= 0]
        sales = self._rows.select("auction", "item", "bidder")[rows].with_columns(
            price=prices[sold >= 0], value=amounts["value"][rows]
        )
        outside = np.zeros(0)
        if "outside_option" in amounts:
            outside = amounts["outside_option"][
                np.delete(self._bidders.rows, self._bidders.of_row[rows])
            ]
        return Cleared(
            sales=sales,
            bidders=distinct_of(sales["bidder"]),
            auctions=self._count,
            items=sold.size,
            outside_options=outside,
            rounded=int(rounded.sum()),
        )

    def _clear_stack(
        self,
        auctions: Indices,
        n: int,
        k: int,
        amounts: dict[str, Floats],
        scenario: Scenario,
        sold: Indices,
        prices: Floats,
    ) -> Any:
        """Fill in `sold` and `prices`, and return which auctions had amounts rounded."""
        bidders, items = (
            padded(self._bidders.starts, auctions, n),
            padded(self._items.starts, auctions, k),
        )
        sizes = np.diff(self._starts)[auctions]
        stack = np.repeat(np.arange(auctions.size), sizes)
        rows = np.arange(stack.size) + (self._starts[auctions] - (np.cumsum(sizes) - sizes))[stack]
        cells = (stack * n + self._bidders.of_row[rows] - bidders[stack, 0]) * k
        cells += self._items.of_row[rows] - items[stack, 0]

        def table(column: Any, empty: float) -> Any:
            spread = np.full(auctions.size * n * k, empty)
            spread[cells] = column[rows]
            return spread.reshape(-1, n, k)

        values = table(amounts["value"], -np.inf)
        caps = table(amounts["max_price"], np.inf) if "max_price" in amounts else None
        floors, outside = None, None
        if "bidder_reserve_price" in amounts:
            floors = table(amounts["bidder_reserve_price"], 0.0)
        elif "reserve_price" in amounts:
            floors = (
                amounts["reserve_price"][self._items.rows[items]][:, None] * (items >= 0)[:, None]
            )
        if "outside_option" in amounts:
            outside = amounts["outside_option"][self._bidders.rows[bidders]] * (bidders >= 0)
        entries = Entries(values, caps, floors, values > 0)
        if floors is not None and scenario.mechanism != "equilibrium":
            entries = entries._replace(allowed=entries.allowed & (floors <= entries.offers))
        rounded = np.zeros(auctions.size, dtype=bool)

        def solver(entries: Entries, ties: str) -> tuple[Indices, Floats]:
            arguments = market_arguments(entries) | {"outside_options": outside}
            outcome = clear_stack(arguments, ties)
            winners, paid = outcome.winners.copy(), outcome.prices.copy()
            rounded[:] = outcome.rounded
            for at in self._held_exactly(arguments, outcome.rounded):
                own = {name: None if x is None else x[at] for name, x in arguments.items()}
                exact = solve(Market(**own, exact=True), ties=ties)
                winners[at], paid[at], rounded[at] = exact.winners, exact.prices, False
            return winners, paid

        nobody = np.zeros((1, 1), dtype=bool)
        winners, paid = mechanisms.run(entries, nobody, scenario.mechanism, scenario.ties, solver)
        won = winners >= 0
        row_of_cell = table(np.arange(self._rows.height), -1)
        sold[items[won]], prices[items[won]] = (
            mechanisms.of_winners(row_of_cell, winners)[won],
            paid[won],
        )
        return rounded

    def _held_exactly(self, arguments: dict[str, Any], rounded: Any) -> Indices:
        """Auctions of exact numbers that 12 digits would change and that floats still hold."""
        if not self._is_exact:
            return np.zeros(0, dtype=np.int64)
        large = arguments["values"].max(axis=(1, 2), initial=0) >= 10**DIGITS
        candidates = np.flatnonzero(rounded | large)
        for table in arguments.values():
            if table is not None and candidates.size:
                amounts = np.nan_to_num(table[candidates], posinf=0, neginf=0).reshape(
                    candidates.size, -1
                )
                whole = amounts == np.rint(amounts)
                candidates = candidates[
                    (whole | (significant(amounts, FLOAT_DIGITS) == amounts)).all(axis=1)
                ]
        return candidates

    def _clear_alone(
        self,
        auction: int,
        amounts: dict[str, Floats],
        scenario: Scenario,
        sold: Indices,
        prices: Floats,
    ) -> bool:
        """One auction as a sparse market, for what the batch kernel lacks."""
        rows = np.arange(self._starts[auction], self._starts[auction + 1])
        rows = rows[np.argsort(self._items.of_row[rows], kind="stable")]
        bidders, items = self._bidders.of_row[rows], self._items.of_row[rows]
        table = {name: column[rows] for name, column in amounts.items()}
        market = Market.from_bids(table | {"bidder": bidders, "item": items, "priority": bidders})
        outcome = solve(market, ties=scenario.ties)
        holders = np.append(market.bidders, -1)[outcome.winners]  # type: ignore[arg-type]
        wins = holders[items - items[0]] == bidders
        sold[items[wins]] = rows[wins]
        prices[items[0] : items[-1] + 1] = outcome.prices
        return market.rounded
