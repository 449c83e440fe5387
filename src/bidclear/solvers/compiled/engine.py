"""The compiled engine: choose the kernels' route through a market."""

from __future__ import annotations

import functools

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.model.grid import Grid
from bidclear.model.solution import Clearing
from bidclear.model.tick_market import TickMarket
from bidclear.solvers.compiled.floor_lists import clear_on_shortlists
from bidclear.solvers.compiled.head_starts import make_start, suits_shortlists
from bidclear.solvers.compiled.model import Book
from bidclear.solvers.compiled.order import FEW
from bidclear.solvers.compiled.stages import ALL, FINISH, ORDER, START
from bidclear.solvers.compiled.workspace import Workspace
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
        pair_caps=grid.pair_caps, shift=shift, sparse=starts.size > 0,
    )  # fmt: skip
    if grid.values.size <= _BRIEF_PAIRS and min(n, k) <= _BRIEF_SIDE:
        return _run(book, grid, NEVER_STOP)
    return interruptible([lambda stop: _run(book, grid, stop)])[0]


def _run(book: Book, grid: Grid, stop: Indices) -> Clearing:
    work = Workspace(book.n, book.k, stop)
    if book.k < FEW:
        work.run(book, ALL, floors=grid.floors)
        return work.clearing()
    sequence = _strongest_first(book, work, grid.floors)
    if grid.floors:
        if not (suits_shortlists(book) and clear_on_shortlists(book, work, sequence)):
            work.run(book, START | FINISH, sequence, floors=True)
    elif (rest := make_start(book, grid.top, work, sequence)) is None:
        work.run(book, START | FINISH, sequence)
    elif not stop[0]:
        work.run(rest, FINISH, sequence[work.state.assignment[sequence] < 0])
    return work.clearing()


def _strongest_first(book: Book, work: Workspace, floors: bool) -> Indices:
    """The strongest few times k bidders in order, then the rest as they lie in memory."""
    work.run(book, ORDER, floors=floors)
    weakness, count = -work.state.waiting, 4 * book.k
    if count >= book.n:
        return np.argsort(weakness)
    leaders = np.argpartition(weakness, count)[:count]
    follows = np.ones(book.n, dtype=bool)
    follows[leaders] = False
    return np.concatenate([leaders[np.argsort(weakness[leaders])], np.flatnonzero(follows)])
