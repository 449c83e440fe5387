"""`Replay`: what a log of auctions came to."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import polars as pl

from bidclear.display.parts import ROWS, Bar, Bars, InNotebooks, Parts, the_rest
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
    """The frames that `by` splits, for the whole log."""

    behaviours: pl.DataFrame
    reserve_choices: pl.DataFrame
    comparison: pl.DataFrame
    sweep: pl.DataFrame
    best_reserves: pl.DataFrame


class Context(NamedTuple):
    """What the words about a replay need beside its figures."""

    is_ads: bool
    behaviours: tuple[str, ...]  # those that were tried, the main one first
    warnings: tuple[str, ...]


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
    behaviours: pl.DataFrame = field(repr=False)  # a row for each rule, reserve and behaviour
    reserve_choices: pl.DataFrame = field(repr=False)  # for each behaviour, and the worst case
    gains: pl.DataFrame = field(repr=False)  # for each bidder, and each rule and chosen reserve
    _rows: Rows = field(repr=False)
    _unsplit: Unsplit = field(repr=False)
    _context: Context = field(repr=False)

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
        from bidclear.logs.outlook import Outlook

        figures, whole = ReplayFigures(self), self._unsplit
        outlook = Outlook(self, figures)
        yield from self._context.warnings
        if self.bids_from is not None:
            yield f"Change in revenue against {outlook.today}."
            yield outlook.table(outlook.leading(whole.behaviours))
            yield from outlook.sentences()
        if whole.sweep.height:
            yield outlook.reserve_finding()
            yield outlook.choices(whole.reserve_choices)
        yield (
            f"{counted(self.auctions, 'auction')} under {figures.rule}: {self.sold:,} of "
            f"{self.items:,} sold, for a revenue of {figures.total(self.revenue)}."
        )
        if (frame := figures.with_ties_as_one(whole.comparison)).height:
            revenues = zip(figures.rule_names(frame), frame["revenue"], strict=True)
            bars = [Bar(name, x, figures.total(x)) for name, x in revenues]
            yield Bars(f"Revenue, {figures.bidding}", bars)
        for frame in (whole.comparison, whole.sweep, self.spend):
            yield figures.table(frame.head(ROWS))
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


def context_of(result: Replay) -> Context:
    return result._context  # noqa: SLF001


def _by_auction(sales: pl.DataFrame) -> pl.DataFrame:
    return sales.sort("auction", maintain_order=True)
