"""Clear one market with the compiled kernels, from reserves to final prices."""

from __future__ import annotations

from bidclear.amounts import Indices
from bidclear.compiling import folded, kernel, pointer, routine, specialised
from bidclear.solvers.kernel_choice import choose_matching
from bidclear.solvers.kernel_floors import (
    find_lowest_floors,
    meets_floor,
    open_pairs,
    raise_to_floors,
)
from bidclear.solvers.kernel_model import (
    Book,
    State,
    book_of,
    cap_of,
    item_of,
    row_of,
    state_of,
)
from bidclear.solvers.kernel_order import strongest_first
from bidclear.solvers.kernel_search import forget_matching, place_bidders

# The stages of `clear`, as bits. Large markets run them apart, with fast starts in between.
START = 1  # prices at the reserves, and nobody placed
ORDER = 2  # fill the sequence with all bidders, strongest first
FINISH = 4  # choose the matching, price unsold items, and turn units into ticks
ALL = START | ORDER | FINISH

FLOORS = False  # True in the kernels for markets with floors, which are compiled apart


@routine
def _price_unsold(book: Book, state: State, floors: bool) -> None:
    """Lower each unsold item to the lowest price at which nobody wants it."""
    price, shift = state.price, book.shift & 63
    for j in range(book.k):
        price[j] = price[j] if state.holder[j] >= 0 else 0
    for i in range(book.n):
        first, last = row_of(book, i)
        for pair in range(first, last):
            j = item_of(book, pair, first)
            worth = (book.values[pair] << shift) - state.utility[i]
            if state.holder[j] >= 0 or worth <= price[j]:
                continue
            if not floors or (meets_floor(book, i, pair) and worth > book.reserves[pair] << shift):
                price[j] = max(price[j], min(worth, cap_of(book, i, pair)))


@folded
def clear(
    book: Book, state: State, floors: bool, open_values: Indices, count: int, stages: int
) -> None:
    """Place the first `count` bidders of the sequence, with the `stages` around that.

    With `floors`, `open_values` is scratch for each pair.
    """
    shift, stop, opened = book.shift & 63, state.stop, book
    if floors:
        opened = Book(
            book.n, book.k, open_values, state.fallback, book.caps, state.round_reserves,
            book.starts, book.columns, book.order, book.ranks, book.pair_caps, shift, book.sparse,
        )  # fmt: skip
        find_lowest_floors(book, opened.reserves)
    if stages & ORDER:
        strongest_first(book, state.waiting, state.sequence)
        if stages == ORDER:
            return
    if stages & START:
        for j in range(book.k):
            state.price[j] = opened.reserves[j] << shift
    while True:
        if floors:
            open_pairs(book, opened, state.price)
        if stages & START:
            forget_matching(book, state)
        place_bidders(opened, state, count)
        if stop[0] or not stages & FINISH:
            return
        choose_matching(opened, state, book.outside)
        if not floors or stop[0] or not raise_to_floors(book, opened, state):
            break

    overpriced = False
    for j in range(book.k):
        overpriced |= (state.holder[j] < 0) & (state.price[j] > 0)
    if overpriced:
        _price_unsold(book, state, floors)
    if shift:  # dropping the infinitesimals lowers prices, and raises utilities, to whole ticks
        for j in range(book.k):
            state.price[j] >>= shift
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
    pair_caps: bool,
    shift: int,
    bidders: Indices,
    items: Indices,
    open_values: Indices,
    count: int,
    stages: int,
    stop: Indices,
) -> None:
    """`clear` for Python callers, whose `open_values` is empty unless there are floors."""
    book = book_of(
        bidders.shape[1], items.shape[1], values, outside, caps, reserves,
        starts, columns, order, ranks, pair_caps, shift, starts.size > 0,
    )  # fmt: skip
    state = state_of(bidders, items, stop)
    clear(book, state, FLOORS, pointer(open_values, 0), count, stages)


clear_market_with_floors = specialised(clear_market, FLOORS=True)
