"""Pad auctions of many sizes into a few stacks of equal shape, and clear those in batches."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bidclear.ads import mechanisms
from bidclear.ads.mechanisms import Amounts, Entries
from bidclear.core.constants import NO_BID, PLACED_ITEMS, ROOM
from bidclear.core.records import Flags
from bidclear.logs.names import ranks_of
from bidclear.model.amounts import Indices
from bidclear.model.grid import Grid
from bidclear.model.pairs import Pairs
from bidclear.model.statement import Statement
from bidclear.model.tick_market import TickMarket
from bidclear.solvers import clear
from bidclear.solvers.batch import solve_batch

# Padding wastes at most a third of a side. Past 64 items, padding could move indifferent winners.
_SIDES = np.array([*range(9), *(size << power for power in range(2, 40) for size in (3, 4))])
_CELLS = 2_000_000  # of one stack


class Scenario(NamedTuple):
    mechanism: str
    ties: str
    reserve: float | None = None  # takes the place of the log's own
    pacing: str | None = None  # None without budgets
    variant: str | None = None  # where bidders respond, what stands beside their settled bids


class Numbering(NamedTuple):
    """Bidders or items, numbered through a block: auction by auction, and in order within."""

    of_row: Indices
    starts: Indices  # each auction's first number, then the total
    rows: Indices  # for each number, a row that has it

    @property
    def counts(self) -> Indices:
        return np.diff(self.starts)


def number(auctions: Indices, count: int, rows: pl.DataFrame, keys: Sequence[str]) -> Numbering:
    """Number the distinct `keys` of each of `count` auctions, skipping keys that `rows` lacks."""
    code, *others = (ranks_of(rows[key]) for key in keys if key in rows.columns)
    for ranks in others:
        code = ranks_of(pl.Series(code * auctions.size + ranks))
    code += auctions * auctions.size
    order = np.argsort(code, kind="stable")
    is_first = np.diff(code[order], prepend=-1) > 0
    of_row = np.empty_like(order)
    of_row[order] = np.cumsum(is_first) - 1
    firsts = order[is_first]
    starts = np.append(0, np.cumsum(np.bincount(auctions[firsts], minlength=count)))
    return Numbering(of_row, starts, firsts)


def stacks(n: Indices, k: Indices) -> Iterator[tuple[Indices, int, int]]:
    """Group auctions of `n` bidders and `k` items by padded shape. Yield each group and shape."""
    wide = k > PLACED_ITEMS
    heights = np.where(wide, n, _SIDES[np.searchsorted(_SIDES, n)])
    widths = np.where(wide, k, _SIDES[np.searchsorted(_SIDES, k)])
    shapes = heights << 32 | widths
    order = np.argsort(shapes, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1):
        if alike.size:
            height, width = int(heights[alike[0]]), int(widths[alike[0]])
            size = max(_CELLS // max(height * width, 1), 1)
            for first in range(0, alike.size, size):
                yield alike[first : first + size], height, width


class StackOutcome(NamedTuple):
    items: Indices  # by their numbers in the block
    rows: Indices  # the winning bids
    prices: Amounts
    rounded: Flags  # for each auction of the stack


class Stack:
    """Some auctions of a block, each padded to n bidders and k items."""

    def __init__(
        self,
        auctions: Indices,
        n: int,
        k: int,
        starts: Indices,
        bidders: Numbering,
        items: Numbering,
    ) -> None:
        self._shape = auctions.size, n, k
        self._bidders = _padded(bidders.starts, auctions, n)
        self._items = _padded(items.starts, auctions, k)
        self._bidder_rows, self._item_rows = bidders.rows, items.rows
        sizes = np.diff(starts)[auctions]
        layer = np.repeat(np.arange(auctions.size), sizes)
        self._rows = np.arange(layer.size) + (starts[auctions] - (np.cumsum(sizes) - sizes))[layer]
        self._cells = (layer * n + bidders.of_row[self._rows] - self._bidders[layer, 0]) * k
        self._cells += items.of_row[self._rows] - self._items[layer, 0]

    def clear(self, amounts: Mapping[str, Amounts], scenario: Scenario) -> StackOutcome:
        """`amounts` are the block's columns of money: all floats, or all whole ticks."""
        outside = None
        if "outside_option" in amounts:
            outside = amounts["outside_option"][self._bidder_rows[self._bidders]]
            outside *= self._bidders >= 0
        rounded = np.zeros(self._shape[0], dtype=bool)

        def solver(entries: Entries, ties: str) -> tuple[Indices, Amounts]:
            arguments = _arguments(entries, outside)
            if entries.values.dtype.kind == "i":
                return _solve_in_ticks(arguments, ties)
            # Blocks already run side by side, so one thread serves a stack.
            outcome = solve_batch(**arguments, ties=ties, threads=1)
            rounded[:] = outcome.rounded
            return outcome.winners, outcome.prices

        entries, nobody = self._entries(amounts, scenario), np.zeros((1, 1), dtype=bool)
        winners, paid = mechanisms.run(entries, nobody, scenario.mechanism, scenario.ties, solver)
        won = winners >= 0
        rows = mechanisms.of_winners(self._table(self._rows, -1), winners)
        return StackOutcome(self._items[won], rows[won], paid[won], rounded)

    def _entries(self, amounts: Mapping[str, Amounts], scenario: Scenario) -> Entries:
        values, caps, floors = self._table(amounts["value"][self._rows], NO_BID), None, None
        if "max_price" in amounts:
            caps = self._table(amounts["max_price"][self._rows], 0)
        if "bidder_reserve_price" in amounts:
            floors = self._table(amounts["bidder_reserve_price"][self._rows], 0)
        elif "reserve_price" in amounts:
            reserves = amounts["reserve_price"][self._item_rows[self._items]]
            floors = (reserves * (self._items >= 0))[:, None]
        entries = Entries(values=values, caps=caps, floors=floors, allowed=values > 0)
        if floors is None or scenario.mechanism == "equilibrium":
            return entries
        return entries._replace(allowed=entries.allowed & (floors <= entries.offers))

    def _table(self, by_row: Amounts, padding: int) -> Amounts:
        table = np.full(math.prod(self._shape), padding, by_row.dtype)
        table[self._cells] = by_row
        return table.reshape(self._shape)


