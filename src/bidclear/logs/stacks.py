"""Pad auctions of many sizes into a few stacks of equal shape, and clear those in batches."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from bidclear.ads.mechanisms import Entries
from bidclear.logs.names import ranks_of
from bidclear.model.amounts import Floats, Indices
from bidclear.solvers.batch import BatchOutcome, solve_batch
from bidclear.solvers.reference.choice import PLACED_ITEMS

# Padding wastes at most a third of a side. Past 64 items, padding could move indifferent winners.
_SIDES = np.array([*range(9), *(size << power for power in range(2, 40) for size in (3, 4))])
_CELLS = 2_000_000  # of one stack


class Scenario(NamedTuple):
    mechanism: str
    ties: str
    reserve: float | None = None  # takes the place of the log's own


class Numbering(NamedTuple):
    """Bidders or items, numbered through a block: auction by auction, and in order within."""

    of_row: Indices
    starts: Indices  # each auction's first number, then the total
    rows: Indices  # for each number, a row that has it

    @property
    def counts(self) -> Indices:
        return np.diff(self.starts)


def number(auctions: Indices, count: int, rows: pl.DataFrame, keys: Sequence[str]) -> Numbering:
    """Number the distinct `keys` of each of `count` auctions, skipping keys that `rows` lacks."""
    code, *others = (ranks_of(rows[key]) for key in keys if key in rows.columns)
    for ranks in others:
        code = ranks_of(pl.Series(code * auctions.size + ranks))
    code += auctions * auctions.size
    order = np.argsort(code, kind="stable")
    is_first = np.diff(code[order], prepend=-1) > 0
    of_row = np.empty_like(order)
    of_row[order] = np.cumsum(is_first) - 1
    firsts = order[is_first]
    return Numbering(
        of_row, np.append(0, np.cumsum(np.bincount(auctions[firsts], minlength=count))), firsts
    )


def stacks(n: Indices, k: Indices) -> Iterator[tuple[Indices, int, int]]:
    """Auctions that share a padded shape, and that shape, given each one's numbers."""
    wide = k > PLACED_ITEMS
    heights = np.where(wide, n, _SIDES[np.searchsorted(_SIDES, n)])
    widths = np.where(wide, k, _SIDES[np.searchsorted(_SIDES, k)])
    shapes = heights << 32 | widths
    order = np.argsort(shapes, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1):
        if alike.size:
            height, width = int(heights[alike[0]]), int(widths[alike[0]])
            size = max(_CELLS // max(height * width, 1), 1)
            for first in range(0, alike.size, size):
                yield alike[first : first + size], height, width


def padded(starts: Indices, auctions: Indices, side: int) -> Indices:
    """(auctions, side) numbers from each auction's range in `starts`, and -1 past its end."""
    numbers = starts[auctions, None] + np.arange(side)
    return np.where(numbers < starts[auctions + 1, None], numbers, -1)


def floats(rows: pl.DataFrame, name: str, empty: float) -> Floats | None:
    """A column as floats, if the log has it."""
    if name not in rows.columns:
        return None
    column = rows[name]
    if isinstance(column.dtype, pl.Decimal):
        column = column.cast(pl.String)  # the nearest float to the printed digits
    column = column.cast(pl.Float64)
    return (column.fill_null(empty) if column.has_nulls() else column).to_numpy()


def market_arguments(entries: Entries) -> dict[str, NDArray[Any] | None]:
    """Entries as the arguments of `solve_batch`."""
    values, caps, floors, allowed = entries
    return {
        "values": np.where(allowed, values, -np.inf),
        "max_prices": caps if caps is None or caps.shape == values.shape else caps[:, :, 0],
        "reserve_prices": floors if floors is None or floors.shape[1] > 1 else floors[:, 0],
    }


def clear_stack(arguments: Mapping[str, Any], ties: str) -> BatchOutcome:
    # Blocks already run side by side, so one thread serves a stack.
    return solve_batch(**arguments, ties=ties, threads=1)
