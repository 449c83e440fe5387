"""A sale: the outcome, what a change moved, and the paperwork."""

import functools
import shlex
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import polars as pl

from bidclear.analysis.changes import Move, PriceChange, moves, price_changes
from bidclear.analysis.resale import Resale, changes_of
from bidclear.analysis.trace.recording import trace
from bidclear.files.formats.cells import OUTCOME_SHEET, TREASURER_SHEET
from bidclear.files.layouts.finishing import MarketFile
from bidclear.files.layouts.letters import letters_frame, treasurer_frame
from bidclear.files.layouts.outcomes import outcome_document, outcome_frame, outcome_sheets
from bidclear.files.options import notify, quoted
from bidclear.files.uploads import Upload
from bidclear.files.writing.frames import amount_column
from bidclear.files.writing.rows import frame_of
from bidclear.jobs.currency import currency_for
from bidclear.jobs.record import payments_in, record_of
from bidclear.jobs.request import Request, as_typed
from bidclear.jobs.settled import remainder_after, swept_after
from bidclear.jobs.sweep import parts_of
from bidclear.jobs.what_if import WhatIf
from bidclear.model.figures import Figures
from bidclear.model.solution import Progress
from bidclear.outcome import solve


class Extras(NamedTuple):
    """What else is to be worked out."""

    steps: bool = False
    price_range: bool = False
    sweep: str | None = None


_NO_EXTRAS = Extras()


class Sale:
    """`file` is what the request reads. Moves are counted from the sale under `baseline`.

    The file's currency is looked for only if the sale `is_printed`, in letters or on a page.
    """

    def __init__(
        self,
        request: Request,
        file: MarketFile,
        ties: str | None,
        settled: str | Upload | None = None,
        *,
        extras: Extras = _NO_EXTRAS,
        baseline: WhatIf = WhatIf(),
        is_printed: bool = True,
        progress: Progress = lambda done, total: None,
    ) -> None:
        self._request, self._file, self._settled, self._extras = request, file, settled, extras
        what_if = request.what_if
        changed = what_if.applied_to(file)
        self.currency = currency_for(file, request.currency, is_printed=is_printed)
        market = changed.market()
        remainder = None if settled is None else remainder_after(settled, file, what_if, market)
        rule = ties or (remainder.settled.ties if remainder else None) or "envy-free"
        market = remainder.free if remainder else market
        self.steps = trace(market, ties=rule) if extras.steps else None
        outcome = self.steps.outcome if self.steps else solve(market, ties=rule, progress=progress)
        self.outcome = Resale(remainder, outcome) if remainder else outcome
        self._paid = {} if settled is None else payments_in(settled)
        if self._paid:
            self._note_refunds()
        self._before = None
        if what_if != baseline and not remainder:
            earlier = baseline.applied_to(file).market(is_quiet=True)
            self._before = solve(earlier, ties=rule, progress=progress)
        self.highest = self.outcome.exact.highest_prices if extras.price_range else None
        self.sweep = None
        if extras.sweep is not None:
            self.sweep = swept_after(remainder, changed, rule, extras.sweep, progress)

    def _note_refunds(self) -> None:
        """The new sheet for the treasurer has no row for these."""
        market, winners = self.outcome.market, enumerate(self.outcome.winners.tolist())
        sales = {(str(market.bidders[i]), str(market.items[j])) for j, i in winners if i >= 0}
        for (bidder, item), note in self._paid.items():
            if (bidder, item) not in sales:
                notify(
                    str(self._settled),
                    f"{quoted(bidder)} has {quoted(note)} under paid, and no longer gets "
                    f"{quoted(item)}. A refund may be due.",
                )

    def letters(self, most: int | None = None) -> pl.DataFrame:
        return letters_frame(self.outcome, self._file.remarks, self.currency, most)

    def page(self, progress: Progress | None = None) -> str:
        from bidclear.report.outcome_page import outcome_page

        request, ties = self._request, self.outcome.ties
        options = request.options() + [("ties", ties)] * (ties != "envy-free")
        options += [] if self._settled is None else [("settled", str(self._settled))]
        file = "FILE" if request.file == "-" else shlex.quote(str(request.file))
        return outcome_page(
            self.outcome,
            request.title,
            progress,
            f"{file} {as_typed(options)}".rstrip(),
            ranged=self._extras.price_range,
            sweep=(parts_of(self._extras.sweep or "")[0], self.sweep) if self.sweep else None,
            currency=self.currency,
        )

    def figures(self, currency: str | None = None) -> Figures:
        """Writes amounts so that no two prices look alike, from before a change or after it."""
        changed = self.changes[1] if self.changes else ()
        earlier = (x.before for x in changed if x.before is not None)
        return Figures([*self.outcome.exact.prices, *earlier], currency)

    @functools.cached_property
    def changes(self) -> tuple[list[Move], list[PriceChange], Fraction] | None:
        """The moves, the changes of price and the revenue before, if there was a before."""
        if isinstance(self.outcome, Resale):
            return changes_of(self.outcome)
        if (before := self._before) is None:
            return None
        now = self.outcome
        return moves(before, now), price_changes(before, now), before.exact.revenue

    def document(self) -> dict[str, Any]:
        document = outcome_document(self.outcome)
        for entry, price in zip(document["items"], self.highest or (), strict=False):
            entry["highest_price"] = price
        if self.changes is not None:
            document["revenue_before"] = self.changes[2]
        return document | self._lists()

    def _lists(self) -> dict[str, list[dict[str, Any]]]:
        lists: dict[str, Sequence[Any]] = {} if self.sweep is None else {"sweep": self.sweep}
        if self.changes is not None:
            lists["moves"], lists["price_changes"], _ = self.changes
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
        sheets[TREASURER_SHEET] = treasurer_frame(self.outcome, self._file.remarks, self._paid)
        return sheets | record_of(self._request, self._file, self.outcome.ties, self.currency)


def _frame(name: str, rows: list[dict[str, Any]]) -> pl.DataFrame:
    amounts = ["reserve", "sold", "revenue", "wanted_price", "gain"]
    amounts += ["before", "after"] * (name == "price_changes")
    return frame_of(rows, rows[0], amounts)
