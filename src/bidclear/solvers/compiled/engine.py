"""The compiled engine: choose the kernels' route through a market."""

from __future__ import annotations

import functools

import numpy as np

from bidclear.market import Market
from bidclear.model.amounts import Indices
from bidclear.model.grid import Grid
from bidclear.outcome import Clearing
from bidclear.solvers.compiled.compiling import interruptible
from bidclear.solvers.compiled.head_starts import make_start
from bidclear.solvers.compiled.model import Book
from bidclear.solvers.compiled.order import FEW
from bidclear.solvers.compiled.stages import ALL, FINISH, ORDER, START
from bidclear.solvers.compiled.workspace import Workspace

# Up to this size a solve is over before anyone could press Ctrl-C, and needs no thread.
_BRIEF_PAIRS = 20_000
_BRIEF_SIDE = 1000

_NEVER_STOP = np.zeros(1, dtype=np.int64)
_row_order = functools.cache(np.arange)


def clear(market: Market, grid: Grid, shift: int) -> Clearing:
    """Clear `grid`, whose range the caller has checked. `shift` is above 0 under priority."""
    bidders, items, starts, columns = market._pairs
    n, k = len(bidders), len(items)
    ranks = _row_order(n) if market._order is None and n <= _BRIEF_SIDE else market._ranks()
    order = ranks if market._order is None else market._order
    book = Book(
        n, k, *grid[:4], starts, columns, order, ranks, grid.pair_caps, shift, starts.size > 0
    )
    if grid.values.size <= _BRIEF_PAIRS and min(n, k) <= _BRIEF_SIDE:
        return _run(book, grid, _NEVER_STOP)
    return interruptible([lambda stop: _run(book, grid, stop)])[0]


def _run(book: Book, grid: Grid, stop: Indices) -> Clearing:
    work = Workspace(book.n, book.k, stop)
    if book.k < FEW:
        work.run(book, ALL, floors=grid.floors)
        return work.clearing()
    sequence = _strongest_first(book, work, grid.floors)
    if grid.floors or not make_start(book, grid.top, work):
        work.run(book, START | FINISH, sequence, grid.floors)
    elif not stop[0]:
        work.run(book, FINISH, sequence[work.state.assignment[sequence] < 0])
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
