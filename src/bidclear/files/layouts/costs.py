"""A table of costs or ranks. It is laid out as a market's bids are, under a few other headers."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear.errors import InputError
from bidclear.files.layouts.finishing import MarketFile
from bidclear.files.layouts.markets import load_market_file
from bidclear.files.options import ReadOptions
from bidclear.files.proposals.costs import COST
from bidclear.files.tables.market_columns import VALUE
from bidclear.files.tables.schemas import mapping
from bidclear.headers import key
from bidclear.model.amounts import Floats, Numbers
from bidclear.model.arguments import VALUES
from bidclear.model.pairs import Pairs
from bidclear.model.statement import Statement

MOST_CELLS = 200_000_000  # empty ones too


class Costs(NamedTuple):
    """What each pair costs. An item with a quantity is there that many times."""

    name: str
    pairs: Pairs
    amounts: Numbers
    items: Sequence[Hashable]  # each copy under its item's own name

    def matrix(self, forbidden: float) -> Floats:
        """In units of `1 / amounts.denominator`, so that sums of decimals are exact."""
        floats, units, denominator = self.amounts
        try:
            cells = np.zeros(self.pairs.size) if units is None else units.astype(np.float64)
            if floats is not None:
                cells = np.where(np.isinf(floats), forbidden, cells + floats * float(denominator))
        except OverflowError:
            raise InputError(f"{self.name}: a cost has over 300 digits. Shorten it.") from None
        matrix = np.full((len(self.pairs.bidders), len(self.items)), forbidden)
        matrix[self.pairs.coordinates()] = cells
        return matrix

    def allowed(self, bidder: int) -> dict[int, Fraction]:
        """By position, the cost of each item that they can have."""
        pairs = np.array(self.pairs.of_bidder(bidder), np.int64)
        costs = zip(
            self.pairs.item_of(pairs).tolist(), map(self.amounts.at, pairs.tolist()), strict=True
        )
        return {item: cost for item, cost in costs if cost is not None}

    def of(self, bidder: int, item: int) -> Fraction:
        pair = self.pairs.number(bidder, item)
        cost = None if pair is None else self.amounts.at(pair)
        assert cost is not None
        return cost


def load_costs(given: object, options: ReadOptions) -> MarketFile:
    columns = {VALUE.name if key(x) in COST else x: y for x, y in options.columns.items()}
    file = load_market_file(given, replace(options, columns=columns, holds_costs=True))
    _refuse_other_terms(file.name, file.stated, options)
    return file


def costs_in(file: MarketFile) -> Costs:
    pairs, amounts = file.stated.bids
    if len(pairs.bidders) * len(pairs.items) > MOST_CELLS:
        raise InputError(
            f"{file.name}: {len(pairs.bidders):,} × {len(pairs.items):,} is more than "
            f"{MOST_CELLS:,} pairs, empty ones included. Split the table."
        )
    return Costs(file.name, pairs, amounts, [file.stated.original(x) for x in pairs.items])


def _refuse_other_terms(name: str, stated: Statement, options: ReadOptions) -> None:
    """A column named Floor or Budget may well be an item, so it is not passed over."""
    terms = [x.column for x in stated.arguments if x is not VALUES and stated.says(x)]
    if terms or stated.kinks:
        term = terms[0] if terms else "soft_budget"
        cure = "Leave it out with --ignore HEADER, or if it is an item, add --keep HEADER."
        if term == "reserve_price" and options.item_table:
            cure = f"Leave it out with {mapping('items:reserve_price', '')}."
        raise InputError(
            f"{name}: this has a {term}, which only a market can use. {cure} For prices, use "
            "bidclear solve."
        )
