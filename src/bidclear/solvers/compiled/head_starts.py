"""Head starts for large markets. Each is exact, and chosen by the market's structure.

A start leaves the workspace with prices that do not exceed the least envy-free ones, and with
some bidders holding first choices. The ordinary search then places the rest.
"""

from __future__ import annotations

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.model.grid import ROOM
from bidclear.solvers.compiled.model import NOBODY, Book, flat_book
from bidclear.solvers.compiled.stages import START
from bidclear.solvers.compiled.start_kernels import (
    bid_for_items,
    draw_shortlists,
    lower_prices,
    raise_contested,
)
from bidclear.solvers.compiled.workspace import Workspace

SHORTLIST = 16  # items; in a random square market almost everyone ends on one of their best 16
FEWEST_BIDDERS = 48  # below this, a start costs more than the searches that it saves
FEWEST_ITEMS = 128


def make_start(book: Book, top: int, work: Workspace) -> bool:
    """Take the head start that suits the market. Returns False if none does."""
    n, k = book.n, book.k
    if n < FEWEST_BIDDERS or k < FEWEST_ITEMS:
        return False
    if book.sparse:
        start_from_contests(book, work)
        return True
    if n > 2 * k:
        return False
    capped = bool((book.caps <= top).any())
    if not _bidders_agree(book):
        if capped and n > k:  # prices will climb far past what shortlists cover
            return False
        start_from_shortlists(book, work, SHORTLIST)
    elif n * n <= 4 * k:
        start_from_shortlists(book, work, n + 1)  # n rivals cannot take all of these
    elif k <= 2 * n and 16 * top < ROOM and not capped:
        start_from_auction(book, top, work)
    else:
        return False
    return True


def _bidders_agree(book: Book) -> bool:
    """Whether bidders rank the items alike, as for ad slots. Then every search is a long one."""
    values = book.values.reshape(book.n, book.k)
    sample = values[:: book.n // 32, :: max(book.k // 512, 1)][:32].astype(np.float64)
    sample -= book.reserves[:: max(book.k // 512, 1)]
    first, second = (half - half.mean() for half in (sample[::2].sum(0), sample[1::2].sum(0)))
    return bool((first * second).sum() > 0.5 * np.sqrt((first**2).sum() * (second**2).sum()))


def start_from_contests(book: Book, work: Workspace) -> None:
    """Let rivals bid up single items first, so that the searches that follow stay short."""
    state = work.state
    raise_contested(
        *flat_book(book), state.price, state.parent, state.level, state.waiting, work.stop
    )
    state.assignment[:], state.holder[:] = NOBODY, NOBODY


def start_from_shortlists(book: Book, work: Workspace, length: int) -> None:
    """Clear the sparse market of each bidder's best items.

    The most that a bidder's other items offer becomes their outside option. That flatters them,
    since those prices will rise, and better outside options only lower the least prices.
    """
    n, k = book.n, book.k
    starts, bound = np.empty(n + 1, np.int64), np.empty(n, np.int64)
    columns, values = np.empty((2, n * (min(4 * length, k) + 2)), np.int64)
    groups = length + length // 2
    lanes = np.empty(groups * (max(192 // groups, 1) + 1), np.int64)
    rows = book.values.reshape(n, k)
    draw_shortlists(rows, book.reserves, starts, columns, values, bound, lanes, groups, length)
    caps = book.caps
    if book.pair_caps:
        caps = caps[np.repeat(np.arange(n) * k, np.diff(starts)) + columns[: starts[n]]]
    outside = np.maximum(bound, book.outside)
    listed = book._replace(
        values=values, outside=outside, caps=caps, starts=starts, columns=columns, sparse=True
    )
    work.run(listed, START, np.argsort(-bound, kind="stable"))


def start_from_auction(book: Book, top: int, work: Workspace) -> None:
    """Without caps, any route to an optimal matching will do, then down to its least prices.

    The market becomes a square one of surpluses in which everyone is matched, a surplus of zero
    standing for no sale. An auction with shrinking steps guesses its prices. The guess need not
    be good for the result to be exact: the ordinary search finishes from it.
    """
    n, k, size = book.n, book.k, max(book.n, book.k)
    values, bonus = book.values.reshape(n, k), 3 * top + 1  # with the bonus nobody leaves
    square = np.zeros((size, size), np.int64)
    np.subtract(values, book.reserves, out=square[:n, :k])
    square[:n, :k] -= book.outside[:, None] - bonus
    np.maximum(square, bonus, out=square)

    guess, holder, scratch = np.zeros((3, size), np.int64)
    step = top // 16
    while step > top >> 30:
        bid_for_items(square, guess, holder, scratch, step, size // 128, work.stop)
        guess = np.minimum(guess - guess.min(), top)
        step //= 4

    everyone, nothing = np.arange(size), np.zeros(size, np.int64)
    no_caps = np.full(size, 8 * top + 1)
    matching = Book(
        size, size, square.ravel(), nothing, no_caps, guess,
        book.starts, book.columns, everyone, everyone, False, 0, False,
    )  # fmt: skip
    trial = Workspace(size, size, work.stop)
    start_from_shortlists(matching, trial, SHORTLIST)
    trial.run(matching, 0, np.flatnonzero(trial.state.assignment < 0))
    if work.stop[0]:
        return
    lower_prices(square, trial.state.price, trial.state.holder, scratch, work.stop)

    holder = trial.state.holder[:k]
    sold: Indices = np.flatnonzero(square[holder, np.arange(k)] > bonus)
    state, winners = work.state, holder[sold]
    state.price[:] = (trial.state.price[:k] + book.reserves) << book.shift
    state.assignment[:], state.holder[:] = NOBODY, NOBODY
    state.assignment[winners], state.holder[sold] = sold, winners
    state.held_value[sold] = values[winners, sold] << book.shift
    state.held_cap[sold] = (top + 1) << book.shift
