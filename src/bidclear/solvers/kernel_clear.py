"""Clear one market with the compiled kernels, from reserves to final prices."""

from __future__ import annotations

from bidclear.amounts import Indices
from bidclear.compiling import at, folded, kernel, routine
from bidclear.solvers.kernel_choice import choose_matching
from bidclear.solvers.kernel_floors import (
    find_lowest_floors,
    meets_floor,
    open_pairs,
    raise_to_floors,
)
from bidclear.solvers.kernel_model import (
    FALLBACK_ROW,
    RESERVE_ROW,
    SEQUENCE_ROW,
    Book,
    State,
    cap_of,
    item_of,
    row_of,
    state_of,
)
from bidclear.solvers.kernel_order import strongest_first
from bidclear.solvers.kernel_search import forget_matching, place_bidders

# The stages of `clear`, as bits. Large markets run them apart, with fast starts in between.
START = 1  # prices at the reserves, and nobody placed
ORDER = 2  # fill `sequence` with all bidders, strongest first
FINISH = 4  # choose the matching, price unsold items, and turn units into ticks
ALL = START | ORDER | FINISH


@routine
def _price_unsold(book: Book, state: State, floors: bool) -> None:
    """Lower each unsold item to the lowest price at which nobody wants it."""
    price, shift = state.price, book.shift & 63
    for j in range(book.k):
        price[j] = price[j] if state.holder[j] >= 0 else 0
    for i in range(book.n):
        first, last = row_of(book, i)
        for pair in range(first, last):
            j = at(item_of(book, pair, first))
            worth = (book.values[at(pair)] << shift) - state.utility[i]
            if state.holder[j] >= 0 or worth <= price[j]:
                continue
            if not floors or (meets_floor(book, i, pair) and worth > book.reserves[pair] << shift):
                price[j] = max(price[j], min(worth, cap_of(book, i, pair)))


@folded
def clear(
    book: Book,
    bidders: Indices,
    items: Indices,
    open_values: Indices,
    sequence: Indices,
    stop: Indices,
    stages: int,
) -> None:
    """Place the bidders of `sequence`, with the `stages` around that.

    `open_values` is scratch for each pair if the market has floors, and empty if not.
    The answer is the first two rows of `bidders` and of `items`.
    """
    state, floors, shift = state_of(bidders, items, stop), open_values.size > 0, book.shift & 63
    opened = book
    if floors:
        opened = Book(
            book.n, book.k, open_values, bidders[FALLBACK_ROW], book.caps, items[RESERVE_ROW],
            book.starts, book.columns, book.order, book.ranks, book.pair_caps, book.shift,
        )  # fmt: skip
        find_lowest_floors(book, opened.reserves)
    if stages & ORDER:
        strongest_first(book, state.waiting, sequence)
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
        place_bidders(opened, state, sequence)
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
    """`clear` for Python callers, on the first `count` bidders of the sequence row."""
    n, k = bidders.shape[1], items.shape[1]
    book = Book(
        n, k, values, outside, caps, reserves, starts, columns, order, ranks, pair_caps, shift
    )
    clear(book, bidders, items, open_values, bidders[SEQUENCE_ROW][:count], stop, stages)
