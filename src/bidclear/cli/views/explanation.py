"""An explanation as sentences, as JSON and as a table."""

from collections.abc import Hashable, Sequence
from dataclasses import asdict
from functools import partial

import polars as pl

from bidclear.analysis.explain.bidders import BidderAccount
from bidclear.analysis.explain.explanation import Accounts
from bidclear.analysis.explain.thresholds import Threshold
from bidclear.cli.terminal import noting_rounding, wrapped
from bidclear.files.writing.rows import frame_of
from bidclear.model.amounts import show
from bidclear.model.figures import Figures, Show
from bidclear.model.solution import Progress, reporting
from bidclear.outcome import Outcome

_MOST_THRESHOLDS = 2_000  # for all bidders together; named ones always get theirs


class ExplanationView:
    """The accounts of all items and bidders, or of the `named` ones and the items they bid for.

    With `bids_only`, a bidder gets thresholds only for the items that they bid for. A `private`
    view has neither items nor thresholds, because those would reveal rivals' amounts.
    """

    def __init__(
        self, outcome: Outcome, named: list[Hashable] | None, *, bids_only: bool, private: bool
    ) -> None:
        self._accounts = Accounts(outcome)
        at, (n, k) = self._accounts.at_prices, outcome.market.shape
        self._ties, self._private = outcome.ties, private
        self._bidders: Sequence[int] = range(n)
        self._items: Sequence[int] = range(k)
        if named is not None:
            self._bidders = [at.names.position("bidder", label) for label in named]
            bid_for = {item for bidder in self._bidders for item in at.bids.items_of(bidder)}
            self._items = [] if private else sorted(bid_for)
        self.too_large = named is None and n * k > _MOST_THRESHOLDS
        self._threshold_items = {
            bidder: at.bids.items_of(bidder) if bids_only else range(k)
            for bidder in (() if private or self.too_large else self._bidders)
        }

    def find_thresholds(self, progress: Progress) -> None:
        """Do the slow part of the work now, where it can show its progress."""
        pairs = [(i, j) for i, items in self._threshold_items.items() for j in items]
        for bidder, item in reporting(pairs, progress):
            self._accounts.thresholds.price(bidder, item)

    def text(self, currency: str | None = None) -> str:
        figures = Figures(currency=currency)
        items = [figures.distinctly(partial(self._item_text, j)) for j in self._items]
        bidders = [figures.distinctly(partial(self._bidder_text, i)) for i in self._bidders]
        lines = bidders if self._private else ["Items", *items, "", "Bidders", *bidders]
        text = "\n".join([*lines, "", f"Tie rule: {self._ties}"])
        return noting_rounding(text, figures, hint=not self._private)

    def _item_text(self, item: int, show: Show) -> str:
        return wrapped(self._accounts.item(item, show), 2)

    def _bidder_text(self, bidder: int, show: Show) -> str:
        account, thresholds = self._bidder(bidder, show)
        if self._private:
            return wrapped(account, hanging=0)
        missed = [wrapped(f"- {each}", 4) for each in thresholds or () if each.item != account.item]
        return "\n".join([wrapped(account, 2), *missed])

    def _bidder(
        self, bidder: int, show: Show = show
    ) -> tuple[BidderAccount, list[Threshold] | None]:
        account = self._accounts.bidders.of(bidder, show, private=self._private)
        if (items := self._threshold_items.get(bidder)) is None:
            return account, None
        return account, [self._accounts.thresholds.of(bidder, item, show) for item in items]

    def document(self) -> dict[str, object]:
        return {
            "ties": self._ties,
            "items": [asdict(self._accounts.item(item)) for item in self._items],
            "bidders": [
                asdict(account) | {"thresholds": None if own is None else [*map(asdict, own)]}
                for account, own in map(self._bidder, self._bidders)
            ],
        }

    def frame(self) -> pl.DataFrame:
        """A row for each item, each bidder and each threshold."""
        items = map(self._accounts.item, self._items)
        rows = [vars(x) | {"about": "item", "bidder": x.winner} for x in items]
        for account, thresholds in map(self._bidder, self._bidders):
            rows.append(vars(account) | {"about": "bidder"})
            whose = {"about": "threshold", "bidder": account.bidder}
            rows += [vars(threshold) | whose for threshold in thresholds or ()]
        first = ("about", "bidder", "item", "price", "utility", "value")
        return frame_of(rows, (*first, "reason", "loss_code", "message"))
