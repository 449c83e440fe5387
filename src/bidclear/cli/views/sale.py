"""What `solve` shows: the outcome, and any price ranges, changes and sweep of a reserve."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import polars as pl

from bidclear.analysis.changes import moves, price_changes
from bidclear.analysis.sweep import Trial, best_reserves_text
from bidclear.cli.terminal import noting_rounding, table
from bidclear.cli.views.frames import frame_of
from bidclear.cli.views.outcome import outcome_text
from bidclear.files.layouts.outcomes import (
    OUTCOME_SHEET,
    outcome_document,
    outcome_frame,
    outcome_sheets,
)
from bidclear.files.writing.frames import amount_column
from bidclear.model.figures import Figures
from bidclear.outcome import Outcome


class SaleView(NamedTuple):
    outcome: Outcome
    before: Outcome | None  # where the market was changed
    highest: Sequence[Fraction] | None
    sweep: list[Trial] | None

    def text(self) -> str:
        show = Figures(
            apart=[*self.outcome.exact.prices, *(self.before.exact.prices if self.before else ())]
        )
        parts = [outcome_text(self.outcome, show, self.highest)]

        def amount(price: Fraction | None) -> str | None:
            return None if price is None else show(price)

        if (before := self.before) is not None:
            moved, changed = moves(before, self.outcome), price_changes(before, self.outcome)
            prices = [(item, *map(amount, both)) for item, *both in changed]
            was, now = before.exact.revenue, self.outcome.exact.revenue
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

    def document(self) -> dict[str, Any]:
        document = outcome_document(self.outcome)
        for entry, price in zip(document["items"], self.highest or (), strict=False):
            entry["highest_price"] = price
        if self.before is not None:
            document["revenue_before"] = self.before.exact.revenue
        return document | self._lists()

    def _lists(self) -> dict[str, list[dict[str, Any]]]:
        lists: dict[str, Sequence[Any]] = {} if self.sweep is None else {"sweep": self.sweep}
        if self.before is not None:
            lists["moves"] = moves(self.before, self.outcome)
            lists["price_changes"] = price_changes(self.before, self.outcome)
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
        return sheets | {
            name.replace("_", " ").capitalize(): _frame(name, x) for name, x in extras.items()
        }


def _frame(name: str, rows: list[dict[str, Any]]) -> pl.DataFrame:
    amounts = ("before", "after") if name == "price_changes" else ("reserve", "sold", "revenue")
    return frame_of(rows, rows[0], amounts)