def _padded(starts: Indices, auctions: Indices, side: int) -> Indices:
    """(auctions, side) numbers from each auction's range in `starts`, and -1 past its end."""
    numbers = starts[auctions, None] + np.arange(side)
    return np.where(numbers < starts[auctions + 1, None], numbers, -1)


def _arguments(entries: Entries, outside: Amounts | None) -> dict[str, Any]:
    """Entries as the arguments of `solve_batch`."""
    values, caps, floors, allowed = entries
    arguments = {
        "values": np.where(allowed, values, NO_BID),
        "max_prices": caps,
        "reserve_prices": floors if floors is None or floors.shape[1] > 1 else floors[:, 0],
        "outside_options": outside,
    }
    return {name: table for name, table in arguments.items() if table is not None}


def _solve_in_ticks(arguments: Mapping[str, Amounts], ties: str) -> tuple[Indices, Indices]:
    """Winners and prices for amounts with more digits than the batch kernel keeps."""
    b, n, k = arguments["values"].shape
    if k == 1 and "outside_options" not in arguments:
        return _solve_by_rank(arguments, ties)
    pairs, (winners, prices) = Pairs(range(n), range(k)), np.empty((2, b, k), np.int64)
    for at, grid in enumerate(_grids(arguments)):
        market = TickMarket(pairs, grid, Statement({}))  # only to be solved
        _, winners[at], prices[at], _ = clear(market, ties, "auto").clearing
    return winners, prices


def _solve_by_rank(arguments: Mapping[str, Amounts], ties: str) -> tuple[Indices, Indices]:
    """For one item only the amounts' order counts, and their ranks have few digits."""
    levels = np.unique(np.concatenate([[NO_BID, 0], *map(np.ravel, arguments.values())]))
    ranks: dict[str, Any] = {
        name: np.searchsorted(levels, table) - 1.0 for name, table in arguments.items()
    }
    batch = solve_batch(**ranks, ties=ties, threads=1)
    return batch.winners, levels[np.rint(batch.prices).astype(np.int64) + 1]


def _grids(arguments: Mapping[str, Amounts]) -> Iterator[Grid]:
    """Each auction as the engines take it. `Market` would spend ten times as long on checks."""
    values = arguments["values"]
    b, n, k = values.shape
    outside = arguments.get("outside_options", np.zeros((b, n), np.int64))
    caps = arguments.get("max_prices", np.full((b, n), ROOM))
    reserves = arguments.get("reserve_prices", np.zeros((b, k), np.int64))
    tops = np.maximum(values.max(axis=(1, 2)), outside.max(axis=1))
    for at, top in enumerate(tops.tolist()):
        yield Grid(
            values=values[at].ravel(),
            outside=outside[at],
            caps=np.minimum(caps[at], top + 1).ravel(),
            reserves=np.minimum(reserves[at], top + 1).ravel(),
            pair_caps=caps.ndim == 3,
            floors=reserves.ndim == 3,
            top=top,
            tick=Fraction(1),
            findings=0,
        )
