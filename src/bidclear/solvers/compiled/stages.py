"""Clear one market with the compiled kernels, from reserves to final prices."""

from __future__ import annotations

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.choice import choose_matching
from bidclear.solvers.compiled.compiling import inlined, kernel, pointer, routine, specialised
from bidclear.solvers.compiled.floors import (
    find_lowest_floors,
    meets_floor,
    open_pairs,
    raise_to_floors,
)
from bidclear.solvers.compiled.model import (
    INFINITE,
    NOBODY,
    Book,
    State,
    book_of,
    cap_of,
    item_of,
    row_of,
    state_of,
)
from bidclear.solvers.compiled.order import strongest_first
from bidclear.solvers.compiled.search import place_bidders

# The stages of `clear_market`, as bits. Large markets run them apart, with fast starts in between.
START = 1  # prices at the reserves, and nobody placed
ORDER = 2  # fill the sequence with all bidders, strongest first
FINISH = 4  # choose the matching, price unsold items, and turn units into ticks
ALL = START | ORDER | FINISH

FLOORS = False  # True in the kernels for markets with floors, which are compiled apart


@inlined
def round_of(book: Book, state: State, open_values: Indices) -> Book:
    """The market of one round under floors. `open_values` is scratch for each pair."""
    find_lowest_floors(book, state.round_reserves)
    return Book(
        book.n, book.k, pointer(open_values, 0), state.fallback, book.caps, state.round_reserves,
        book.starts, book.columns, book.order, book.ranks, book.pair_caps, book.shift, book.sparse,
    )  # fmt: skip


@inlined
def start_at_reserves(book: Book, state: State) -> None:
    for j in range(book.k):
        state.price[j], state.holder[j] = book.reserves[j] << (book.shift & 63), NOBODY
    for i in range(book.n):
        state.assignment[i] = NOBODY


@routine
def start_above_losers(book: Book, state: State, count: int) -> None:
    """Raise a dense market's prices to a lower bound, which saves a third of a search's steps.

    One of the sequence's first k + 1 bidders gets no item, and must not want any. So each item
    costs at least the least that any of them would pay for it.
    """
    k, shift, least = book.k, book.shift & 63, state.level
    if book.sparse or count <= k:
        return
    for j in range(k):
        least[j] = INFINITE
    for at in range(k + 1):
        i = state.sequence[at]
        outside = book.outside[i]
        for j in range(k):
            worth = (book.values[i * k + j] - outside) << shift
            least[j] = min(least[j], worth, cap_of(book, i, i * k + j))
    for j in range(k):
        state.price[j] = max(state.price[j], least[j])


@routine
def finish(book: Book, state: State, floors: bool) -> None:
    """Lower each unsold item to the price at which nobody wants it, and turn units into ticks."""
    price, shift, overpriced = state.price, book.shift & 63, False
    for j in range(book.k):
        overpriced |= (state.holder[j] < 0) & (price[j] > 0)
        price[j] = price[j] if state.holder[j] >= 0 else 0
    for i in range(book.n if overpriced else 0):
        first, last = row_of(book, i)
        for pair in range(first, last):
            j = item_of(book, pair, first)
            worth = (book.values[pair] << shift) - state.utility[i]
            if state.holder[j] >= 0 or worth <= price[j]:
                continue
            if not floors or (meets_floor(book, i, pair) and worth > book.reserves[pair] << shift):
                price[j] = max(price[j], min(worth, cap_of(book, i, pair)))
    if shift:  # dropping the infinitesimals lowers prices, and raises utilities, to whole ticks
        for j in range(book.k):
            price[j] >>= shift
        for i in range(book.n):
            state.utility[i] = -(-state.utility[i] >> shift)


@kernel("int[1], " * 8 + "bool, int, int[2], int[2], int[1], int, int, int[1]")
def clear_market(
    values: Indices,
    outside: Indices,
    caps: Indices,
    reserves: Indices,
    starts: Indices,
    columns: Indices,
    order: Indices,
    ranks: Indices,
    pair_caps: bool | None,
    shift: int,
    bidders: Indices,
    items: Indices,
    open_values: Indices,
    count: int,
    stages: int,
    stop: Indices,
) -> None:
    """Place the first `count` bidders of the sequence, with the `stages` around that.

    `batch` takes the same steps. They are not one routine, as each level of calls has
    LLVM compile all below it again, for two seconds.
    """
    book = book_of(
        bidders.shape[1], items.shape[1], values, outside, caps, reserves,
        starts, columns, order, ranks, pair_caps, shift, starts.size > 0,
    )  # fmt: skip
    state = state_of(bidders, book.n, items, book.k, stop)
    opened = round_of(book, state, open_values) if FLOORS else book
    if stages & ORDER:
        strongest_first(book, state.waiting, state.sequence)
    if stages & START:
        start_at_reserves(opened, state)
        if not FLOORS:
            start_above_losers(book, state, count)
    while stages != ORDER:
        if FLOORS:
            open_pairs(book, opened, state)
        place_bidders(opened, state, count)
        if stop[0] or not stages & FINISH:
            return
        choose_matching(opened, state, book.outside)
        if not FLOORS or not raise_to_floors(book, opened, state):
            finish(book, state, FLOORS)
            return


clear_market_with_floors = specialised(clear_market, "FLOORS")
