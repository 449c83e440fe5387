"""An explanation as sentences, as JSON and as a table."""

from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

import polars as pl

from bidclear.analysis.explain.explanation import Accounts, Progress
from bidclear.analysis.explain.thresholds import Threshold
from bidclear.cli.terminal import plain
from bidclear.files.formats.json_text import VERSION
from bidclear.files.writing.frames import amount_column
from bidclear.outcome import Outcome

_MOST_THRESHOLDS = 2_000  # for all bidders together; named ones always get theirs


class ExplanationView:
    """The accounts of all items and bidders, or of the `named` ones and the items they bid for."""

    def __init__(self, outcome: Outcome, named: list[Hashable] | None, progress: Progress) -> None:
        market = outcome.market
        accounts = Accounts(outcome, "reference" if outcome.engine == "reference" else "auto")
        n, k = market.shape
        self._ties = outcome.ties
        self.has_thresholds = named is not None or n * k <= _MOST_THRESHOLDS
        position = accounts.at_prices.names.position
        bidders = range(n) if named is None else [position("bidder", label) for label in named]
        if named is None:
            self._items = [accounts.items.of(item) for item in range(k)]
        else:
            self._items = [accounts.items.of(item) for item in accounts.items_bid_for(bidders)]
        self._bidders = []
        for done, bidder in enumerate(bidders):
            thresholds: list[Threshold] = []
            for item in range(k if self.has_thresholds else 0):
                thresholds.append(accounts.thresholds.of(bidder, item))
                progress(done * k + item + 1, len(bidders) * k)
            if not self.has_thresholds:
                progress(done + 1, len(bidders))
            own = thresholds if self.has_thresholds else None
            self._bidders.append((accounts.bidders.of(bidder), own))

    def text(self) -> str:
        lines = ["Items", *(f"  {plain(account)}" for account in self._items), "", "Bidders"]
        for account, thresholds in self._bidders:
            code = f" (Loss code {account.loss_code}.)" if account.loss_code else ""
            lines.append(f"  {plain(account)}{code}")
            lines += [f"    {plain(threshold)}" for threshold in thresholds or ()]
        return "\n".join([*lines, "", f"Tie rule: {self._ties}"])

    def document(self) -> dict[str, Any]:
        return {
            "version": VERSION,
            "ties": self._ties,
            "items": [asdict(account) for account in self._items],
            "bidders": [
                asdict(account) | {"thresholds": None if own is None else [*map(asdict, own)]}
                for account, own in self._bidders
            ],
        }

    def frame(self) -> pl.DataFrame:
        """A row for each item, each bidder and each threshold."""
        rows = [vars(x) | {"about": "item", "bidder": x.winner} for x in self._items]
        for account, thresholds in self._bidders:
            rows.append(vars(account) | {"about": "bidder"})
            whose = {"about": "threshold", "bidder": account.bidder}
            rows += [vars(threshold) | whose for threshold in thresholds or ()]

        def cells(name: str) -> list[Any]:
            return [row.get(name) for row in rows]

        def texts(name: str) -> pl.Series:
            return pl.Series(name, [None if x is None else str(x) for x in cells(name)], pl.String)

        return pl.DataFrame(
            [
                *map(texts, ("about", "bidder", "item")),
                *(amount_column(name, cells(name)) for name in ("price", "utility", "value")),
                texts("reason"),
                pl.Series("loss_code", cells("loss_code"), pl.Int64),
                texts("message"),
            ]
        )
