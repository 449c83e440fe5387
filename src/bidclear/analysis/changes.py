"""What a change to a market did to its outcome."""

from collections.abc import Hashable
from fractions import Fraction
from typing import NamedTuple

from bidclear.market import ticks_of
from bidclear.outcome import Outcome
from bidclear.solvers.splitting import Split


class Move(NamedTuple):
    """A bidder whose item differs. None is no item."""

    bidder: Hashable
    before: Hashable
    after: Hashable


class PriceChange(NamedTuple):
    """None stands for an item that is unsold, or left out."""

    item: Hashable
    before: Fraction | None
    after: Fraction | None


def _items_won(outcome: Outcome | Split) -> dict[Hashable, Hashable]:
    """One copy of an item is as good as another."""
    items = [*map(ticks_of(outcome.market).stated.original, outcome.market.items), None]
    return {
        name: items[at] for name, at in zip(outcome.market.bidders, outcome.assignment, strict=True)
    }


def prices_paid(outcome: Outcome | Split) -> dict[Hashable, Fraction]:
    sales = zip(outcome.market.items, outcome.exact.prices, outcome.winners, strict=True)
    return {item: price for item, price, winner in sales if winner >= 0}


def moves(before: Outcome | Split, after: Outcome | Split) -> list[Move]:
    old, new = _items_won(before), _items_won(after)
    return [Move(name, item, new.get(name)) for name, item in old.items() if item != new.get(name)]


def price_changes(before: Outcome | Split, after: Outcome | Split) -> list[PriceChange]:
    old, new = prices_paid(before), prices_paid(after)
    items = dict.fromkeys([*before.market.items, *after.market.items])
    changes = (PriceChange(item, old.get(item), new.get(item)) for item in items)
    return [each for each in changes if each.before != each.after]
