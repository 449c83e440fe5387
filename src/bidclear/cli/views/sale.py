"""What `solve` shows: the outcome, and any price ranges, changes and sweep of a reserve."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import polars as pl

from bidclear.analysis.changes import Move, PriceChange, moves, price_changes
from bidclear.analysis.resale import Resale, changes_of
from bidclear.analysis.sweep import Trial, best_reserves_text
from bidclear.cli.terminal import noting_rounding, table, wrapped
from bidclear.cli.views.frames import frame_of
from bidclear.cli.views.outcome import outcome_text
from bidclear.files.formats.cells import OUTCOME_SHEET, TREASURER_SHEET
from bidclear.files.layouts.letters import treasurer_frame
from bidclear.files.layouts.outcomes import (
    outcome_document,
    outcome_frame,
    outcome_sheets,
)
from bidclear.files.writing.frames import amount_column
from bidclear.model.figures import Figures
from bidclear.model.wording import counted, listing
from bidclear.outcome import Outcome


class SaleView(NamedTuple):
    outcome: Outcome
    before: Outcome | None  # where the market was changed
    highest: Sequence[Fraction] | None
    sweep: list[Trial] | None
    remarks: pl.DataFrame | None = None  # as in `MarketFile`

    def text(self) -> str:
        changes = self._changes()
        earlier = [x.before for x in changes[1] if x.before is not None] if changes else []
        show = Figures(apart=[*self.outcome.exact.prices, *earlier])
        parts = [outcome_text(self.outcome, show, self.highest)]

        def amount(price: Fraction | None) -> str | None:
            return None if price is None else show(price)

        if changes is not None:
            (moved, changed, was), now = changes, self.outcome.exact.revenue
            prices = [(item, *map(amount, both)) for item, *both in changed]
            change = (
                f"{'+' if now > was else '-'}{show(abs(now - was))}" if now != was else "no change"
            )
            parts += [
                "Before and after the change:",
                table(("Bidder", "Had", "Gets"), moved) if moved else "Nobody moves.",
                table(("Item", "Before", "After"), prices, amounts=("Before", "After"))
                if changed
                else "No price changes.",
                f"Revenue: {show(was)} before, {show(now)} after ({change})",
            ]
        if isinstance(self.outcome, Resale):
            parts += _resale_text(self.outcome, show)
        if self.sweep is not None:
            rows = [
                (show(x.reserve), x.winners, amount(x.price), x.sold, show(x.revenue))
                for x in self.sweep
            ]
            header = "Reserve", "Goes to", "Price", "Items sold", "Revenue"
            parts += [
                table(header, rows, amounts=set(header) - {"Goes to"}),
                best_reserves_text(self.sweep, show),
            ]
        return noting_rounding("\n\n".join(parts), show)

    def _changes(self) -> tuple[list[Move], list[PriceChange], Fraction] | None:
        """The moves, the changes of price and the revenue before, if there was a before."""
        if isinstance(self.outcome, Resale):
            return changes_of(self.outcome)
        if (before := self.before) is None:
            return None
        now = self.outcome
        return moves(before, now), price_changes(before, now), before.exact.revenue

    def document(self) -> dict[str, Any]:
        document = outcome_document(self.outcome)
        for entry, price in zip(document["items"], self.highest or (), strict=False):
            entry["highest_price"] = price
        if (changes := self._changes()) is not None:
            document["revenue_before"] = changes[2]
        return document | self._lists()

    def _lists(self) -> dict[str, list[dict[str, Any]]]:
        lists: dict[str, Sequence[Any]] = {} if self.sweep is None else {"sweep": self.sweep}
        if (changes := self._changes()) is not None:
            lists["moves"], lists["price_changes"], _ = changes
        if isinstance(self.outcome, Resale):
            lists["regrets"] = self.outcome.regrets
        return {name: [row._asdict() for row in rows] for name, rows in lists.items()}

    def frame(self) -> pl.DataFrame:
        """The sweep if there is one, and else the outcome."""
        if self.sweep is not None:
            return _frame("sweep", self._lists()["sweep"])
        return self._ranged(outcome_frame(self.outcome))

    def _ranged(self, frame: pl.DataFrame) -> pl.DataFrame:
        if self.highest is None:
            return frame
        highest = dict(zip(map(str, self.outcome.market.items), self.highest, strict=True))
        return frame.hstack([amount_column("highest_price", list(map(highest.get, frame["item"])))])

    def sheets(self) -> dict[str, pl.DataFrame]:
        sheets = outcome_sheets(self.outcome)
        sheets[OUTCOME_SHEET] = self._ranged(sheets[OUTCOME_SHEET])
        extras = {name: rows for name, rows in self._lists().items() if rows}
        sheets |= {
            name.replace("_", " ").capitalize(): _frame(name, x) for name, x in extras.items()
        }
        return sheets | {TREASURER_SHEET: treasurer_frame(self.outcome, self.remarks)}


def _resale_text(resale: Resale, show: Figures) -> list[str]:
    news = listing(list(map(str, resale.changed))) or "nobody"
    lines = f"Kept as settled: {counted(len(resale.kept), 'sale')}", f"To be told: {news}"
    rows = [
        (x.bidder, x.item, show(x.price), x.wanted, show(x.wanted_price), show(x.gain))
        for x in resale.regrets
    ]
    header = "Settled winner", "Keeps", "Price", "Would rather have", "At", "Gain"
    return [
        "\n".join(map(wrapped, lines)),
        table(header, rows, amounts=("Price", "At", "Gain"))
        if rows
        else "No settled winner would rather have a free item at its new price.",
    ]


def _frame(name: str, rows: list[dict[str, Any]]) -> pl.DataFrame:
    amounts = ["reserve", "sold", "revenue", "wanted_price", "gain"]
    amounts += ["before", "after"] * (name == "price_changes")
    return frame_of(rows, rows[0], amounts)
