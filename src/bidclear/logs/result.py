"""`Replay`: what a log of auctions came to."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from bidclear.files.writing.frames import write_table
from bidclear.logs.spool import Spool


@dataclass(frozen=True, eq=False)
class Replay:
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
    _capped: bool = field(repr=False)
    _sales: Spool = field(repr=False)
    _invalid: Spool = field(repr=False)
    _inputs: tuple[str | os.PathLike[str], ...] = field(repr=False)

    @cached_property
    def sales(self) -> pl.DataFrame:
        """One row for each sale, by auction and item, all in memory."""
        return _by_auction(pl.concat(self._sales))

    @cached_property
    def invalid(self) -> pl.DataFrame:
        """The rows of the skipped auctions, with `file`, `row` and their auction's `problem`."""
        return pl.concat(self._invalid)

    def write_sales(self, path: str | os.PathLike[str]) -> None:
        """Write the sales as CSV, JSON, xlsx or Parquet, without holding them all in memory."""
        write_table(self._sale_parts(), path, inputs=self._inputs)

    def _sale_parts(self) -> Iterator[pl.DataFrame]:
        return map(_by_auction, self._sales)

    def _close(self) -> None:
        self._sales.close()
        self._invalid.close()


def _by_auction(sales: pl.DataFrame) -> pl.DataFrame:
    return sales.sort("auction", maintain_order=True)
