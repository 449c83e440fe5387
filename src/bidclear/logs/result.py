"""`Replay`: what a log of auctions came to."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import polars as pl

from bidclear.display.parts import ROWS, Bar, Bars, InNotebooks, Parts, Table, the_rest
from bidclear.files.writing.frames import write_table
from bidclear.logs.spool import Spool
from bidclear.model.wording import counted


class Rows(NamedTuple):
    """A replay's sales and invalid rows, which may wait on disk."""

    sales: Spool
    invalid: Spool
    inputs: tuple[str | os.PathLike[str], ...]  # never to be written over

    def sales_in_parts(self) -> Iterator[pl.DataFrame]:
        return map(_by_auction, self.sales)

    def close(self) -> None:
        self.sales.close()
        self.invalid.close()


class Unsplit(NamedTuple):
    """The frames that `by` splits, for the whole log, and which kind of log it is."""

    comparison: pl.DataFrame
    sweep: pl.DataFrame
    best_reserves: pl.DataFrame
    is_ads: bool


@dataclass(frozen=True, eq=False)
class Replay(InNotebooks):
    """The result of `replay`. Totals are the nearest floats to exact sums."""

    mechanism: str
    ties: str
    auctions: int  # that were cleared
    skipped: int  # invalid auctions
    rounded: int  # auctions of a market log whose amounts changed in rounding to 12 digits
    items: int  # on offer, over all auctions
    sold: int
    fill_rate: float
    revenue: float
    welfare: float
    spend: pl.DataFrame = field(repr=False)  # bidder, won, spend; the highest first
    comparison: pl.DataFrame = field(repr=False)  # a row for each mechanism and tie rule
    sweep: pl.DataFrame = field(repr=False)  # a row for each reserve
    groups: pl.DataFrame = field(repr=False)  # the summary for each group of a split
    advertisers: pl.DataFrame = field(repr=False)  # a row for each winner and compared rule
    best_reserves: pl.DataFrame = field(repr=False)  # a row, or one for each group
    pacing: str | None = field(repr=False)  # None without budgets
    hindsight: bool = field(repr=False)  # whether the plan took its traffic from the log
    budgets: pl.DataFrame = field(repr=False)  # a row for each day and advertiser with a budget
    against_plan: pl.DataFrame = field(repr=False)  # their spend and plan, every five minutes
    bids_from: str | None = field(repr=False)  # the next five are None without it
    revenue_logged: float | None = field(repr=False)  # with the logged rule, floors and bids
    revenue_fixed: float | None = field(repr=False)  # with the logged bids, as on the first days
    revenue_low: float | None = field(repr=False)  # these two span what the log leaves open
    revenue_high: float | None = field(repr=False)
    settled: bool | None = field(repr=False)  # whether the bidders came to rest
    responses: pl.DataFrame = field(repr=False)  # each advertiser's value and factor
    landscape: pl.DataFrame = field(repr=False)  # a row for each advertiser and factor
    _rows: Rows = field(repr=False)
    _unsplit: Unsplit = field(repr=False)

    @cached_property
    def sales(self) -> pl.DataFrame:
        """One row for each sale, by auction and item, all in memory."""
        return _by_auction(pl.concat(self._rows.sales))

    @cached_property
    def invalid(self) -> pl.DataFrame:
        """The rows of the skipped auctions, with `file`, `row` and their auction's `problem`."""
        return pl.concat(self._rows.invalid)

    def _parts(self) -> Parts:
        from bidclear.logs.figures import FIXED_BIDS, ReplayFigures

        figures, whole = ReplayFigures(self), self._unsplit
        yield (
            f"{counted(self.auctions, 'auction')} under {self.mechanism}: {self.sold:,} of "
            f"{self.items:,} sold, for a revenue of {figures.total(self.revenue)}."
        )
        if (frame := whole.comparison).height:
            revenues = zip(figures.rule_names(frame), frame["revenue"], strict=True)
            yield Bars("Revenue", [Bar(name, x, figures.total(x)) for name, x in revenues])
        for frame in (whole.comparison, whole.sweep, self.spend):
            header, rows = figures.table(frame.head(ROWS))
            yield Table(header, rows, [title for title in header if title in figures.amount_titles])
        yield the_rest(self.spend.height, "winner", "spend")
        yield from figures.caveats() if self.bids_from else [FIXED_BIDS]

    def write_sales(self, path: str | os.PathLike[str]) -> None:
        """Write the sales as CSV, JSON, xlsx or Parquet, without holding them all in memory."""
        write_table(self._rows.sales_in_parts(), path, inputs=self._rows.inputs)


class Finished(NamedTuple):
    """A replay's result, and what else the command needs."""

    result: Replay
    rows: Rows
    capped: bool  # whether the log has caps


def unsplit_of(result: Replay) -> Unsplit:
    return result._unsplit  # noqa: SLF001


def _by_auction(sales: pl.DataFrame) -> pl.DataFrame:
    return sales.sort("auction", maintain_order=True)
