"""The compiled engine: choose the kernels' route through a market."""

import functools

import numpy as np

from bidclear import core
from bidclear.core.constants import FEW_ITEMS
from bidclear.core.records import Book, Indices
from bidclear.model.grid import Grid
from bidclear.model.solution import Clearing
from bidclear.model.tick_market import TickMarket
from bidclear.solvers.compiled.head_starts import make_start, suits_shortlists
from bidclear.solvers.compiled.shortlists import clear_floors_on_shortlists
from bidclear.solvers.threads import NEVER_STOP, interruptible

# Up to this size a solve is over before anyone could press Ctrl-C, and needs no thread.
_BRIEF_PAIRS = 20_000
_BRIEF_SIDE = 1000

_row_order = functools.cache(np.arange)


def clear(market: TickMarket, grid: Grid, shift: int) -> Clearing:
    """Clear `grid`, whose range the caller has checked. `shift` is above 0 under priority."""
    bidders, items, starts, columns = market.pairs
    n, k = len(bidders), len(items)
    ranks = _row_order(n) if market.order is None and n <= _BRIEF_SIDE else market.ranks()
    order = ranks if market.order is None else market.order
    book = Book(
        n=n, k=k, values=grid.values, outside=grid.outside, caps=grid.caps, reserves=grid.reserves,
        starts=starts, columns=columns, order=order, ranks=ranks,
        pair_caps=grid.pair_caps, floors=grid.floors, shift=shift,
    )  # fmt: skip
    if grid.values.size <= _BRIEF_PAIRS and min(n, k) <= _BRIEF_SIDE:
        return _run(book, int(grid.top), NEVER_STOP)
    return interruptible([lambda stop: _run(book, int(grid.top), stop)])[0]


def _run(book: Book, top: int, stop: Indices) -> Clearing:
    work = core.Workspace(book.n, book.k, stop)
    sequence = None if book.k < FEW_ITEMS else _strongest_first(book, work.strengths(book))
    if sequence is None:
        work.run(book, None, start=True, finish=True)
    elif book.floors:
        if not (suits_shortlists(book) and clear_floors_on_shortlists(book, work, sequence)):
            work.run(book, sequence, start=True, finish=True)
    elif (rest := make_start(book, top, work, sequence)) is None:
        work.run(book, sequence, start=True, finish=True)
    elif not stop[0]:
        work.run(rest, sequence[work.assignment[sequence] < 0], finish=True)
    return Clearing(work.assignment, work.holder, work.price, work.utility)


def _strongest_first(book: Book, strengths: Indices) -> Indices:
    """The strongest few times k bidders in order, then the rest as they lie in memory."""
    weakness, count = -strengths, 4 * book.k
    if count >= book.n:
        return np.argsort(weakness)
    leaders = np.argpartition(weakness, count)[:count]
    follows = np.ones(book.n, dtype=bool)
    follows[leaders] = False
    return np.concatenate([leaders[np.argsort(weakness[leaders])], np.flatnonzero(follows)])
