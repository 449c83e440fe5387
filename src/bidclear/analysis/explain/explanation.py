"""`explain`: why each item has its price, and each bidder their item or none."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable

from bidclear.analysis.competition import Competition
from bidclear.analysis.explain.bidders import BidderAccount, BidderAccounts
from bidclear.analysis.explain.bids_at_prices import Standings
from bidclear.analysis.explain.items import ItemAccount, ItemAccounts
from bidclear.analysis.explain.thresholds import Threshold, Thresholds
from bidclear.analysis.wording import Names
from bidclear.errors import InputError
from bidclear.outcome import Outcome

Progress = Callable[[int, int], object]  # told how much is done, and of how much


class Explanation:
    """The result of `explain`. Each part is worked out when it is first read.

    `str()` gives the sentences for every item and bidder.
    """

    def __init__(self, outcome: Outcome, engine: str) -> None:
        self._outcome, self._engine, self._names = outcome, engine, Names(outcome.market)

    @property
    def items(self) -> tuple[ItemAccount, ...]:
        """Every item's account, in the market's order."""
        return self._items

    @property
    def bidders(self) -> tuple[BidderAccount, ...]:
        """Every bidder's account, in the market's order."""
        return self._bidders

    def item(self, item: Hashable) -> ItemAccount:
        """The account of the item with this label."""
        return self._item_accounts.of(self._names.position("item", item))

    def bidder(self, bidder: Hashable) -> BidderAccount:
        """The account of the bidder with this label."""
        return self._bidder_accounts.of(self._names.position("bidder", bidder))

    def thresholds(
        self, bidder: Hashable, *, progress: Progress | None = None
    ) -> tuple[Threshold, ...]:
        """For each item, the lowest price at which this bidder could have had it.

        This takes about one solve an item. `progress(done, total)` is called after each item.
        """
        position, k = self._names.position("bidder", bidder), self._outcome.market.shape[1]
        found = []
        for item in range(k):
            found.append(self._thresholds.of(position, item))
            if progress is not None:
                progress(item + 1, k)
        return tuple(found)

    def __str__(self) -> str:
        return "\n".join(map(str, (*self.items, *self.bidders)))

    def __repr__(self) -> str:
        return f"<Explanation of {self._outcome!r}>"

    def _bid_for(self, bidders: list[Hashable]) -> list[Hashable]:
        """The items for which any of these bidders bid above zero."""
        bids = self._standings.bids
        rows = (bids.of_bidder(self._names.position("bidder", label)) for label in bidders)
        items = {int(bids.item[bid]) for row in rows for bid in row}
        return [self._outcome.market.items[item] for item in sorted(items)]

    @functools.cached_property
    def _items(self) -> tuple[ItemAccount, ...]:
        return tuple(map(self._item_accounts.of, range(self._outcome.market.shape[1])))

    @functools.cached_property
    def _bidders(self) -> tuple[BidderAccount, ...]:
        return tuple(map(self._bidder_accounts.of, range(self._outcome.market.shape[0])))

    @functools.cached_property
    def _standings(self) -> Standings:
        outcome = self._outcome
        return Standings(outcome, Competition(outcome.market, outcome.ties, self._engine))

    @functools.cached_property
    def _item_accounts(self) -> ItemAccounts:
        return ItemAccounts(self._standings)

    @functools.cached_property
    def _bidder_accounts(self) -> BidderAccounts:
        return BidderAccounts(self._standings)

    @functools.cached_property
    def _thresholds(self) -> Thresholds:
        return Thresholds(self._standings.bids)


def explain(outcome: Outcome) -> Explanation:
    """Explain an outcome of `solve`, as data and as sentences. Further solves use its engine."""
    if not isinstance(outcome, Outcome):
        raise InputError(
            f"outcome is a {type(outcome).__name__}. Pass the result of bidclear.solve(market)."
        )
    return Explanation(outcome, "reference" if outcome.engine == "reference" else "auto")
